"""When a swath's samples were taken, among the times that it carries."""

from collections.abc import Mapping

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.types import Array
from rgbeval.instruments.swath import TIME_UNITS, Ancillary, Swath

_DAY_S = 86400.0
# About 1960, before any radiometer flew, and 2100.
_EARLIEST_S, _LATEST_S = -40 * 365.25 * _DAY_S, 100 * 365.25 * _DAY_S
# A reference time has one value, or two across midnight, and fill has hardly more.
_FEW = 3
# Fore and aft looks are minutes apart, and two orbits an hour and a half.
_BETWEEN_PASSES_S = 1800.0


def time_s_of(swath: Swath) -> Array:
    """Of each sample since 2000, or NaN."""
    name = name_of_time(swath.ancillary)
    return np.broadcast_to(np.nan, swath.shape) if name is None else swath.ancillary[name].values


def pass_numbers(time_s: Array) -> Array:
    """From 0, for the samples of one neighbourhood. Those without a time join the first pass."""
    known_s = np.unique(time_s[np.isfinite(time_s)])
    starts_s = known_s[1:][np.diff(known_s) > _BETWEEN_PASSES_S]
    return np.searchsorted(starts_s, np.nan_to_num(time_s, nan=-np.inf), "right")


def are_of_one_pass(first_s: Array, second_s: Array) -> Array:
    """For pairs of samples in one place. Those without a time are."""
    return np.asarray(~(np.abs(first_s - second_s) > _BETWEEN_PASSES_S))


def in_middle_pass(time_s: Array) -> Array:
    """The samples of less than an orbit, around the one with the median time."""
    return are_of_one_pass(time_s, np.sort(time_s)[np.isfinite(time_s).sum() // 2])


def holds_time(variable: Ancillary) -> bool:
    """Whether it is a time, in the one unit that readers give it."""
    return bool(variable.attributes.get("units") == TIME_UNITS)


def name_of_time(ancillary: Mapping[str, Ancillary]) -> str | None:
    """One that varies along the scans, before one that is called so, before the finest."""

    def merit(name: str) -> tuple[int, bool, bool, int]:
        time_s = distinct(ancillary[name].values)
        count = len(np.unique(time_s[np.isfinite(time_s)]))
        is_standard = ancillary[name].attributes.get("standard_name") == "time"
        return min(count, _FEW), name == "time", is_standard, count

    names = sorted(name for name, variable in ancillary.items() if holds_time(variable))
    return max(names, key=merit) if len(names) > 1 else next(iter(names), None)


def is_wrong_time(time_s: Array) -> Array:
    """Those of no satellite's age, and a few that lie over a day from the bulk of the others.

    A file that joins many days has no such bulk, or has whole passes beside it, and loses none.
    """
    is_wrong = (time_s < _EARLIEST_S) | (time_s > _LATEST_S)
    known_s = time_s[np.isfinite(time_s) & ~is_wrong]
    if not known_s.size or np.ptp(known_s) < _DAY_S:
        return is_wrong
    known_s = np.unique(known_s)
    spells = np.split(known_s, np.flatnonzero(np.diff(known_s) > _DAY_S) + 1)
    bulk = max(spells, key=len)
    if len(bulk) <= max(len(known_s) / 2, _FEW):
        return is_wrong
    for spell in spells:
        # A scan's wrong start gives each of its samples a time of its own, within seconds.
        if spell is not bulk and (len(spell) <= _FEW or np.ptp(spell) < min(5, np.ptp(bulk) / 4)):
            is_wrong |= (spell[0] <= time_s) & (time_s <= spell[-1])
    return is_wrong
