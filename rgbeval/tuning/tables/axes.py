"""The variables of a table. Nodes are placed and triangulated in the unit cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array

MOST_AXES = 6


@dataclass(frozen=True)
class Axis:
    """A variable of a table, from `low` to `high` in its own unit; with `log`, evenly in that.

    >>> rgbeval.Axis("radius_km", 10, 1000, log=True).from_unit(np.array([0.5])).round()
    array([100.])
    """

    name: str
    low: float
    high: float
    log: bool = False
    integer: bool = False

    def __post_init__(self) -> None:
        span = f"{self.name} from {self.low:g} to {self.high:g}"
        if not -np.inf < self.low < self.high < np.inf:
            raise InputError(f"{span}: the range must rise")
        if self.log and self.low <= 0:
            raise InputError(f"{span}: a logarithmic range must be above 0")
        if self.integer and (self.low % 1 or self.high % 1):
            raise InputError(f"{span}: must be whole numbers")

    def to_unit(self, values: Array) -> Array:
        """0 at `low` and 1 at `high`."""
        scale = np.log if self.log else np.asarray
        return np.asarray((scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low)))

    def from_unit(self, places: Array) -> Array:
        """The reverse, rounded on an integer axis."""
        low, high = self.low, self.high
        values = (
            low ** (1 - places) * high**places if self.log else low * (1 - places) + high * places
        )
        return np.clip(np.rint(values) if self.integer else values, low, high)


def check_axes(axes: Sequence[Axis]) -> None:
    """Refuse too many, none, and a name given twice."""
    if not all(isinstance(axis, Axis) for axis in axes):
        raise InputError("each variable must be an Axis(name, low, high)")
    if not 1 <= len(axes) <= MOST_AXES:
        raise InputError(f"{len(axes)} variables: a table has 1 to {MOST_AXES}")
    if len({axis.name for axis in axes}) < len(axes):
        raise InputError("two variables have the same name")


def to_unit(axes: Sequence[Axis], points: Array) -> Array:
    """For rows of values."""
    return np.column_stack([axis.to_unit(own) for axis, own in zip(axes, points.T, strict=True)])


def from_unit(axes: Sequence[Axis], places: Array) -> Array:
    """For rows of places."""
    return np.column_stack([axis.from_unit(own) for axis, own in zip(axes, places.T, strict=True)])


def named(axes: Sequence[Axis], point: Array) -> dict[str, float]:
    """One point, as keyword arguments."""
    pairs = zip(axes, point, strict=True)
    return {axis.name: round(value) if axis.integer else float(value) for axis, value in pairs}
