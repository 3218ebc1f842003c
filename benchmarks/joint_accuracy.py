"""The error of `joint` on the `earth` scenes, and what each of its steps buys.

    python -m benchmarks.joint_accuracy scores PART DRAW
    python -m benchmarks.joint_accuracy ablation PART DRAW

The parts are those of `joint_cases`. `joint` was developed on draws 10 to 22.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from rgbeval.core.threads import default_threads, thread_count
from rgbeval.engine.algorithms.joint import guide_images, surfaces, terms, whole, whole_estimate

from .joint_cases import cases

_OFFSHORE_KM = 20
# Each step, with the parameters or the change that takes it away.
STEPS: dict[str, dict[str, Any] | Callable[[], AbstractContextManager[Any]]] = {
    "nothing": {},
    "the sharper bands": {"guides": "coastline"},
    "the land mask": {"guides": "bands"},
    "the rounds on edges": {"iterations": 0},
    "the sea's own slopes": partial(patch.multiple, whole, _LEAST_STEP_K=1e9, _LEAST_ICE_K=1e9),
    "the warm surface": partial(patch.object, surfaces, "_LEAST_CONTRAST_K", np.inf),
    "the beam's errors": partial(patch.object, whole, "MOST_CONTRAST_K", 1e-6),
    "the test against chance": partial(patch.object, whole, "_PLAINLY_GUIDED", np.inf),
    "the sparse prior": partial(patch.object, terms, "_SPARSITY", 0.0),
    "the Wiener filter": partial(patch.object, whole_estimate, "_OCTAVES", ()),
    "the guides' pointing": partial(patch.object, guide_images, "_POINTING_FITS", ()),
    "the guides' sharpening": partial(
        patch.multiple, guide_images, _ITERATIONS=1, _FEW_ITERATIONS=1
    ),
}
_cases = cache(cases)


def _rms(errors_k: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors_k**2))) if errors_k.size else np.nan


def _scores(part: str, draw: int, number: int) -> dict[str, Any]:
    case = _cases(part, draw)[number]
    found = case.regridded("joint", normalise_incidence=True)[0]
    alone = case.regridded("tv", normalise_incidence=True, draws=0)[0]
    errors_k, tv_k = found["bt"] - case.truth_k, alone["bt"] - case.truth_k
    is_offshore = case.offshore_km > _OFFSHORE_KM
    return {
        "scene": case.scene,
        "faults": case.faults,
        "rmse_k": _rms(errors_k),
        "over_tv": _rms(errors_k) / _rms(tv_k),
        "offshore_over_tv": _rms(errors_k[:, is_offshore]) / _rms(tv_k[:, is_offshore]),
        "within_interval": np.mean(np.abs(errors_k) < 1.645 * found["uncertainty"]),
    }


def _without(part: str, draw: int, step: str, number: int) -> float:
    case, change = _cases(part, draw)[number], STEPS[step]
    with change() if callable(change) else nullcontext():
        parameters = {} if callable(change) else change
        found = case.regridded("joint", normalise_incidence=True, draws=0, **parameters)[0]
    return _rms(found["bt"] - case.truth_k)


def main(what: str, part: str, draw: str) -> None:
    """The ablation gives the RMSE without a step over that with it, under typical faults."""
    every, workers = _cases(part, int(draw)), thread_count()
    with default_threads(1), get_context("fork").Pool(workers) as pool:
        if what == "scores":
            table = pd.DataFrame(pool.map(partial(_scores, part, int(draw)), range(len(every)), 1))
        else:
            typical = [n for n, case in enumerate(every) if case.faults != "none"]
            errors_k = {
                s: pool.map(partial(_without, part, int(draw), s), typical, 1) for s in STEPS
            }
            ratios = pd.DataFrame(errors_k, [every[n].scene for n in typical])
            ratios = ratios.div(ratios.pop("nothing"), axis=0).T
            table = ratios.assign(geometric_mean=np.exp(np.log(ratios).mean(axis=1)))
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
