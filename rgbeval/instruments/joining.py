"""Several granules of one band as one swath."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.instruments.swath import GEOMETRY, Swath


def concatenate(swaths: Sequence[Swath]) -> Swath:
    """The granules scan after scan or, if their scans differ in length, as one list.

    What a granule lacks of the channels and ancillary variables is missing there.
    """
    first = swaths[0]
    if len(swaths) == 1:
        return first
    _check_alike(swaths)
    if any(swath.shape[1:] != first.shape[1:] for swath in swaths):
        swaths = [swath.select(np.arange(swath.lon.size)) for swath in swaths]

    def joined(arrays: Sequence[Array | None], missing: float = np.nan) -> Array:
        dtype = next(array.dtype for array in arrays if array is not None)
        pairs = zip(arrays, swaths, strict=True)
        return np.concatenate(
            [np.full(s.shape, missing, dtype) if a is None else a for a, s in pairs]
        )

    fields: dict[str, Any] = {}
    for name in ("lon", "lat", *GEOMETRY):
        arrays = [getattr(swath, name) for swath in swaths]
        fields[name] = None if any(array is None for array in arrays) else np.concatenate(arrays)
    if fields["scan"] is not None:
        # Scans of different granules must not pass for the same one, whose noise is correlated.
        granule = joined([np.full(swath.shape, number) for number, swath in enumerate(swaths)])
        fields["scan"] = fields["scan"] + granule * (np.ptp(fields["scan"]) + 1)
    for part in ("values", "nedt"):
        names = dict.fromkeys(name for swath in swaths for name in getattr(swath, part))
        fields[part] = {
            name: joined([getattr(s, part).get(name) for s in swaths]) for name in names
        }
    fields["ancillary"] = {
        name: replace(
            variable,
            values=joined(
                [s.ancillary[name].values if name in s.ancillary else None for s in swaths],
                0 if variable.kind == "flags" else np.nan,
            ),
        )
        for name, variable in {n: v for s in swaths for n, v in s.ancillary.items()}.items()
    }
    fields["attributes"] = {n: a for swath in swaths for n, a in swath.attributes.items()}
    return replace(first, **fields, sources=[name for swath in swaths for name in swath.sources])


def _check_alike(swaths: Sequence[Swath]) -> None:
    def label(swath: Swath) -> str:
        return f"{swath.instrument} {swath.band}".strip() or "a plain swath"

    first = swaths[0]
    for swath in swaths[1:]:
        where = ", ".join([*first.sources, *swath.sources]) or "granules"
        if label(swath) != label(first):
            raise InputError(f"{where}: {label(first)} and {label(swath)} cannot be joined")
        if swath.beam != first.beam:
            raise InputError(f"{where}: their beams or sampling differ, so they cannot be joined")
        for name in first.values.keys() & swath.values.keys():
            units = [granule.attributes_of(name).get("units") for granule in (first, swath)]
            if units[0] != units[1]:
                raise InputError(f"{where}: {name} is in {units[0]} and in {units[1]}")
