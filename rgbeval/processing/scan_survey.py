"""A first pass over files that are too large to hold: where their scans lie, and which repeat."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.progress import track
from rgbeval.core.types import Array
from rgbeval.engine.pieces import Outline
from rgbeval.instruments.repeats import REPEATS_WARNING, repeated
from rgbeval.instruments.timing import time_s_of
from rgbeval.io.granules import Granules, read_before


@dataclass(frozen=True, eq=False)
class ScanSurvey:
    """Of one band. Scans are counted through all the files, and `spans_s` are their times.

    `valid_bits` has a row of packed bits for each scan, and `channels` are those of any file.
    """

    outline: Outline
    valid_bits: Array
    spans_s: Array
    channels: list[str]

    @classmethod
    def of(cls, granules: Granules, band: str, most_scans: int) -> Self:
        """Reads at most so many scans at a time."""
        blocks = [
            block
            for scans in _by_file(granules, band)
            for block in np.array_split(scans, -(-len(scans) // most_scans))
        ]
        parts = [
            cls._of_block(granules, band, own)
            for own in track(blocks, len(blocks), f"Surveying band {band}")
        ]
        return cls(
            Outline.joined([part.outline for part in parts]),
            np.concatenate([part.valid_bits for part in parts]),
            np.concatenate([part.spans_s for part in parts]),
            list(dict.fromkeys(name for part in parts for name in part.channels)),
        )

    @classmethod
    def _of_block(cls, granules: Granules, band: str, scans: Array) -> Self:
        swath = replace(granules, scans=scans).swath(band)
        time_s = distinct(time_s_of(swath))
        ends_s = [end.reduce(time_s, axis=(1, 2)) for end in (np.fmin, np.fmax)]
        return cls(
            Outline.of(swath, scans),
            np.packbits(swath.is_valid.reshape(len(scans), -1), axis=1),
            np.broadcast_to(np.column_stack(ends_s), (len(scans), 2)),
            list(swath.values),
        )

    def is_valid(self, shape: tuple[int, ...]) -> Array:
        """Of each sample, for scans of this shape."""
        bits = np.unpackbits(self.valid_bits, axis=1, count=int(np.prod(shape)))
        return bits.view(bool).reshape(-1, *shape)

    def repeats(self, granules: Granules, band: str, most_scans: int) -> Array | None:
        """The scans that an earlier file holds too; None if only the whole swath can tell."""
        found, notes = [np.zeros(0, np.int64)], []
        for earlier, later in combinations(_by_file(granules, band), 2):
            if np.isnan(self.spans_s[earlier]).all() or np.isnan(self.spans_s[later]).all():
                return None
            pair = self._during(earlier, later), self._during(later, earlier)
            if not all(map(len, pair)):
                continue
            if sum(map(len, pair)) > most_scans:
                return None
            with read_before():
                swaths = [replace(granules, scans=scans).swath(band) for scans in pair]
            is_repeat = repeated(swaths)[1]
            has_any = is_repeat.any(axis=(1, 2))
            if (np.isfinite(swaths[1].lon) & ~is_repeat)[has_any].any():
                return None
            found.append(pair[1][has_any])
            notes += [(swaths[1].sources[0], f"{is_repeat.sum():,}")] if has_any.any() else []
        for note in notes:
            logging.getLogger(__name__).warning(REPEATS_WARNING, *note)
        return np.unique(np.concatenate(found))

    def _during(self, scans: Array, others: Array) -> Array:
        first_s, last_s = np.nanmin(self.spans_s[others]), np.nanmax(self.spans_s[others])
        return scans[(self.spans_s[scans, 1] >= first_s) & (self.spans_s[scans, 0] <= last_s)]


def _by_file(granules: Granules, band: str) -> Iterator[Array]:
    counts = [shape[0] for shape in granules.shapes(band)]
    return filter(len, np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]))
