"""What a validation finds, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rgbeval.core.types import Array

PASS, FAIL, COMPARISON = "pass", "FAIL", "comparison"


@dataclass(frozen=True)
class Check:
    """Our `value` against the `expected` one. With no `tolerance` it is shown, and not judged."""

    name: str
    expected: float
    value: float
    tolerance: float | None = None

    @property
    def verdict(self) -> str:
        """A value that is not a number fails."""
        if not np.isfinite(self.value):
            return FAIL
        if self.tolerance is None:
            return COMPARISON
        return PASS if abs(self.value - self.expected) <= self.tolerance else FAIL


@dataclass(frozen=True, eq=False)
class Curve:
    """A `reference` is dashed, and `points` are not joined. Those of one `group` share a colour."""

    label: str
    x: Array
    y: Array
    style: Literal["line", "reference", "points"] = "line"
    group: int | None = None


@dataclass(frozen=True, eq=False)
class Plot:
    """One panel of a figure."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    is_logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    """The checks of one topic, with figures, and remarks that follow from the numbers."""

    checks: Sequence[Check]
    plots: Sequence[Plot] = ()
    remarks: Sequence[str] = field(default_factory=list)
