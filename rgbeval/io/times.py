"""Times as seconds since 2000 in UTC, whose days all have 86,400 of them."""

import re
from datetime import datetime

import netCDF4
import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array

_EPOCH = np.datetime64("2000-01-01", "us")
_SECONDS = {
    r"ns|nanosec(ond)?s?": 1e-9,
    r"us|µs|microsec(ond)?s?": 1e-6,
    r"ms|msecs?|millisec(ond)?s?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
    r"weeks?": 604800.0,
}
# The days that followed a leap second, from the oldest epoch that a reader counts from.
_LEAP_DAYS = "1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"


def seconds_since_2000(times: Array) -> Array:
    """From datetime64; NaT becomes NaN."""
    return (times - _EPOCH) / np.timedelta64(1, "s")


def as_datetimes(seconds: Array) -> Array:
    """The inverse of `seconds_since_2000`."""
    return _EPOCH + np.rint(seconds * 1e6).astype("timedelta64[us]")


def from_cf(counts: Array, units: str, calendar: str) -> Array:
    """From counts in units such as `days since 1987-01-01`."""
    step, _, start = " ".join(units.lower().split()).partition(" since ")
    steps_s = [step_s for forms, step_s in _SECONDS.items() if re.fullmatch(forms, step)]
    if not steps_s:
        raise InputError(f"{step} is no unit of time")
    # The library reads a start to the microsecond only.
    start = re.sub(r"(\.\d{6})\d+", r"\1", start.upper())
    try:
        zero_s = float(netCDF4.date2num(datetime(2000, 1, 1), f"seconds since {start}", calendar))
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    if counts.dtype == np.int64:  # xarray stores "not a time" so, and declares no fill.
        counts = np.ma.masked_equal(counts, np.iinfo(np.int64).min)
    return as_floats(counts).astype(np.float64) * steps_s[0] - zero_s


def _leaps_s(epoch: str) -> tuple[float, Array]:
    epoch_s = float(seconds_since_2000(np.array(epoch, "datetime64[us]")))
    leaps_s = seconds_since_2000(np.array(_LEAP_DAYS.split(), "datetime64[us]"))
    return epoch_s, leaps_s[leaps_s > epoch_s]


def from_elapsed(elapsed_s: Array, epoch: str) -> Array:
    """From a clock that has run since this moment of UTC, through the leap seconds."""
    epoch_s, leaps_s = _leaps_s(epoch)
    time_s = np.asarray(elapsed_s, np.float64) + epoch_s
    return time_s - np.searchsorted(leaps_s + np.arange(len(leaps_s)), time_s, "right")


def as_elapsed(time_s: Array, epoch: str) -> Array:
    """The inverse of `from_elapsed`."""
    epoch_s, leaps_s = _leaps_s(epoch)
    return time_s - epoch_s + np.searchsorted(leaps_s, time_s, "right")
