"""L1b files as swaths, with what the user knows and the files do not."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.joining import concatenate
from rgbeval.instruments.orientation import with_scans_found
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.screening import screened, with_possible_ancillary
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.swath_instrument import SwathInstrument
from rgbeval.io.l1b import LAYOUTS, FileBands, bands_of, read_l1b, scan_shapes
from rgbeval.io.layouts.base import Selection
from rgbeval.io.pattern_files import with_patterns

File = str | PathLike[str]
Source = File | Swath | Sequence[File] | Sequence[Swath]


_WARN_OF_SAMPLES = ("instruments.screening", "instruments.pass_choice", "io.packing")


@contextmanager
def read_before() -> Iterator[None]:
    """For samples that are read more than once: their faults are told only the other time."""
    loggers = [logging.getLogger(f"rgbeval.{name}") for name in _WARN_OF_SAMPLES]

    def is_told(_: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(is_told)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_told)


def as_if_read(swath: Swath) -> Swath:
    """A user's own swath, with its times and scans treated as those of a file."""
    swath = with_possible_ancillary(swath)
    return swath if swath.spacing else with_scans_found(swath)


@dataclass(frozen=True)
class Granules:
    """Files or swaths, from which bands are taken by name; or some `scans`, as in `read_l1b`."""

    source: Source
    patterns: File | None = None
    footprint_km: tuple[float, float] | None = None
    nedt_k: float | None = None
    max_angle_deg: float | None = None
    selection: Selection = Selection()  # noqa: RUF009 (it is frozen)
    instrument: File | None = None
    passes: PassChoice = PassChoice()  # noqa: RUF009
    scans: Array | None = None

    def __post_init__(self) -> None:
        if self.patterns is not None and self.footprint_km is not None:
            raise InputError("give patterns or a footprint size, not both")
        if self.instrument is not None and not self.paths:
            raise InputError("an instrument file says how to read files, and these are swaths")
        if not (self.paths or {type(item) for item in self._items} == {Swath}):
            raise InputError("the source must be one or more L1b files, or one or more swaths")

    @property
    def _items(self) -> Sequence[Any]:
        return as_list(self.source)

    @property
    def paths(self) -> list[Path]:
        """The files; none if swaths were given."""
        are_files = all(isinstance(item, str | PathLike) for item in self._items)
        return [user_path(item) for item in self._items] if are_files else []

    @cached_property
    def _described(self) -> SwathInstrument | None:
        return None if self.instrument is None else SwathInstrument.load(str(self.instrument))

    @cached_property
    def _held(self) -> FileBands:
        if self.paths:
            return bands_of(self.paths[0], self._described)
        return FileBands("", list(dict.fromkeys(swath.band for swath in self._items)))

    @property
    def bands(self) -> Sequence[str]:
        """What the first file, or the swaths, hold of the selected channels."""
        with self._blamed():
            return self._held.names(self.selection.channels)

    @property
    def share_positions(self) -> bool:
        """Whether all the bands are variables of the same samples."""
        return len(self._held.plain) == 1

    @property
    def as_stated(self) -> "Granules":
        """Without the user's footprint, noise and channels, which are those of one band.

        The `other_bands` of swaths are among its own.
        """
        source = self.source
        if not self.paths:
            bands = {swath.band for swath in self._items}
            pairs = (pair for swath in self._items for pair in swath.other_bands.items())
            others = [replace(own, band=band) for band, own in pairs if band not in bands]
            source = [*self._items, *others]
        return Granules(source, instrument=self.instrument, passes=self.passes, scans=self.scans)

    def _blamed(self) -> AbstractContextManager[None]:
        _ = self._held  # Its own errors name the file already.
        return blame(self.paths[0] if self.paths else "swath")

    def match(self, band: str) -> str:
        """The band that a name means."""
        with self._blamed():
            return self._held.match(band)

    def shapes(self, band: str) -> list[tuple[int, ...]]:
        """As `scan_shapes`."""
        has_scans = self.paths and LAYOUTS[self._held.layout].scans
        return scan_shapes(self.paths, band) if has_scans else []

    def beam(self, band: str) -> Beam | None:
        """That of `few_samples`."""
        return self.few_samples(band).beam

    def few_samples(self, band: str) -> Swath:
        """As few as can be read."""
        few = np.arange(1) if sum(shape[0] for shape in self.shapes(band)) else None
        with read_before():
            return replace(self, scans=few, passes=PassChoice()).swath(band)

    def swath(self, band: str | None, *, as_target: bool = False) -> Swath:
        """A band of all the granules. The user's footprint and noise are not a target's."""
        selection = Selection() if as_target else self.selection
        if self.paths:
            swath = read_l1b(self.paths, band, selection, self._described, self.passes, self.scans)
        else:
            own = [
                self.passes.applied(as_if_read(s)) for s in self._items if band in (None, s.band)
            ]
            swath = selection.applied(concatenate(own))
        if self.passes and self.scans is None and np.isnan(swath.lon).all():
            raise NothingToRegridError(f"no sample was taken {self.passes}")
        swath = swath if as_target else screened(swath)
        if self.patterns is not None:
            swath = with_patterns(swath, user_path(str(self.patterns)), self.max_angle_deg)
        if self.footprint_km is not None and not as_target:
            if len(as_list(self.footprint_km)) != 2:
                raise InputError(f"footprint_km = {self.footprint_km!r}: give (major, minor)")
            swath = swath.with_footprint(*self.footprint_km)
        return swath if self.nedt_k is None else swath.with_nedt(self.nedt_k)
