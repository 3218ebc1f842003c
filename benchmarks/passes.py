"""What a second pass gives each method at its defaults: `python -m benchmarks.passes [PART ...]`.

It prints the RMSE with two passes over that with one, for each scene.
"""

import sys

import numpy as np
import pandas as pd

import rgbeval
from rgbeval.engine.algorithms import ALGORITHMS

# The instrument, the band, the region's size in km and the grid.
PARTS = {
    "smap": ("smap", "L", 400, "EASE2_G9km"),
    "ssmi": ("ssmi", "37", 500, "EASE2_G25km"),
    "cimr": ("cimr", "L", 300, "EASE2_G9km"),
}
_SCENES = "archipelago", "farmland", "marginal_ice_zone", "ocean_front"


def rmse_k(part: str, passes: int) -> pd.DataFrame:
    """By algorithm and scene, on the cells that each filled."""
    instrument, band, size_km, grid = PARTS[part]
    keys = {
        "seed": 30,
        "realisations": 1,
        "instrument": {"name": instrument, "bands": band, "channels": "h"},
        "region": {"centre": [25, 38], "size_km": size_km, "passes": passes},
        "scenes": [{"name": name} for name in _SCENES],
        "targets": {"grid": grid},
        "algorithms": [{"name": name} for name in ALGORITHMS],
    }
    return rgbeval.run(keys).scores.pivot(
        index="algorithm", columns="scene", values="filled_rmse_k"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        ratios = rmse_k(name, 2) / rmse_k(name, 1)
        print(name, ratios.assign(all=np.exp(np.log(ratios).mean(axis=1))).round(2), sep="\n")
