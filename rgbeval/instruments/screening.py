"""Values that no radiometer measures of the Earth, such as fill that a file does not declare."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.types import Array
from rgbeval.core.units import unit_key
from rgbeval.instruments.ancillary import is_incidence
from rgbeval.instruments.swath import Ancillary, Swath
from rgbeval.instruments.timing import holds_time, is_wrong_time

# The cold sky, and well above the hottest desert.
COLDEST_K, HOTTEST_K = 2.7, 400.0
# Below this, a channel's typical value shows that it is a difference or a pattern, and no absolute
# brightness. A temperature that does not say what it is must also exceed any V - H.
_TYPICAL_K, _TYPICAL_UNNAMED_K = 30.0, 100.0
_LARGEST_NUMBER = 1e20
# Two turns, which is short of the usual fills.
_LARGEST_ANGLE_DEG = 720.0
_BRIGHTNESS = re.compile(r"brightness|(?<![a-z])(tb|bt|tc)[hv]?(?![a-z])")
_SIGNED = re.compile(r"^bt_[34]\b|stokes\b|diff|anomal|residual|bias|correction|offset")


def is_brightness(name: str, attributes: Mapping[str, Any]) -> bool:
    """Whether a variable says that it is a brightness temperature."""
    return bool(_BRIGHTNESS.search(_words(name, attributes)))


def _words(name: str, attributes: Mapping[str, Any]) -> str:
    described = (str(attributes.get(key, "")) for key in ("standard_name", "long_name"))
    return " ".join([name, *described]).lower()


def screened(swath: Swath) -> Swath:
    """Without its impossible values."""
    values = {
        name: possible(own, name, swath.attributes_of(name), ", ".join(swath.sources))
        for name, own in swath.values.items()
    }
    is_same = all(values[name] is own for name, own in swath.values.items())
    return swath if is_same else replace(swath, values=values)


def with_possible_ancillary(swath: Swath) -> Swath:
    """A time or an angle that cannot be right is missing. Its sample keeps its values."""
    ancillary = dict(swath.ancillary)
    for name, variable in swath.ancillary.items():
        values = distinct(variable.values)
        if (is_wrong := _is_wrong(name, variable, values)) is not None and is_wrong.any():
            ancillary[name] = replace(variable, values=np.where(is_wrong, np.nan, values))
            logging.getLogger(__name__).warning(
                "%s cannot be right for %s samples, and is missing there",
                f"{', '.join(swath.sources)}: {name}".removeprefix(": "),
                f"{np.count_nonzero(np.broadcast_to(is_wrong, swath.shape)):,}",
            )
    is_same = all(ancillary[name] is own for name, own in swath.ancillary.items())
    return swath if is_same else replace(swath, ancillary=ancillary)


def _is_wrong(name: str, variable: Ancillary, values: Array) -> Array | None:
    if holds_time(variable):
        return is_wrong_time(values)
    if variable.kind in ("number", "angle") and variable.attributes.get("units") == "degree":
        return np.abs(values) > (90.0 if is_incidence(name, variable) else _LARGEST_ANGLE_DEG)
    return None


def possible(values: Array, name: str, attributes: Mapping[str, Any], file: str = "") -> Array:
    """A variable with NaN for its impossible values, which a warning counts."""
    if not values.size:
        return values
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not (low < COLDEST_K or high > HOTTEST_K):
        return values
    lowest, highest = _limits(values, name, attributes, bool(file))
    if not (count := np.count_nonzero(impossible := (values < lowest) | (values > highest))):
        return values
    logging.getLogger(__name__).warning(
        "%s: %s of %s values %s impossible, and left out; %g is taken as fill",
        f"{file}: {name}".removeprefix(": "),
        f"{count:,}",
        f"{np.count_nonzero(~np.isnan(values)):,}",
        "is" if count == 1 else "are",
        values[impossible][0],
    )
    return np.where(impossible, np.nan, values)


def count_made_impossible(swath: Swath, name: str, regridded: Array) -> int:
    """How many regridded values of a brightness are impossible, though no sample's is."""
    if not is_brightness(name, swath.attributes_of(name)):
        return 0
    count = int(np.count_nonzero((regridded < 0) | (regridded > HOTTEST_K)))
    return 0 if not count or (swath.values[name] < COLDEST_K).any() else count


def _limits(
    values: Array, name: str, attributes: Mapping[str, Any], is_from_file: bool
) -> tuple[float, float]:
    units = unit_key(attributes.get("units"))
    is_named = units in ("", "k") and is_brightness(name, attributes)
    if not is_named and units not in ("k", "degc"):
        return -_LARGEST_NUMBER, _LARGEST_NUMBER
    if not is_named:
        # It may be any temperature, such as that of a hot load or of a receiver's noise.
        positive = values[(values > 0) & (values < 9999)]
        if units != "k" or not positive.size or not 0 < np.median(positive) < HOTTEST_K:
            return -899.0, 9998.0
    if _SIGNED.search(_words(name, attributes)):
        return -HOTTEST_K, HOTTEST_K
    positive = values[(values > 0) & (values <= HOTTEST_K)]
    if positive.size:
        is_absolute = np.median(positive) > (_TYPICAL_K if is_named else _TYPICAL_UNNAMED_K)
    else:  # In a file this is a channel of fill. In memory, a field of zeros is a usual test.
        is_absolute = is_from_file and np.nanmin(values) == np.nanmax(values)
    return COLDEST_K if is_absolute else -HOTTEST_K, HOTTEST_K
