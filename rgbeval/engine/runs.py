"""Many runs of one geometry through one plan. No run's values reach another's result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.results import COMPANIONS, Regridded, companion
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.base import Target
from rgbeval.instruments.swath import Swath


def regrid_runs(
    runs: Sequence[Swath],
    target: Target,
    algorithm: Algorithm,
    *,
    with_noise: bool = False,
    **options: Any,
) -> list[Regridded]:
    """A result for each swath, without ancillary variables. `options` are those of `Plan`.

    An algorithm that treats every channel alone gets all the runs' channels at once, which is
    faster. One that reads a run's other channels or bands gets run after run, on a kept plan.
    """
    masks = [run.land_mask for run in runs]
    if algorithm.reads_land_mask and len(set(masks)) > 1:
        apart = {
            mask: iter(regrid_runs(own, target, algorithm, with_noise=with_noise, **options))
            for mask in dict.fromkeys(masks)
            for own in [[run for run in runs if run.land_mask == mask]]
        }
        return [next(apart[mask]) for mask in masks]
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
