"""The greatest size of a fault at which a case meets its requirements.

The error is known with the fault at a few sizes, as factors on the size that was given. Between
them it is interpolated point by point, so any score of the errors can be judged at any size.
"""

from collections.abc import Callable, Mapping

import numpy as np

from rgbeval.core.types import Array

_HALVINGS = 14
# A fault that does no harm at so many times its size does none.
_MOST_FACTOR = 2.0**20


def change_at(changes: Mapping[float, Array], factor: float, exponent: float) -> Array:
    """Linear in factor^`exponent`, through none at 0 and the known `changes`."""
    below = max((own for own in changes if own <= factor), default=0.0)
    if (above := min((own for own in changes if own > factor), default=None)) is None:
        return np.asarray(changes[below] * (factor / below) ** exponent)
    share = (factor**exponent - below**exponent) / (above**exponent - below**exponent)
    return np.asarray((1 - share) * changes.get(below, 0.0) + share * changes[above])


def greatest_factor(holds: Callable[[float], bool], most: float) -> float:
    """Up to which something holds that holds at 0; `most` if it never stops."""
    good, bad = 0.0, 1 / 16
    # Upwards from a small size, since one fault may make up for another error at a large one.
    while holds(bad := min(bad, most)):
        if bad >= min(most, _MOST_FACTOR):
            return most
        good, bad = bad, 2 * bad
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
