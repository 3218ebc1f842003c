"""Several granules of one band as one swath."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import unit_key
from rgbeval.instruments.repeats import REPEATS_WARNING, repeated
from rgbeval.instruments.scan_axes import axis_order, transposed
from rgbeval.instruments.swath import GEOMETRY, Swath


def concatenate(swaths: Sequence[Swath], *, may_repeat: bool = True) -> Swath:
    """The granules scan after scan or, if their scans differ in length, as one list.

    What a granule lacks of the channels and ancillary variables is missing there. Samples that an
    earlier granule holds already are left out, so that they count once.
    """
    if len(swaths) == 1:
        return swaths[0]
    _check_alike(swaths)
    whole = _scan_after_scan([transposed(own, axis_order(own)) for own in swaths], may_repeat)
    order = np.argsort(axis_order(swaths[0])).tolist()
    return transposed(whole, order) if len(order) == len(whole.shape) else whole


def _scan_after_scan(swaths: Sequence[Swath], may_repeat: bool) -> Swath:
    first = swaths[0]
    swaths = _without_repeats(swaths) if may_repeat else swaths
    if any(swath.shape[1:] != first.shape[1:] for swath in swaths):
        swaths = [swath.select(np.arange(swath.lon.size)) for swath in swaths]

    def joined(arrays: Sequence[Array | None], missing: float = np.nan) -> Array:
        dtype = next(array.dtype for array in arrays if array is not None)
        pairs = zip(arrays, swaths, strict=True)
        return _end_to_end([np.full(s.shape, missing, dtype) if a is None else a for a, s in pairs])

    fields: dict[str, Any] = {}
    for name in "lon", "lat":
        fields[name] = np.concatenate([getattr(swath, name) for swath in swaths])
    for name in GEOMETRY:
        arrays = [getattr(swath, name) for swath in swaths]
        fields[name] = None if any(array is None for array in arrays) else _end_to_end(arrays)
    if fields["scan"] is not None:
        # Scans of different granules must not pass for the same one, whose noise is correlated.
        scans = [swath.scan for swath in swaths if swath.scan is not None and swath.scan.size]
        for number in range(1, len(scans)):
            own = distinct(scans[number])
            own = own - own.min() + distinct(scans[number - 1]).max() + 1
            scans[number] = np.broadcast_to(own, scans[number].shape)
        fields["scan"] = _end_to_end(scans or [fields["scan"]])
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


def cut(swath: Swath, scans: slice | Array) -> Swath:
    """Some of its scans. Unlike `select`, this does not spell out what samples share."""
    arrays = {name: getattr(swath, name) for name in GEOMETRY}

    def part(array: Array) -> Any:
        shared = distinct(array)
        return shared[scans] if len(shared) == len(array) else shared

    return replace(
        swath,
        values={name: own[scans] for name, own in swath.values.items()},
        nedt={name: part(own) for name, own in swath.nedt.items()},
        ancillary={n: replace(own, values=part(own.values)) for n, own in swath.ancillary.items()},
        lon=swath.lon[scans],
        lat=swath.lat[scans],
        **{name: part(own) for name, own in arrays.items() if own is not None},
    )


def _end_to_end(arrays: Sequence[Array]) -> Array:
    """What all the feeds or samples share is still held once: it is most of a swath."""
    parts = [distinct(array) for array in arrays]
    if all(part.size == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    rest = np.max([part.shape for part in parts], axis=0)[1:]
    pairs = zip(parts, arrays, strict=True)
    return np.concatenate([np.broadcast_to(part, (len(whole), *rest)) for part, whole in pairs])


def _without_repeats(swaths: Sequence[Swath]) -> list[Swath]:
    """Whole scans go, so that the result is the swath from which the granules were cut."""
    kept = []
    for swath, is_repeat in zip(swaths, repeated(swaths), strict=True):
        if not is_repeat.any():
            kept.append(swath)
            continue
        count, where = f"{is_repeat.sum():,}", ", ".join(swath.sources) or "a swath"
        logging.getLogger(__name__).warning(REPEATS_WARNING, where, count)
        rest = replace(swath, lon=np.where(is_repeat, np.nan, swath.lon))
        is_placed = np.isfinite(rest.lon).reshape(len(rest.lon), -1).any(axis=1)
        # Scans without a position go too if they lie within the overlap.
        overlap = np.flatnonzero(is_repeat.reshape(len(rest.lon), -1).any(axis=1))
        scans = np.arange(len(rest.lon))
        is_kept = is_placed | (scans < overlap[0]) | (scans > overlap[-1])
        kept.append(rest.select(np.arange(rest.lon.size).reshape(rest.shape)[is_kept]))
    return kept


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
            if unit_key(units[0]) != unit_key(units[1]):
                raise InputError(f"{where}: {name} is in {units[0]} and in {units[1]}")
