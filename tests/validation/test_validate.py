"""`rgbeval validate` passes, and fails when a formula is broken."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rgbeval.cli.main import app
from rgbeval.engine.algorithms.backus_gilbert import discrete as bg_discrete
from rgbeval.engine.priors import whittle
from rgbeval.engine.steps import recursive
from rgbeval.validation import topics


def test_every_check_passes_and_the_page_has_its_figures(tmp_path):
    result = CliRunner().invoke(app, ["validate", "-o", str(tmp_path)])
    table = pd.read_csv(tmp_path / "validation.csv")
    assert list(table.check[table.verdict == "FAIL"]) == [] and result.exit_code == 0
    assert set(table.topic[table.verdict == "pass"]) == set(topics.TOPICS)
    assert table.tolerance[table.verdict == "comparison"].isna().all()
    assert (tmp_path / "validation.html").read_text(encoding="utf-8").count("<img") == 5


def swap_the_gains(patch):
    """The misprint in the paper's eq. 38."""
    gains = recursive._gains
    patch.setattr(recursive, "_gains", lambda *given: (1 - gains(*given)[0], gains(*given)[1]))


def ignore_the_areas(patch):
    solve = bg_discrete.kernels.solve_dense
    patch.setattr(bg_discrete.kernels, "solve_dense", lambda s, v, u, r: solve(s, v, 0 * u + 1, r))


@pytest.mark.parametrize(
    ("word", "damage"),
    [
        ("Serio", swap_the_gains),
        ("Stephens", ignore_the_areas),
        ("Krasauskas", lambda patch: patch.setitem(whittle._NORMS, 2, 8 * np.pi)),
        ("Grids", lambda patch: patch.delattr("rgbeval.geo.grid.Grid.x")),
    ],
)
def test_a_broken_formula_fails(word, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(topics, "TOPICS", {k: v for k, v in topics.TOPICS.items() if word in k})
    damage(monkeypatch)
    result = CliRunner().invoke(app, ["validate", "-o", str(tmp_path)])
    assert result.exit_code == 1 and "FAIL" in result.stdout
