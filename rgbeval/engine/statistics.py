"""What is known of a channel over the whole swath. Taken per tile, it would leave seams."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.engine.scales import typical
from rgbeval.instruments.swath import Swath


@dataclass(frozen=True)
class ChannelStatistics:
    """`nedt_k` is the typical noise that the swath states, or NaN."""

    nedt_k: float

    def of_noise(self, unit_k: float) -> Self:
        """For the channel's noise alone, in this unit."""
        return replace(self, nedt_k=self.nedt_k / unit_k)

    @property
    def estimated(self) -> dict[str, float]:
        """What was taken from the values, as products record it."""
        return {}


# From a swath and the name of a channel.
Survey = Callable[[Swath, str], ChannelStatistics]


def stated_statistics(swath: Swath, name: str) -> ChannelStatistics:
    """The survey of an algorithm that takes nothing from the values."""
    return ChannelStatistics(typical(swath.nedt.get(name, np.zeros(0))))
