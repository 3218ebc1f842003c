"""The beams of the bands of some L1b files, each found once."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.engine.beams.choice import CHECK, STATED, BandBeams
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.granules import Granules, read_before
from rgbeval.io.layouts.base import Selection

# Of one file that are held while its coasts are picked. A granule's finest band has fewer.
_MOST_SAMPLES = 9_000_000


def parts_of(granules: Granules, band: str) -> dict[str, Any]:
    """The arguments of `fit_band`: file after file, and a large one in runs of scans."""
    sources = [replace(granules, source=path) for path in granules.paths] or [granules]
    parts: list[Granules] = []
    for own in sources:
        [shape] = own.shapes(band) or [(0,)]
        count = -(-math.prod(shape) // _MOST_SAMPLES)
        runs = np.array_split(np.arange(shape[0]), count) if count > 1 else []
        parts += [replace(own, scans=scans) for scans in runs] or [own]

    def swaths() -> Iterator[Swath]:
        for part in parts:
            with suppress(NothingToRegridError):  # It has none of the chosen passes.
                yield part.swath(band)

    return {"parts": swaths(), "files": len(sources), "count": len(parts)}


class GranuleBeams:
    """A fit takes all of a band's channels, so that a product of some has the same beams."""

    def __init__(self, granules: Granules, finder: BeamFinder) -> None:
        self._granules, self._finder = granules, finder
        self._found: dict[tuple[str, bool], tuple[BandBeams, Beam | None]] = {}
        self._subjects: set[str] = set()
        if finder.file and not any(finder.file.names(own, self._bands) for own in self._bands):
            held = (
                f"bands {', '.join(self._bands)}" if any(self._bands) else "band, which has no name"
            )
            raise InputError(f"{finder.file.path}: has no beam for the samples' {held}")

    @cached_property
    def _bands(self) -> Sequence[str]:
        return self._granules.as_stated.bands

    def of_subject(self, band: str, read: Swath | None = None) -> BandBeams:
        """Of a band that is regridded, as the user reads it. `read` saves reading it again."""
        own = self._granules
        whole = replace(own, selection=Selection(quality=own.selection.quality))
        is_plain = (own.patterns, own.footprint_km, own.nedt_k) == (None, None, None)
        key = band, is_plain and whole.selection == Selection()
        has_all = not own.selection.channels or (read and tuple(read.values)[:2] == STOKES[:2])
        beams = self._of(key, whole, read if has_all else None)
        if band not in self._subjects:
            self._subjects.add(band)
            self._finder.warn_of_gaps(beams, band, read.values if read else ())
        return beams

    def of_helper(self, band: str, read: Swath | None = None) -> BandBeams:
        """Of a guide or a target, as the files state it."""
        return self._of((band, True), self._granules.as_stated, read)

    def helper(self, swath: Swath, plain: Granules) -> Swath:
        """Such a band with its beams. It was read from `plain`, which may be only some scans."""
        return self.of_helper(swath.band, swath if plain.scans is None else None).applied(swath)

    @property
    def of_helpers(self) -> dict[str, BandBeams]:
        """All of that kind that were asked for."""
        return {band: own for (band, is_plain), (own, _) in self._found.items() if is_plain}

    def _of(self, key: tuple[str, bool], granules: Granules, read: Swath | None) -> BandBeams:
        if self._finder.choice == STATED:
            return BandBeams()
        if key not in self._found:
            with read_before():
                self._found[key] = self._find(key[0], granules, read)
        return self._found[key][0]

    def _find(self, band: str, granules: Granules, read: Swath | None) -> tuple[BandBeams, Any]:
        if self._finder.file:
            read = read or granules.few_samples(band)
            return self._finder.of(read, [*dict.fromkeys([*self._bands, band])]), read.beam
        arguments = parts_of(granules, band)
        if read and arguments["count"] == 1:
            arguments["parts"] = [read]
        beams = self._finder.fitted(**arguments)
        return beams, read.beam if read else granules.beam(band) if beams else None

    def announce(self) -> None:
        """In one line, the beams that were adopted unasked."""
        adopted = {band: found for (band, _), found in self._found.items() if found[0]}
        if adopted and self._finder.choice == CHECK:
            logging.getLogger(__name__).warning(
                "The coasts show other beams than the stated ones, and those are used"
                " (--beams stated does not): %s",
                "; ".join(
                    f"band {band}: " * bool(band) + beams.description(stated)
                    for band, (beams, stated) in adopted.items()
                ),
            )
