"""One surface beside coasts: `python -m benchmarks.one_surface [PART [DRAW]]`.

The instrument has the typical faults, among which is a mask that is not the true coast. For H and
V together, it prints the RMSE in kelvin by the distance from the coast, and in brackets the share
of cells within the 90 % interval. The retrievals follow.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.experiment import regridded
from rgbeval.study.simulated import SimulatedExperiments

from .joint_cases import CHANNELS, Case, kept

# The instrument, the band, the region's size in km, the grid, and the bins of distance in km.
PARTS = {
    "L": ("cimr", "L", 400, "EASE2_G9km", (-9, 5, 15, 35, 70, 400)),
    "C": ("cimr", "C", 140, "EASE2_G3km", (-3, 2, 5, 12, 25, 400)),
    "SMAP": ("smap", "L", 500, "EASE2_G9km", (-9, 5, 15, 35, 70, 400)),
}
# The method was made on the coasts of an even draw.
_COASTS = (
    {"Connemara": (-10.4, 53.5), "Namibia": (12.9, -20.0), "Kyushu": (129.4, 32.7)},
    {"Norway": (4.6, 61.0), "Chile": (-71.8, -31.0), "Carolina": (-76.0, 35.0)},
)
_RETRIEVED_KM = {"L": (0, 20, 35, 70), "SMAP": (0, 20, 35, 70), "C": (0, 7, 12, 25)}
_SETTINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "joint, sea": ("joint", {"surface": "sea"}),
    "ids, corrected": ("ids", {"land_correction": True}),
    "joint, land": ("joint", {"surface": "land"}),
}


def _keys(part: str, draw: int) -> dict[str, Any]:
    instrument, band, size_km, grid, _ = PARTS[part]
    coasts = _COASTS[draw % 2].items()
    return {
        "seed": draw,
        "realisations": 1,
        "instrument": {"name": instrument, "bands": band, "channels": CHANNELS},
        "region": {"centre": [25, 38], "size_km": size_km, "track_offset_km": 150},
        "scenes": [
            {"name": "archipelago", "label": n, "centre": c, "seed": draw} for n, c in coasts
        ],
        "faults": [{"name": "typical"}],
        "targets": {"grid": grid},
        "algorithms": {"name": "joint", "surface": "sea"},
    }


def cases(part: str, draw: int) -> list[Case]:
    """One for each coast."""
    return kept(f"surface_{part}_{draw}", _keys(part, draw))


def retrieved(part: str, draw: int) -> str:
    """The RMSE of each retrieval, over the three coasts."""
    names = ["sea_temperature"] if part == "C" else ["salinity", "soil_moisture"]
    settings = [{"name": n, "normalise_incidence": True, **own} for n, own in _SETTINGS.values()]
    more = {"algorithms": settings, "retrievals": [{"name": name} for name in names]}
    scenario, rows = Scenario.load(_keys(part, draw) | more), []
    with ExecutorChoice().executor(None) as executor:
        plain = (
            replace(own, diagnostics=()) for own in SimulatedExperiments(scenario, executor, ())
        )
        [(experiment, estimates)] = regridded(plain, scenario.algorithms, executor)
        [reference] = experiment.references.values()
        for case in (
            case for each in experiment.retrievals for case in each(experiment, estimates, {})
        ):
            away_km = reference.coast(case.labels["scene"]).away_km
            away_km = -away_km if case.retrieval == "soil_moisture" else away_km
            squares = (case.fields["estimate_k"] - case.fields["truth_k"]) ** 2
            bins = np.digitize(away_km, _RETRIEVED_KM[part])
            own = {"retrieval": case.retrieval, "setting": case.setting, "bin": bins}
            rows.append(pd.DataFrame(own | {"square": squares}))
    table = pd.concat(rows).pivot_table("square", ["retrieval", "setting"], "bin") ** 0.5
    return f"Bins parted at {_RETRIEVED_KM[part]} km\n{table.round(3).to_string()}"


def row(case: Case, name: str, parameters: Mapping[str, Any], bins_km: tuple[float, ...]) -> str:
    """Distances count into the surface."""
    surface = parameters.get("surface", "sea")
    found, spent_s = case.regridded(name, normalise_incidence=True, **parameters)
    error_k, cells = found["bt"] - case.alone_k[surface], []
    away_km = case.offshore_km * (1 if surface == "sea" else -1)
    for near_km, far_km in pairwise(bins_km):
        own = np.isfinite(error_k) & (near_km <= away_km) & (away_km < far_km)
        cell = f"{np.sqrt(np.mean(error_k[own] ** 2)):.2f}" if own.any() else ""
        if own.any() and "uncertainty" in found:
            cell += f" ({np.mean(np.abs(error_k[own]) < 1.645 * found['uncertainty'][own]):.2f})"
        cells.append(f"{cell:>12}")
    return f"{case.scene:10} {' '.join(cells)} {spent_s:5.1f} s"


def main(part: str = "L", draw: str = "1") -> None:
    print(f"Bins from {PARTS[part][-1][:-1]} km")
    for title, setting in _SETTINGS.items():
        print(title, *(row(c, *setting, PARTS[part][-1]) for c in cases(part, int(draw))), sep="\n")
    print(retrieved(part, int(draw)))


if __name__ == "__main__":
    main(*sys.argv[1:])
