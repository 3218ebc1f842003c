"""Numbers in a grid that stand for no value: flags that it declares, and fill that it does not."""

import logging
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.io.cf.variables import units_of
from rgbeval.io.netcdf import attribute

_NO_VALUE = re.compile(r"missing|fill|no_?data|no_?obs|invalid|unknown|undefined|bad", re.I)
_NINES = [10.0**digits - last for digits in range(3, 9) for last in (1, 0.1, 0.01)]
_USUAL_FILL = [
    *(-99, -99.9, -99.99, *_NINES, *np.negative(_NINES), *(-(10.0**n) for n in range(3, 21))),
    # The limits of integers, also in hundredths.
    *(32767, -32767, -32768, 65535, -327.67, -327.68, 655.35, 2**31, -(2**31), 2**32),
    *(1e10, 1e15, 1e20, 9.999e20, -9.99e8),
]
_BYTE_FILL = [255, 127, -127, -128]
_HUGE = 1e30


@dataclass(frozen=True)
class Codes:
    """What a variable's attributes say of its numbers. `flags` are as stored, with meanings."""

    flags: tuple[tuple[float, str], ...]
    scale: float
    offset: float
    integer_bits: int
    has_unit: bool

    @classmethod
    def of(cls, variable: Any) -> Self:
        """Beside `flag_masks`, flag values are patterns of bits, and mark no node."""
        stated = attribute(variable, "flag_values", ())
        flags = re.findall(r"-?\d+\.?\d*", stated) if isinstance(stated, str) else np.ravel(stated)
        meanings = str(attribute(variable, "flag_meanings", "")).split() + [""] * len(flags)
        pairs = tuple(zip(map(float, flags), meanings, strict=False))
        kind = np.dtype(variable.dtype)
        return cls(
            pairs if attribute(variable, "flag_masks") is None else (),
            _number(variable, "scale_factor", 1.0),
            _number(variable, "add_offset", 0.0),
            8 * kind.itemsize * (kind.kind in "iu"),
            units_of(variable) not in ("", "1", "none", "unitless", "dimensionless", "n/a"),
        )

    def cleared(self, values: Array, name: str) -> Array:
        """Unpacked values with NaN for flags, and for undeclared fill, which a warning counts."""
        if self.flags:
            values = np.where(self._is_flag(values), np.nan, values)
        if (is_fill := self._is_fill(values)).any():
            warn_of_fill(name, values, is_fill)
            values = np.where(is_fill, np.nan, values)
        return values

    def _stored(self, values: Array) -> Array:
        stored = (values - self.offset) / self.scale
        return np.rint(stored) if self.integer_bits else stored

    def _is_flag(self, values: Array) -> Array:
        """Flags such as NSIDC's for land. In a map of classes they are the values themselves."""
        stored, turn = self._stored(values), 2.0**self.integer_bits
        is_flag, is_void, is_share = np.zeros((3, *values.shape), bool)
        for flag, meaning in self.flags:
            # A byte and its flags need not agree on having a sign.
            is_own = (stored - flag) % turn == 0 if self.integer_bits else _is_close(stored, flag)
            if flag % 1:
                is_own |= _is_close(values, flag)
            is_flag |= is_own
            is_void |= is_own & bool(_NO_VALUE.search(meaning))
            is_share |= is_own & (flag in (0, 1))
        are_classes = is_flag.sum() > 0.99 * np.isfinite(values).sum()
        if are_classes and not self.has_unit and self.scale == 1:
            return is_void
        # A mask with shares along its coasts still calls 0 sea and 1 land.
        return is_void | (is_flag & ~is_share)

    def _is_fill(self, values: Array) -> Array:
        """The usual numbers, where they lie further from the rest than the rest is wide."""
        is_usual = _is_usual(values, _USUAL_FILL)
        # Packing to the full range of a type, as ERA5's, puts the true extremes on its limits.
        if self.integer_bits and _is_close(float(f"{self.scale:.2g}"), self.scale):
            limits = _BYTE_FILL * (self.integer_bits == 8)
            is_usual |= _is_usual(self._stored(values), _USUAL_FILL + limits)
        if not is_usual.any():
            return is_usual
        rest = values[~is_usual & np.isfinite(values)]
        low, high = (rest.min(), rest.max()) if rest.size else (0.0, 0.0)
        is_fill = is_usual & ((values < 2 * low - high) | (values > 2 * high - low))
        # A mask may be 0 and 255, so such a number is fill only beside values that vary.
        return is_fill if low < high else is_fill & _is_usual(values, _USUAL_FILL)


def _number(variable: Any, name: str, default: float) -> float:
    """What is no number is refused when the values are unpacked."""
    try:
        return float(np.ravel(attribute(variable, name, default))[0])
    except ValueError:
        return default


def _is_close(values: Array | float, number: float) -> Array:
    return np.asarray(np.abs(values - number) <= 1e-6 * abs(number))


def _is_usual(values: Array, fills: list[float]) -> Array:
    is_usual = np.abs(values) >= 99
    large = np.clip(values[is_usual], -_HUGE, _HUGE).astype(np.float32)
    is_usual[is_usual] = np.isin(large, np.array([*fills, -_HUGE, _HUGE], np.float32))
    return is_usual


def warn_of_fill(name: str, values: Array, is_fill: Array) -> None:
    """In the words that are used of a swath."""
    count = np.count_nonzero(is_fill)
    logging.getLogger(__name__).warning(
        "%s: %s of %s values %s impossible, and left out; %g is taken as fill",
        name,
        f"{count:,}",
        f"{np.count_nonzero(~np.isnan(values)):,}",
        "is" if count == 1 else "are",
        values[is_fill][0],
    )
