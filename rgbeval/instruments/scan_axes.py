"""Which axis of a swath runs along the track, and which along a scan.

A swath keeps the shape in which it was stored. Its `scan`, `sample` and `feed` tell the axes apart.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.instruments.swath import GEOMETRY, Swath


def axis_order(swath: Swath) -> tuple[int, ...]:
    """The axes along which its scan, its sample and any feed change."""
    stored = tuple(range(len(swath.shape)))
    if len(stored) < 2 or not swath.lon.size or swath.scan is None or swath.sample is None:
        return stored
    order = []
    for index in swath.scan, swath.sample:
        lines = (index[tuple(slice(None) if a == axis else 0 for a in stored)] for axis in stored)
        changing = [axis for axis, line in enumerate(lines) if np.ptp(line)]
        if len(changing) != 1 or changing[0] in order:
            return stored
        order += changing
    return (*order, *(axis for axis in stored if axis not in order))


def transposed(swath: Swath, order: Sequence[int]) -> Swath:
    """With its axes in this order."""
    if list(order) == sorted(order):
        return swath

    def turned(array: Array) -> Array:
        return array.transpose(*order, *range(len(order), array.ndim))

    arrays = {name: getattr(swath, name) for name in ("lon", "lat", *GEOMETRY)}
    fields: dict[str, Any] = {name: turned(own) for name, own in arrays.items() if own is not None}
    return replace(
        swath,
        values={name: turned(own) for name, own in swath.values.items()},
        nedt={name: turned(own) for name, own in swath.nedt.items()},
        ancillary={
            n: replace(own, values=turned(own.values)) for n, own in swath.ancillary.items()
        },
        dimensions=swath.dimensions and tuple(swath.dimensions[axis] for axis in order),
        **fields,
    )
