"""The times of a CF swath: stated whole, or as a reference and each scan's offset from it."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.swath import Ancillary
from rgbeval.instruments.timing import holds_time
from rgbeval.io.cf.variables import aligned, lineage, sizes_of, units_of
from rgbeval.io.netcdf import Group, attribute
from rgbeval.io.times import from_cf, is_time, seconds_in

_OFFSET = re.compile(r"dtime|delta.?t|time.?(offset|diff|delta)|(from|since|after) reference")
_log = logging.getLogger(__name__)


def read_time_s(variable: Any, counts: Array) -> Array | None:
    """Since 2000; None if its units cannot be read. What is lost is told in a warning."""
    units, calendar = attribute(variable, "units"), attribute(variable, "calendar", "standard")
    if re.search(r"leap_seconds:\s*utc", str(attribute(variable, "units_metadata", ""))):
        calendar = "utc"
    try:
        time_s = from_cf(counts, units, calendar)
    except InputError as error:
        _log.warning("%s is left out: units = %r: %s", variable.name, units, error)
        return None
    is_given = np.isfinite(as_floats(counts)) & (np.ma.getdata(counts) != np.iinfo(np.int64).min)
    if lost := np.count_nonzero(is_given & np.isnan(time_s)):
        message = "%s: %s of its values are fill or no real date, and are taken as missing"
        _log.warning(message, variable.name, f"{lost:,}")
    return time_s


def time_from_offsets(
    group: Group, axes: Sequence[str], ancillary: Mapping[str, Ancillary]
) -> dict[str, Ancillary]:
    """`time` as GHRSST and others store it, if no time that was read varies. Else nothing."""
    times_s = (own.values for own in ancillary.values() if holds_time(own))
    if any(own.size and np.fmax.reduce(own, None) > np.fmin.reduce(own, None) for own in times_s):
        return {}
    offsets = [own for own in group.variables.values() if _is_offset(own, axes)]
    near = (own for holder in lineage(group) for own in holder.variables.values())
    starts = [own for own in near if own.size == 1 and is_time(units_of(own))]
    starts = [own for own in starts if own.name in ("time", "reference_time")] or starts
    if len(offsets) != 1 or len(starts) != 1:
        return {}
    if (start_s := read_time_s(starts[0], aligned(starts[0], axes))) is None:
        return {}
    offset_s = as_floats(aligned(offsets[0], axes)).astype(np.float64)
    return standard_ancillary(time=start_s + offset_s * (seconds_in(units_of(offsets[0])) or 0))


def _is_offset(variable: Any, axes: Sequence[str]) -> bool:
    long_axes = {axis for axis, size in sizes_of(variable).items() if size > 1}
    words = f"{variable.name} {attribute(variable, 'long_name', '')}".lower()
    is_duration = seconds_in(units_of(variable)) is not None
    return is_duration and set() < long_axes <= set(axes) and bool(_OFFSET.search(words))
