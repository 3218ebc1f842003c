"""`rgbeval validate` passes, and fails when a formula is broken."""

import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rgbeval import Grid, Tile
from rgbeval.cli.main import app
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.backus_gilbert import discrete as bg_discrete
from rgbeval.engine.algorithms.backus_gilbert import kernels as bg_kernels
from rgbeval.engine.algorithms.image import rsir_kernels
from rgbeval.engine.algorithms.image.landweber import Landweber
from rgbeval.engine.algorithms.image.least_squares import System
from rgbeval.engine.algorithms.joint import whole
from rgbeval.engine.algorithms.local import gaussian, ids
from rgbeval.engine.algorithms.variational import tv_solver
from rgbeval.engine.priors import whittle
from rgbeval.engine.steps import recursive
from rgbeval.footprints.tables import gain_table
from rgbeval.instruments.patterns import AperturePattern, GaussianPattern
from rgbeval.validation import algorithms, topics
from tests.helpers import EVERY_ALGORITHM, IMAGE_ALGORITHMS


def test_every_check_passes_and_the_page_has_its_figures(tmp_path):
    result = CliRunner().invoke(app, ["validate", "-o", str(tmp_path)])
    table = pd.read_csv(tmp_path / "validation.csv")
    assert list(table.check[table.verdict == "FAIL"]) == [] and result.exit_code == 0
    assert set(table.topic[table.verdict == "pass"]) == set(topics.TOPICS)
    assert table.tolerance[table.verdict == "comparison"].isna().all()
    assert (tmp_path / "validation.html").read_text(encoding="utf-8").count("<img") == 6


def swap_the_gains(patch):
    """The misprint in the paper's eq. 38."""
    gains = recursive._gains
    patch.setattr(recursive, "_gains", lambda *given: (1 - gains(*given)[0], gains(*given)[1]))


def ignore_the_areas(patch):
    solve = bg_discrete.kernels.solve_dense
    patch.setattr(bg_discrete.kernels, "solve_dense", lambda s, v, u, r: solve(s, v, 0 * u + 1, r))


def put_centres_on_corners(patch):
    patch.setattr(Grid, "x", lambda grid, column: grid.left + np.asarray(column) * grid.cell_width)


def widen(patch, kind):
    power = kind.power
    patch.setattr(kind, "power", lambda own, u, v: power(own, u / 2, v / 2))


@pytest.fixture(autouse=True)
def no_stale_gains():
    gain_table.cache_clear()
    yield
    gain_table.cache_clear()


@pytest.mark.parametrize(
    ("word", "damage"),
    [
        ("Serio", swap_the_gains),
        ("Stephens", ignore_the_areas),
        ("Krasauskas", lambda patch: patch.setitem(whittle._NORMS, 2, 8 * np.pi)),
        ("Grids", put_centres_on_corners),
        ("Beams", lambda patch: widen(patch, AperturePattern)),
        ("Simulator", lambda patch: widen(patch, GaussianPattern)),
    ],
)
def test_a_broken_formula_fails(word, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(topics, "TOPICS", {k: v for k, v in topics.TOPICS.items() if word in k})
    damage(monkeypatch)
    result = CliRunner().invoke(app, ["validate", "-o", str(tmp_path)])
    assert result.exit_code == 1 and "FAIL" in result.stdout
    assert "did not run" not in result.stdout


def failing(name=None):
    checks = algorithms.findings().checks if name == "joint" else algorithms.single_band_checks()
    return {re.match(r"\w+", c.name)[0] for c in checks if c.verdict == "FAIL"}


def test_a_beam_twice_too_wide_fails_all_that_use_it(monkeypatch):
    widen(monkeypatch, GaussianPattern)
    assert failing() == {"bg", *IMAGE_ALGORITHMS}


@pytest.mark.parametrize("name", IMAGE_ALGORITHMS)
def test_an_algorithm_that_does_not_iterate_fails_alone(name, monkeypatch):
    defaults = ALGORITHMS[name].defaults
    monkeypatch.setattr(ALGORITHMS[name], "defaults", lambda *a: defaults(*a) | {"iterations": 0})
    assert failing() == {name}


def wrapped(patch, owner, name, change):
    """Calls get other arguments."""
    function = getattr(owner, name)
    patch.setattr(owner, name, lambda *given: function(*change(*given)))


BROKEN = {
    "nn": lambda p: wrapped(p, Tile, "nearest", lambda own, n, *a: (own, 2 if n == 1 else n, *a)),
    "dib": lambda p: wrapped(p, Grid, "locate", lambda grid, lon, lat: (grid, lon + 0.03, lat)),
    "ids": lambda p: wrapped(p, ids, "with_entries", lambda rows, own: (rows, np.sqrt(own))),
    "gaussian": lambda p: wrapped(p, gaussian, "with_entries", lambda rows, own: (rows, own**2)),
    "bg": lambda p: wrapped(p, bg_kernels, "solve", lambda *a: (*a[:-2], 2 * a[-2], a[-1])),
    "rsir": lambda p: wrapped(p, rsir_kernels, "whole_image", lambda *a: (*a[:-1], a[-1] // 2)),
    "landweber": lambda p: wrapped(
        p, Landweber, "steps", lambda own, *a: (own.model_copy(update={"accelerated": False}), *a)
    ),
    "cg": lambda p: wrapped(p, System, "__init__", lambda own, a, s, *b: (own, a, 2 * s, *b)),
    "map": lambda p: p.setitem(whittle._NORMS, 2, 8 * np.pi),
    "tv": lambda p: p.setattr(tv_solver, "_guidance", lambda own, _: np.full(own.shape, 1.5)),
    "joint": lambda p: (
        p.setitem(whole._MOST, "key", 1e-6)
        or p.setattr(whole, "_MOST_FIELD_K", 1e-6)
        or p.setitem(whole._MOST, "warm", 1e-6)
    ),
}


@pytest.mark.parametrize("name", EVERY_ALGORITHM)
def test_each_algorithms_check_fails_when_its_formula_is_broken(name, monkeypatch):
    BROKEN[name](monkeypatch)
    assert failing(name) == {name}
