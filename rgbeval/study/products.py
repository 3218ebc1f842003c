"""Finished products, as estimates of the first scene's first realisation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rgbeval.core.errors import look_up
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.instruments.description import match_band
from rgbeval.io.product.reading import read_at
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.targets import TargetName
from rgbeval.study.estimates import Estimates
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run, RunValues


def read_products(
    scenario: Scenario, targets: Sequence[ScoredPoints]
) -> dict[TargetName, dict[str, list[Estimates]]]:
    """By target and band; each is by default the scenario's first."""
    simulation, labels = scenario.simulation, scenario.labels[len(scenario.settings) :]
    assert simulation is not None
    named = {where.name.band or where.name.label: where for where in targets}
    found: dict[TargetName, dict[str, list[Estimates]]] = {}
    for number, (keys, label) in enumerate(zip(scenario.keys.products, labels, strict=True), 1):
        with blame(f"products[{number}]"):
            bands = simulation.channels
            band = match_band(keys.band or next(iter(bands)), bands, "scenario")
            where = look_up("target", keys.target or next(iter(named)), named)
            path, channels = user_path(keys.file, scenario.folder), bands[band]
            values = [keys.variables.get(channel, f"bt_{channel}") for channel in channels]
            noises = [f"nedt_{channel}" for channel in channels]
            values_k, nedt_k = (
                RunValues(
                    [Run(simulation.scenes[0].name, 0)], channels, _read(path, *own, band, where)
                )
                for own in ((values, False), (noises, True))
            )
        estimates = Estimates(label, values_k=values_k, stated_noise_k=nedt_k)
        found.setdefault(where.name, {}).setdefault(band, []).append(estimates)
    return found


def _read(path: Path, names: list[str], optional: bool, band: str, where: ScoredPoints) -> Array:
    rows = (read_at(path, n, band, where.target, where.points, optional=optional) for n in names)
    return np.array([[np.full(len(where.points), np.nan) if row is None else row for row in rows]])
