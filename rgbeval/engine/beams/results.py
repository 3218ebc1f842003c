"""What a fit of the beams finds, for a channel and at each of its coasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.beams.corrections import ByFeed, Correction
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import channel_of


@dataclass(frozen=True)
class CoastFit:
    """One coast, with the offsets that it gives alone.

    Each sample has its share of `land`, and its residual under the stated beam (`before_k`) and
    under the beam that the other coasts give (`after_k`).
    """

    lon: float
    lat: float
    northward: int
    contrast_k: float
    weight: float
    along_km: float
    across_km: float
    land: Array
    before_k: Array
    after_k: Array


@dataclass(frozen=True)
class ChannelFit:
    """`beam` is that of the mean feed; if there is none, `reason` says why.

    `by_feed` is each feed's own, and is used if `feeds_differ`. `by_direction` is the beam of the
    ascending (1) and the descending (-1) passes alone. The fit `is_better` if coasts that were
    left out of it clearly say so.
    """

    instrument: str
    band: str
    channel: str
    stated: Beam | None
    reason: str = ""
    beam: Correction | None = None
    far_lobe_error: float = np.nan
    by_feed: ByFeed = ()
    feeds_differ: bool = False
    by_direction: tuple[tuple[int, Correction], ...] = ()
    coasts: Sequence[CoastFit] = ()
    is_better: bool = False

    @property
    def label(self) -> str:
        """As in "C h"."""
        name = channel_of(self.channel).removeprefix("brightness_temperature_")
        return f"{self.band} {name}".strip()

    @property
    def residuals_k(self) -> tuple[float, float]:
        """Before and after: the median of the coasts' root mean squares."""
        squares = [(np.mean(own.before_k**2), np.mean(own.after_k**2)) for own in self.coasts]
        return tuple(np.median(np.sqrt(squares or [(np.nan, np.nan)]), axis=0).tolist())

    @property
    def used(self) -> ByFeed:
        """What the samples are corrected by."""
        return self.by_feed if self.feeds_differ else (self.beam,) if self.beam else ()
