"""Times as seconds since 2000 in UTC, whose days all have 86,400 of them."""

import re
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array

_EPOCH = np.datetime64("2000-01-01", "us")
_DAY_S = 86400.0
_SECONDS = {
    r"ns|nanosec(ond)?s?": 1e-9,
    r"us|µs|microsec(ond)?s?": 1e-6,
    r"ms|msecs?|millisec(ond)?s?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": _DAY_S,
    r"weeks?": 7 * _DAY_S,
}
_SINCE = re.compile(r" (?:since|after|from|ref) |\s*@\s*")
# cftime passes over whatever it does not know of a start, such as a bare hour, without a word.
_START = re.compile(
    r"""(?: (?P<year>-?\d{1,4}) (?:[-/](?P<month>\d\d?) (?:[-/](?P<day>\d\d?))?)?
          | (?P<packed>\d{8}) )
        (?:[t_ ]+ (?P<hour>\d\d?) (?::?(?P<minute>\d\d?) (?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?
        [ ]*\(? (?P<scale>z|utc?|gmt|tai)? \)?
        (?:[ ]*(?P<sign>[-+ ]) (?P<zone_h>\d\d?) (?::?(?P<zone_min>\d\d))?)? (?:[ ]utc)?""",
    re.VERBOSE,
)
_REAL_CALENDARS = {"": "standard", "gregorian": "standard", "utc": "standard", "tai": "standard"}
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day", "julian")
# The months that followed a leap second. Before the first, TAI was 10 s ahead of UTC.
_LEAP_DAYS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07"
    " 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01"
    " 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_FIRST_TAI_LEAD_S = 10.0
# What producers store for no time, often without saying so.
_USUAL_FILLS = (-999, -999.9, -9999, -9999.9, -99999, -999999, -32768, -32767, 65535)
_LONGEST_START_S = 3600.0


def seconds_since_2000(times: Array) -> Array:
    """From datetime64; NaT becomes NaN."""
    return (times - _EPOCH) / np.timedelta64(1, "s")


def as_datetimes(seconds: Array) -> Array:
    """The inverse of `seconds_since_2000`."""
    return _EPOCH + np.rint(seconds * 1e6).astype("timedelta64[us]")


def seconds_in(unit: str) -> float | None:
    """None if it is no unit of time."""
    return next((s for forms, s in _SECONDS.items() if re.fullmatch(forms, unit.lower())), None)


def is_time(units: str) -> bool:
    """Whether these units, in lower case, count from a start. `degrees from north` do not."""
    step, *start = _SINCE.split(units, 1)
    return " since " in units or (bool(start) and seconds_in(step) is not None)


def from_cf(counts: Array, units: str, calendar: str) -> Array:
    """From counts in units such as `days since 1987-01-01`, with NaN for fill.

    The calendars `utc` and `tai` count leap seconds. In that of a model, such as `noleap`, a time
    keeps its date and hour, and is NaN if no real day has that date.
    """
    step, *rest = _SINCE.split(" ".join(units.lower().split()), 1)
    if (step_s := seconds_in(step)) is None:
        raise InputError(f"{step} is no unit of time")
    if not (start := _START.fullmatch("".join(rest))):
        raise InputError("its start must be like 2020-03-01 06:00:00, with any zone like +01:00")
    calendar = str(calendar).strip().lower()
    if calendar == "julian" and int(start["year"] or 2000) < 1583:
        calendar = "standard"  # A count of Julian days, which is of real ones.
    day_s, hour_s = _start_s(start, _REAL_CALENDARS.get(calendar, calendar))
    elapsed_s = _without_fill(counts, step_s) * step_s
    time_s = elapsed_s + (day_s + hour_s)
    if calendar == "tai" or start["scale"] == "tai":
        return _without_leaps(time_s - _FIRST_TAI_LEAD_S)
    if calendar == "utc":
        return _without_leaps(time_s + _leaps_before(day_s + hour_s))
    return _on_real_dates(time_s, calendar) if calendar in _MODEL_CALENDARS else time_s


