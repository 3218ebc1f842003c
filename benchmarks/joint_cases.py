"""The `earth` scenes as a band and its guides see them, simulated once and kept in `build/`."""

import pickle
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.runs import regrid_runs
from rgbeval.instruments.swath import Swath
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run
from rgbeval.study.simulated import SimulatedExperiments

# The instrument, the band, the region's size in km and the grid.
PARTS = {
    "L": ("cimr", "L", 300, "EASE2_G9km"),
    "C": ("cimr", "C", 100, "EASE2_G3km"),
    "X": ("cimr", "X", 72, "EASE2_G3km"),
    "K": ("cimr", "K", 72, "EASE2_G3km"),
    "KA": ("cimr", "KA", 72, "EASE2_G3km"),
    "C9": ("cimr", "C", 100, "EASE2_G9km"),
    "X9": ("cimr", "X", 72, "EASE2_G9km"),
    "SMAP": ("smap", "L", 400, "EASE2_G9km"),
    "SSMI_K": ("ssmi", "K", 700, "EASE2_G25km"),
    "SSMI_KA": ("ssmi", "KA", 700, "EASE2_G25km"),
}
# A draw takes its turn among these: the Aegean, Connemara, Brittany, Nova Scotia and Kyushu.
_COASTS = (25.3, 37.05), (-10.0, 53.5), (-4.6, 48.2), (-64.3, 44.2), (129.6, 32.9)
_OTHERS = "farmland", "river_plume", "marginal_ice_zone", "thin_ice", "ocean_front", "open_sea"
_FOLDER = Path(__file__).parents[1] / "build" / "joint"
CHANNELS = "h", "v"


@dataclass(frozen=True)
class Case:
    """`truth_k` is (channel, point). `offshore_km` is the distance from land or ice, or NaN.

    `alone_k` are the truths of the sea and of the land.
    """

    scene: str
    faults: str
    swath: Swath
    where: ScoredPoints
    truth_k: Array
    offshore_km: Array
    alone_k: Mapping[str, Array]

    def regridded(self, name: str, **parameters: Any) -> tuple[Mapping[str, Array], float]:
        """`bt`, `nedt` and `uncertainty` like the truth, and the processor's seconds."""
        algorithm, start_s = make_algorithm(name, parameters), time.process_time()
        [result] = regrid_runs([self.swath], self.where.target, algorithm, with_noise=True)
        spent_s, ids = time.process_time() - start_s, self.where.points.ids
        kinds = (k for k in ("bt", "nedt", "uncertainty") if f"{k}_h" in result.variables)
        return {k: np.array([result.at(f"{k}_{c}", ids) for c in CHANNELS]) for k in kinds}, spent_s


def cases(part: str, draw: int, passes: int = 1) -> list[Case]:
    """Each scene without faults and with the typical ones."""
    instrument, band, size_km, grid = PARTS[part]
    coast = {"name": "archipelago", "centre": _COASTS[draw % len(_COASTS)]}
    keys = {
        "seed": draw,
        "realisations": 1,
        "instrument": {"name": instrument, "bands": band, "channels": CHANNELS},
        "region": {
            "centre": [25, 38],
            "size_km": size_km,
            "track_offset_km": 150,
            "passes": passes,
        },
        "scenes": [own | {"seed": draw} for own in (coast, *({"name": n} for n in _OTHERS))],
        "faults": [{"name": "none"}, {"name": "typical"}],
        "targets": {"grid": grid},
        "algorithms": {"name": "joint", "guides": "bands,coastline"},
    }
    return kept(f"{part}_{draw}_{passes}", keys)


def kept(name: str, keys: Mapping[str, Any]) -> list[Case]:
    """Those of a scenario with one band and one target."""
    if not (path := _FOLDER / f"{name}.pickle").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(list(_simulated(Scenario.load(keys)))))
    return pickle.loads(path.read_bytes())


def _simulated(scenario: Scenario) -> Iterator[Case]:
    with ExecutorChoice().executor(None) as executor:
        for experiment in SimulatedExperiments(scenario, executor, directions=()):
            faults = experiment.conditions["faults"]
            [seen], [reference] = experiment.observations.values(), experiment.references.values()
            for scene in seen.measured.noisy_scenes:
                truth_k = np.array([reference.truth_k.of(Run(scene), c) for c in CHANNELS])
                edges = reference.coast(scene)
                offshore_km = edges.away_km if edges else np.full(truth_k.shape[1], np.nan)
                swath = seen.swath(seen.first_run(scene))
                alone_k = {
                    own: np.array([reference.truth_of(own).of(Run(scene), c) for c in CHANNELS])
                    for own in ("sea", "land")
                }
                yield Case(scene, faults, swath, experiment.where, truth_k, offshore_km, alone_k)
