"""One setting of an algorithm, applied to every run of a band."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.projections import Projections
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.runs import regrid_runs
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.instruments.swath import variable_of
from rgbeval.jobs.cache import plain_data
from rgbeval.jobs.executor import Failure
from rgbeval.programs.program import Program
from rgbeval.scenario.sweeps import words
from rgbeval.study.maps_observed import observed
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.programs import called
from rgbeval.study.runs import Run, RunValues

PROJECTIONS = Projections()


def _nothing() -> RunValues:
    return RunValues((), (), np.zeros((0, 0, 0)))


@plain_data
@dataclass(eq=False)
class Estimates:
    """What a setting or a finished product gives at the scored points, or else its `fault`.

    `stated_noise_k` is the NEDT of each scene's first realisation, and `stated_error_k` its whole
    error. `restored` marks the gaps that its steps filled. `scores` are by scene, and `fields` hold
    for all of them.
    """

    algorithm: str
    parameters: str = ""
    fault: str = ""
    resolved: Mapping[str, Any] = field(default_factory=dict)
    values_k: RunValues = field(default_factory=_nothing)
    stated_noise_k: RunValues = field(default_factory=_nothing)
    stated_error_k: RunValues = field(default_factory=_nothing)
    restored: RunValues = field(default_factory=_nothing)
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)
    surface: str = "all"

    @classmethod
    def of(cls, algorithm: Algorithm, fault: str = "") -> Self:
        """As yet without values."""
        return cls(algorithm.name, words(algorithm.given), fault, surface=algorithm.product_surface)

    @property
    def label(self) -> str:
        """As in `Setting`."""
        return f"{self.algorithm} {self.parameters}".strip()


# Adds a further measurement to estimates.
Diagnostic = Callable[[Estimates, Algorithm, Observations, ScoredPoints], None]


def estimate(
    algorithm: Algorithm,
    observations: Observations,
    where: ScoredPoints,
    diagnostics: Sequence[Diagnostic],
    sharing: bool = False,
) -> Estimates | Failure:
    """A job. A failure is an outcome, so that the other settings still get their scores.

    With `sharing`, its footprints serve the next such jobs in this process. Timings never share.
    """
    if where.cells is not None:
        mapped = estimate(algorithm, observations, where.cells, diagnostics, sharing)
        return mapped if isinstance(mapped, Failure) else _observed(mapped, where)
    try:
        if isinstance(algorithm, Program):
            estimates = Estimates.of(algorithm)
            found = called(algorithm, observations, where)
            estimates.values_k, estimates.stated_noise_k, estimates.scores = found
            return estimates
        # First, because it also compiles the kernels, which the timings must not include.
        estimates = _regridded(algorithm, observations, where, sharing)
        with listening(None):
            for add in diagnostics:
                add(estimates, algorithm, observations, where)
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).debug("%s failed", algorithm.name, exc_info=True)
        return Failure(describe(error))
    return estimates


def _observed(mapped: Estimates, where: ScoredPoints) -> Estimates | Failure:
    """What a map states of its cells' errors says nothing of a footprint's."""
    assert where.cells is not None and isinstance(where.cells.target, GridTarget)
    maps, cells = mapped.values_k.values, (where.cells.target.grid, where.cells.points.ids)
    seen_k = observed(maps.reshape(-1, maps.shape[-1]), *cells, where.target, where.points)
    if np.isnan(seen_k).all(axis=1).any():
        return Failure("its map fills no footprint: take a coarser grid")
    values_k = replace(mapped.values_k, values=seen_k.reshape(*maps.shape[:2], -1))
    names = mapped.algorithm, mapped.parameters
    kept = mapped.resolved, values_k
    return Estimates(*names, "", *kept, scores=mapped.scores, surface=mapped.surface)


def _regridded(
    algorithm: Algorithm, observations: Observations, where: ScoredPoints, sharing: bool
) -> Estimates:
    runs, channels = observations.measured.runs, observations.scored
    found = regrid_runs(
        list(map(observations.swath, runs)),
        where.target,
        algorithm,
        one_look=observations.one_look,
        projections=PROJECTIONS if sharing else None,
    )
    results, estimates = dict(zip(runs, found, strict=True)), Estimates.of(algorithm)
    estimates.resolved = json.loads(json.dumps(found[0].parameters, default=str))
    estimates.values_k = values = at_points(results, channels, where)
    for scene in values.noisy_scenes:
        if not all(np.isfinite(values.realisations(scene, c)).all(axis=0).any() for c in channels):
            raise InputError("it filled no point")
    if algorithm.has_steps:
        # Gaps are the same in all of a scene's runs.
        firsts = {run: result for run, result in results.items() if run.realisation == 0}
        estimates.restored = at_points(firsts, channels, where, "filled")
    return estimates


def at_points(
    results: Mapping[Run, Regridded], channels: Sequence[str], where: ScoredPoints, kind: str = ""
) -> RunValues:
    """The channels of each result, or their companions of this kind; NaN where there are none."""
    names = [companion(kind, name) if kind else name for name in map(variable_of, channels)]
    values = np.full((len(results), len(names), len(where.points)), np.nan, np.float32)
    for rows, result in zip(values, results.values(), strict=True):
        for row, name in zip(rows, names, strict=True):
            if name in result.variables:
                row[:] = result.at(name, where.points.ids)
    return RunValues(list(results), channels, values)