def _start_s(start: re.Match[str], calendar: str) -> tuple[float, float]:
    """Its day since 2000 in that calendar, and the time of that day in UTC."""
    packed = start["packed"]
    parts = (packed[:4], packed[4:6], packed[6:]) if packed else start.group("year", "month", "day")
    date = "-".join(part or "1" for part in parts)
    hour, minute, second, zone_h, zone_min = (
        float(start[name] or 0) for name in ("hour", "minute", "second", "zone_h", "zone_min")
    )
    if hour > 24 or max(minute, zone_min) > 59 or second >= 61 or zone_h > 14:
        raise InputError("its start has no such hour or zone")
    try:
        day = _date(0, f"days since {date}", calendar)
        day_s = _DAY_S * float(netCDF4.date2num(day, "days since 2000-01-01", calendar))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(str(error)) from None
    ahead_s = (3600 * zone_h + 60 * zone_min) * (-1 if start["sign"] == "-" else 1)
    return day_s, 3600 * hour + 60 * minute + second - ahead_s


def _date(days: float, units: str, calendar: str) -> Any:
    return np.asarray(netCDF4.num2date([days], units, calendar))[0]


def _without_fill(counts: Array, step_s: float) -> Array:
    """A usual fill value is one unless the other counts come near it. So is a lone zero."""
    if counts.dtype == np.int64:  # xarray stores "not a time" so, and declares no fill.
        counts = np.ma.masked_equal(counts, np.iinfo(np.int64).min)
    counts = as_floats(counts).astype(np.float64)
    is_usual = np.isin(counts, [*_USUAL_FILLS, *np.array(_USUAL_FILLS, np.float32)])
    if not (is_usual | (counts == 0)).any():
        return counts
    others = np.unique(counts[np.isfinite(counts) & ~is_usual & (counts != 0)])
    near = 10 * np.median(np.diff(others)) if len(others) > 2 else 0.0
    for fill in np.unique(counts[is_usual]):
        if not (np.abs(others - fill) <= near).any() and (fill < 0 or len(others) > 2):
            counts[counts == fill] = np.nan
    if near and np.abs(others).min() > max(near, _LONGEST_START_S / step_s):
        counts[counts == 0] = np.nan
    return counts


def _on_real_dates(time_s: Array, calendar: str) -> Array:
    """From seconds since the 2000 of another calendar."""
    is_known = np.abs(time_s) < 1e10
    days, of_day_s = np.divmod(time_s[is_known], _DAY_S)
    days, place = np.unique(days, return_inverse=True)
    real = np.full(len(days), np.datetime64("NaT", "us"))
    for number, day in enumerate(days):
        date = _date(day, "days since 2000-01-01", calendar)
        month = np.datetime64(f"{date.year:04}-{date.month:02}")
        if (own := month + np.timedelta64(date.day - 1, "D")).astype(month.dtype) == month:
            real[number] = own
    found_s = np.full(time_s.shape, np.nan)
    found_s[is_known] = seconds_since_2000(real)[place] + of_day_s
    return found_s


def _leaps_s() -> Array:
    return seconds_since_2000(np.array(_LEAP_DAYS.split(), "datetime64[us]"))


def _leaps_before(time_s: Array | float) -> Array:
    return np.asarray(np.searchsorted(_leaps_s(), time_s, "right"))


def _without_leaps(clock_s: Array) -> Array:
    """From a clock that agreed with UTC in early 1972, and has counted every second since."""
    leaps_s = _leaps_s()
    return clock_s - np.searchsorted(leaps_s + np.arange(len(leaps_s)), clock_s, "right")


def _clock_s(epoch: str) -> float:
    epoch_s = float(seconds_since_2000(np.array(epoch, "datetime64[us]")))
    return epoch_s + float(_leaps_before(epoch_s))


def from_elapsed(elapsed_s: Array, epoch: str) -> Array:
    """From a clock that has run since this moment of UTC, through the leap seconds."""
    return _without_leaps(np.asarray(elapsed_s, np.float64) + _clock_s(epoch))


def as_elapsed(time_s: Array, epoch: str) -> Array:
    """The inverse of `from_elapsed`."""
    return time_s + _leaps_before(time_s) - _clock_s(epoch)
