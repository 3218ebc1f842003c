"""Replicates of a scenario: other passes over other draws of its scenes, with other noise."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgbeval.core.random import seed_from
from rgbeval.scenes.base import Scene
from rgbeval.simulator.simulator import Simulator

# Of the narrowest swath: a region whose centre is further out would lie partly beyond it.
_USED_SWATH = 0.95


@dataclass(frozen=True, eq=False)
class Replicate:
    """One region's pass and scenes. The `label` is empty for the scenario as it was written."""

    label: str
    simulator: Simulator
    scenes: Sequence[Scene]


def is_first(labels: Mapping[str, str]) -> bool:
    """Whether these are of the first replicate, or of the only one."""
    return labels["replicate"] in ("", "1")


def replicates_of(
    simulator: Simulator, scenes: Sequence[Scene], bands: Iterable[str], count: int
) -> list[Replicate]:
    """Several are all drawn alike, so that they are independent samples of one population."""
    if count == 1:
        return [Replicate("", simulator, scenes)]
    samplings = list(map(simulator.sampling, bands))
    region, made = simulator.region, []
    room_km = _USED_SWATH * min(own.scan_radius_km for own in samplings) - 0.7 * region.size_km
    half_scan_km = min(max(own.scan_advance_km for own in samplings) / 2, 100.0)
    for number in range(1, count + 1):
        seed = seed_from(simulator.seed, region.label, "replicate", number)
        across, along = np.random.default_rng(seed).uniform(-1, 1, 2).tolist()
        drawn = {
            "scan_offset_km": along * half_scan_km,
            "track_offset_km": across * max(room_km, 0),
        }
        free = {key: km for key, km in drawn.items() if key not in region.model_fields_set}
        own = replace(simulator, region=region.model_copy(update=free), seed=seed)
        made.append(Replicate(str(number), own, [s.drawn(seed_from(seed, s.name)) for s in scenes]))
    return made
