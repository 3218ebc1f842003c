"""Regridded values at the points that were filled, under their product names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.noise import Noise
from rgbeval.instruments.swath import channel_of

TOTAL_ERRORS = ("error", "uncertainty")
COMPANIONS = ("nedt", *TOTAL_ERRORS, "count", "std", "converged", "filled", "ice", "interference")


def companion(kind: str, channel: str) -> str:
    """The name of a channel's companion variable: nedt_h for bt_h, nedt_tb for tb."""
    return f"{kind}_{channel_of(channel)}"


def empty_value(dtype: np.dtype[Any]) -> float:
    """What an unfilled point holds: NaN, or in counts and flags 0."""
    return np.nan if dtype.kind == "f" else 0


@dataclass(frozen=True, eq=False)
class Regridded:
    """Variables at the target points `ids`, which ascend. `channels` name the regridded values.

    `is_used` marks the samples of the swath that had a part in them, and `noise` is what a
    further step needs to propagate each channel's noise. `estimated` is what the algorithm took
    from each channel's values.
    """

    ids: Array
    channels: Sequence[str]
    variables: Mapping[str, Array]
    attributes: Mapping[str, Mapping[str, Any]]
    is_used: Array
    parameters: Mapping[str, Any]
    noise: Mapping[str, Noise] = field(default_factory=dict)
    estimated: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def at(self, name: str, ids: Array) -> Array:
        """A variable at any of the target's points."""
        values = self.variables[name]
        result = np.full(np.shape(ids), empty_value(values.dtype), values.dtype)
        if len(self.ids):
            place = np.minimum(np.searchsorted(self.ids, ids), len(self.ids) - 1)
            found = self.ids[place] == ids
            result[found] = values[place[found]]
        return result


def join(parts: Sequence[tuple[Array, dict[str, Array]]]) -> tuple[Array, dict[str, Array]]:
    """Variables given piecewise at (ids, variables), on all the ids. The earliest piece wins.

    Each variable is taken out of the pieces as it is joined, so that the whole is never held twice.
    """
    ids = np.concatenate([part_ids for part_ids, _ in parts])
    ids = ids.astype(np.min_scalar_type(ids.max()))  # Narrow numbers sort and search faster.
    ids.sort()
    ids = ids[np.append(True, ids[1:] > ids[:-1])]
    ids = ids.astype(np.int64)
    places = [_places_among(ids, np.asarray(part_ids, np.int64)) for part_ids, _ in parts]
    dtypes = {name: own.dtype for _, variables in parts[::-1] for name, own in variables.items()}

    def joined(name: str) -> Array:
        whole = np.full(len(ids), empty_value(dtypes[name]), dtypes[name])
        for place, (_, variables) in zip(places[::-1], parts[::-1], strict=True):
            if name in variables:
                whole[place] = variables.pop(name)
        return whole

    variables = dict(zip(dtypes, map_threads(joined, list(dtypes), "Joining"), strict=True))
    return ids, variables


@kernel
def _places_among(ids: Array, own: Array) -> Array:
    """As searchsorted. Along a row of cells, each lies just after the last."""
    places, place = np.empty(len(own), np.int64), -1
    for n in range(len(own)):
        place += 1
        if place == len(ids) or ids[place] != own[n]:
            place, last = 0, len(ids) - 1
            while place < last:
                middle = (place + last) // 2
                place, last = (middle + 1, last) if ids[middle] < own[n] else (place, middle)
        places[n] = place
    return places
