"""Which samples go into a product: by the direction of their pass, and by their local time."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.types import Array
from rgbeval.instruments.direction import northward
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of

_HEADINGS = {"ascending": 1, "descending": -1}


@dataclass(frozen=True)
class Span:
    """So many hours from an hour since 2000, of local time or of UTC."""

    start_h: float
    hours: float
    is_local: bool

    def __str__(self) -> str:
        start = np.datetime64("2000-01-01T00:00") + round(60 * self.start_h)
        return f"within {self.hours:g} h from {start} {'local time' if self.is_local else 'UTC'}"


@dataclass(frozen=True)
class PassChoice:
    """None stands for any. The hours include their start and not their end."""

    direction: str | None = None
    local_time_h: tuple[float, float] | None = None
    span: Span | None = None

    @classmethod
    def of(cls, passes: str | Self | None, local_time: Sequence[float] | None) -> Self:
        """As a user gives them."""
        if not isinstance(passes, str) and isinstance(passes, cls):
            return passes
        known = {name: name for name in _HEADINGS} | {"all": None}
        direction = None if passes is None else look_up("passes", str(passes), known)
        return cls(direction, None if local_time is None else _hours(local_time))

    def __bool__(self) -> bool:
        return bool(self.direction or self.local_time_h or self.span)

    def __str__(self) -> str:
        hours = self.local_time_h and "from {:g} to {:g} h local time".format(*self.local_time_h)
        parts = self.direction and f"on {self.direction} passes", hours, self.span
        return " ".join(map(str, filter(None, parts)))

    @property
    def attributes(self) -> dict[str, Any]:
        """As a product states the choice."""
        hours = {"local_time_h": np.array(self.local_time_h)} if self.local_time_h else {}
        return ({"passes": self.direction} if self.direction else {}) | hours

    def applied(self, granule: Swath) -> Swath:
        """The others lose their position, so that they are no gap that a step would fill."""
        if not self:
            return granule
        is_chosen = np.ones(granule.shape, bool)
        if self.direction:
            heading = northward(granule)
            reason = "there are neither positions of the satellite nor scans that follow each other"
            _check_known(granule, heading, "direction of the pass", reason)
            is_chosen &= heading == _HEADINGS[self.direction]
        if self.local_time_h:
            start_h, end_h = self.local_time_h
            local_h = time_s_of(granule).astype(np.float64) / 3600 + granule.lon / 15
            _check_known(granule, local_h, "local time", "the samples have no time")
            is_chosen &= (local_h - start_h) % 24 < ((end_h - start_h) % 24 or 24)
        if span := self.span:
            hours = time_s_of(granule).astype(np.float64) / 3600 + span.is_local * granule.lon / 15
            _check_known(granule, hours, "day", "the samples have no time")
            is_chosen &= (span.start_h <= hours) & (hours < span.start_h + span.hours)
        return granule.only_at(is_chosen)


def _hours(given: Any) -> tuple[float, float]:
    try:
        start_h, end_h = np.asarray(given, np.float64).tolist()
        is_valid = 0 <= start_h <= 24 and 0 <= end_h <= 24 and end_h - start_h not in (0, -24)
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise InputError(f"local_time = {given!r}: give two different hours from 0 to 24")
    return start_h, end_h


def _check_known(granule: Swath, values: Array, what: str, reason: str) -> None:
    is_valid = granule.is_valid
    if not (unknown := np.count_nonzero(is_valid & np.isnan(values))):
        return
    if unknown == np.count_nonzero(is_valid):
        raise InputError(f"cannot tell the {what}: {reason}")
    logging.getLogger(__name__).warning(
        "%s: the %s is unknown for %s samples, which are left out",
        ", ".join(granule.sources) or "a swath",
        what,
        f"{unknown:,}",
    )
