"""How much land is left in the sea's brightness, judged by the open sea beside it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rgbeval.core.types import Array

BINS = {
    "distance_km": np.array([0, 5, 10, 15, 20, 30, 45, 60, 90, 130, 200, 300, 450]),
    "land_share": np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1]),
}
_LEAST_SAMPLES = 5
_QUANTILES = {"_k": 0.5, "_low_k": 0.25, "_high_k": 0.75}


def excess_table(against: Mapping[str, Array], excess_k: Mapping[str, Array]) -> pd.DataFrame:
    """The median and the quartiles of each excess, in the `BINS`. Weather widens the quartiles."""
    rows = []
    for name, edges in BINS.items():
        numbers = np.digitize(against[name], edges) - 1
        for number in range(len(edges) - 1):
            if (own := numbers == number).sum() >= _LEAST_SAMPLES:
                row = {"against": name, "low": edges[number], "high": edges[number + 1]}
                row |= {"middle": np.median(against[name][own]), "samples": own.sum()}
                for kind, values_k in excess_k.items():
                    row |= {kind + e: np.quantile(values_k[own], q) for e, q in _QUANTILES.items()}
                rows.append(row)
    return pd.DataFrame(rows)
