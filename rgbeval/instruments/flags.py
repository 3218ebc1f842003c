"""What a file's quality flags do to its samples. Every reader that has flags comes here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.instruments.swath import Ancillary, Swath


@dataclass(frozen=True, eq=False)
class Flags:
    """A channel's samples that the producer calls bad, and those that have any flag at all.

    The bits that are `carried` go into the product, under the name that they have here.
    """

    is_bad: Array
    is_flagged: Array
    carried: Mapping[str, Ancillary]


def without_flagged(swath: Swath, flags: Mapping[str, Flags], quality: str) -> Swath:
    """`usable` drops a sample from the channel in which it is bad, and `off` drops none.

    `strict` drops it from every channel if it has a flag in one.
    """
    flags = {name: own for name, own in flags.items() if name in swath.values}
    has_any = np.zeros(swath.shape, bool)
    for own in flags.values() if quality == "strict" else ():
        has_any |= own.is_bad | own.is_flagged
    values, ancillary = dict(swath.values), dict(swath.ancillary)
    for name, measured in swath.values.items():
        is_dropped = flags[name].is_bad if name in flags and quality == "usable" else has_any
        values[name] = np.where(is_dropped, np.nan, measured) if is_dropped.any() else measured
        # A dropped sample still serves the other channels, and must not flag this one through them.
        for key, bits in flags[name].carried.items() if name in flags else ():
            ancillary[key] = replace(bits, values=np.where(is_dropped, 0, bits.values))
    return replace(swath, values=values, ancillary=ancillary)


def named_bits(values: Array, long_name: str, meanings: Mapping[str, int]) -> Ancillary:
    """Flags with the attributes of CF, from the number of each bit that has a meaning."""
    attributes = {
        "long_name": long_name,
        "flag_masks": np.array([1 << bit for bit in meanings.values()], np.int32).squeeze()[()],
        "flag_meanings": " ".join(meanings),
    }
    return Ancillary(values.astype(np.int32), "flags", attributes)
