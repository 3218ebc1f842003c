"""Days and their two passes, as NSIDC's CETB record divides them (Brodzik et al. 2016)."""

from dataclasses import dataclass, replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.instruments.pass_choice import PassChoice, Span

LOCAL_TIME, DIRECTION, NO_SPLIT = SPLITS = "local-time", "direction", "none"
# The hour of local time at which the morning begins, by the name of an instrument or a platform.
MORNINGS_H = {"SMMR": -6.0, "AMSR2": -4.0, "SMAP": 0.0, "F13": 0.0}
# Nearer the poles an orbit sweeps through half the hours of the day.
_LOW_LATITUDE_DEG = 50.0


@dataclass(frozen=True)
class DaySplit:
    """One of the `SPLITS`. A day of local time begins with its morning, and any other at 0 UTC."""

    kind: str
    morning_h: float = 0.0

    def days(self, utc_h: Array, local_h: Array) -> list[int]:
        """Those since 2000 in which these times lie."""
        hours = local_h - self.morning_h if self.kind == LOCAL_TIME else utc_h
        return np.unique(hours // 24).astype(int).tolist()

    def passes(self, day: int, chosen: PassChoice) -> dict[str, PassChoice | None]:
        """By name, within the user's own choice. None is a pass which that leaves out."""
        start_h = 24.0 * day
        if self.kind == LOCAL_TIME:
            starts_h = {"morning": self.morning_h, "evening": self.morning_h + 12}
            return {
                name: replace(chosen, span=Span(start_h + own_h, 12, is_local=True))
                for name, own_h in starts_h.items()
            }
        whole = replace(chosen, span=Span(start_h, 24, is_local=False))
        if self.kind == NO_SPLIT:
            return {"all": whole}
        return {
            name: replace(whole, direction=name) if chosen.direction in (None, name) else None
            for name in ("ascending", "descending")
        }


def date_of(day: int) -> str:
    """As YYYY-MM-DD."""
    return str(np.datetime64("2000-01-01") + day)


def crossing_of(local_h: Array, lat: Array) -> complex:
    """A sum over samples, whose angle is the local time of the passes on a dial of 12 hours.

    An orbit that follows the Sun crosses the equator at two times that lie 12 hours apart.
    """
    weights = np.where(np.abs(lat) < _LOW_LATITUDE_DEG, 1.0, 1e-3)
    return complex(np.sum(weights * np.exp(2j * np.pi * (local_h % 12) / 12)))


def morning_around(crossing: complex) -> float:
    """The whole hour, from -6 to 5, that puts the passes in the middle of their halves."""
    return float(round(np.angle(crossing) * 6 / np.pi) % 12 - 6)
