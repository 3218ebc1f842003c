"""Many runs of one geometry through one plan. No run's values reach another's result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.engine.beams.plans import merged
from rgbeval.engine.results import COMPANIONS, Regridded, companion
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.base import Target
from rgbeval.instruments.swath import Swath


def chosen_under(beams: BandBeams, algorithm: Algorithm, swath: Swath, target: Target) -> Algorithm:
    """The one that does the work on all of a band's channels, by their shared true beam."""
    return algorithm.chosen_for(swath.with_beam(beams.beam(swath.beam)), target)


def regrid_runs(
    runs: Sequence[Swath],
    target: Target,
    algorithm: Algorithm,
    *,
    with_noise: bool = False,
    **options: Any,
) -> list[Regridded]:
    """A result for each swath, without ancillary variables. `options` are those of `Plan`.

    Runs share a plan if they have the same beams, which each is fitted for by itself, and the
    same land mask where the algorithm reads that.
    """
    finder = BeamFinder(algorithm.beam_choice)
    keys = [(finder.of_run(run), algorithm.reads_land_mask and run.land_mask) for run in runs]
    apart = {}
    for key in dict.fromkeys(keys):
        beams, own = key[0], [run for run, its in zip(runs, keys, strict=True) if its == key]
        chosen = chosen_under(beams.own, algorithm, own[0], target)
        by_run = [beams.parts(run, target, bool(algorithm.needs_channels)) for run in own]
        by_part = [
            _through_one_plan([run for run, _ in parts], parts[0][1], chosen, with_noise, options)
            for parts in zip(*by_run, strict=True)
        ]
        results = map(merged, zip(*by_part, strict=True), own)
        apart[key] = iter([beams.stated_in(*pair) for pair in zip(results, own, strict=True)])
    return [next(apart[key]) for key in keys]


def _through_one_plan(
    runs: Sequence[Swath], target: Target, algorithm: Algorithm, with_noise: bool, options: Any
) -> list[Regridded]:
    """An algorithm that treats every channel alone gets all the runs' channels at once, for speed.

    One that reads a run's other channels or bands gets run after run, on a kept plan.
    """
    asked: dict[str, Any] = {"noise": None if with_noise else {}, "ancillary": False}
    if algorithm.sees_run or len(runs) == 1:
        plan = make_plan(runs[0], target, algorithm, keep=len(runs) > 1, **options)
        return [plan.apply(run, **asked) for run in runs]
    result = make_plan(_stacked(runs), target, algorithm, **options).apply(**asked)
    return [_of_run(result, number, list(run.values)) for number, run in enumerate(runs)]


def _name(number: int, name: str) -> str:
    # Runs are numbered and not named, so that an algorithm cannot tell one scene from another.
    return f"run{number}_{name}"


def _stacked(runs: Sequence[Swath]) -> Swath:
    values = {_name(n, name): own for n, run in enumerate(runs) for name, own in run.values.items()}
    nedt = {_name(n, name): own for n, run in enumerate(runs) for name, own in run.nedt.items()}
    others = [run.auxiliary for run in runs if run.auxiliary is not None]
    return runs[0].with_data(values, nedt, _stacked(others) if others else None)


def _of_run(result: Regridded, number: int, names: Sequence[str]) -> Regridded:
    stacked = {name: _name(number, name) for name in names}
    stacked |= {
        companion(kind, name): companion(kind, own)
        for name, own in stacked.items()
        for kind in COMPANIONS
    }
    variables = {n: result.variables[own] for n, own in stacked.items() if own in result.variables}
    return replace(result, channels=names, variables=variables, attributes={}, estimated={})
