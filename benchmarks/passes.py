"""What a second pass gives each method at its defaults: `python -m benchmarks.passes [PART]`.

It prints the RMSE with two passes over that with one, for a part of `joint_cases.py`.
"""

import sys

import numpy as np
import pandas as pd

from rgbeval.engine.algorithms import ALGORITHMS

from .joint_cases import cases

_DRAW = 30


def rmse_k(part: str, passes: int) -> pd.DataFrame:
    """By algorithm and scene, for a perfect instrument, on the cells that each fills."""
    rows = []
    for case in cases(part, _DRAW, passes):
        for name in ALGORITHMS if case.faults == "none" else ():
            no_noise = {"draws": 0} if "draws" in ALGORITHMS[name].model_fields else {}
            error_k = case.regridded(name, **no_noise)[0]["bt"] - case.truth_k
            rows.append((name, case.scene, np.sqrt(np.nanmean(error_k**2))))
    table = pd.DataFrame(rows, columns=["algorithm", "scene", "rmse_k"])
    return table.pivot(index="algorithm", columns="scene", values="rmse_k")


if __name__ == "__main__":
    [chosen] = sys.argv[1:] or ["SMAP"]
    ratios = rmse_k(chosen, 2) / rmse_k(chosen, 1)
    print(ratios.assign(all=np.exp(np.log(ratios).mean(axis=1))).round(2).to_string())
