"""L1b files of any layout, which is detected."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.instruments.ancillary import with_standard_names
from rgbeval.instruments.description import band_key, match_band
from rgbeval.instruments.joining import concatenate, cut
from rgbeval.instruments.orientation import with_scans_found
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.scan_axes import axis_order
from rgbeval.instruments.screening import with_possible_ancillary
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.swath_instrument import SwathInstrument
from rgbeval.io.layouts.amsr2 import AMSR2
from rgbeval.io.layouts.base import Selection, mark_simulated
from rgbeval.io.layouts.cf import CF
from rgbeval.io.layouts.described import bands_holding, read_described
from rgbeval.io.layouts.gpm import GPM
from rgbeval.io.layouts.records import describe_record
from rgbeval.io.layouts.sceps import SCEPS
from rgbeval.io.layouts.smap import SMAP
from rgbeval.io.netcdf import Group, attribute, reading, writing

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator

# In the order in which they are tried; the last takes whatever has positions.
LAYOUTS = {"sceps": SCEPS, "smap": SMAP, "amsr2": AMSR2, "gpm": GPM, "cf": CF}
# On either side of a run of scans, since the direction of a scan is told by its neighbours.
_SCANS_FOR_DIRECTION = 5
# By file, and then by band and selection.
KeptGranules = dict[Path, dict[Hashable, Swath]]
# About a day of SSM/I.
_KEPT_SAMPLES = 10_000_000
_kept: ContextVar[KeptGranules] = ContextVar("kept")


def _detect(dataset: Group) -> tuple[str, list[str]]:
    if attribute(dataset, "processing_level") in ("L1C", "L1R") and not dataset.variables:
        raise InputError("is a regridded product in the toolbox's layout, not an L1b file")
    for name, layout in LAYOUTS.items():
        if bands := layout.bands(dataset):
            return name, list(bands)
    if attribute(dataset, "rgbeval_product_format") is not None:
        raise InputError("is a product on a grid, not an L1b file")
    titles = "; ".join(layout.title for layout in LAYOUTS.values())
    raise InputError(f"not an L1b file of a known layout: {titles}")


@dataclass(frozen=True)
class FileBands:
    """What a file holds. `plain` are the bands of its `layout`, unless an `instrument` has others.

    Those of the layout can still be read by their names, as version 1 knew no others.
    """

    layout: str
    plain: list[str]
    instrument: SwathInstrument | None = None

    @classmethod
    def of(cls, dataset: Group, instrument: SwathInstrument | None) -> Self:
        """With the user's description of the file, or else that of a known record."""
        layout, plain = _detect(dataset)
        if instrument is not None and layout != "cf":
            raise InputError(f"is {LAYOUTS[layout].title}: an instrument file is for CF swaths")
        return cls(layout, plain, instrument or describe_record(dataset))

    def names(self, channels: Sequence[str] = ()) -> list[str]:
        """Where each band has variables of its own, only those with any of these channels."""
        return self.plain if self.instrument is None else bands_holding(self.instrument, channels)

    def match(self, band: str) -> str:
        """The band that a name means."""
        if self.instrument is None or band_key(band) in map(band_key, self.plain):
            return match_band(band, self.plain, "")
        return self.instrument.match(band)


def describe_file(path: Path) -> tuple[str, list[str]]:
    """The name of its layout, and the bands that it holds. A plain swath's one band is unnamed."""
    held = bands_of(path)
    return held.layout, held.names()


def bands_of(path: Path, instrument: SwathInstrument | None = None) -> FileBands:
    """Without reading its samples."""
    with reading(path) as dataset:
        return FileBands.of(dataset, instrument)


def scan_shapes(paths: Sequence[Path], band: str) -> list[tuple[int, ...]]:
    """A band's shape in each file, if their scans are alike and can be read apart; else none."""
    shapes = [_scan_shape(path, band, _version(path)) for path in paths]
    return shapes if all(shapes) and len({shape[1:] for shape in shapes}) == 1 else []


def _version(path: Path) -> Hashable:
    return path.is_file() and ((status := path.stat()).st_ino, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _scan_shape(path: Path, band: str, version: Hashable) -> tuple[int, ...]:
    with reading(path) as dataset:
        held = FileBands.of(dataset, None)
        scans = LAYOUTS[held.layout].scans
        return scans.shape(dataset, held.match(band)) if scans else ()


def read_l1b(
    paths: Sequence[Path],
    band: str | None = None,
    selection: Selection | None = None,
    instrument: SwathInstrument | None = None,
    passes: PassChoice = PassChoice(),  # noqa: B008 (it is frozen)
    scans: Array | None = None,
) -> Swath:
    """One band of one or more granules. It need not be named if there is no other.

    Files that have `scan_shapes` can give just some `scans`, counted through all of them in rising
    order. Whoever chooses those leaves out the ones that repeat.
    """
    check_distinct(paths)
    granules = []
    parts = [(path, None) for path in paths] if scans is None else _runs(paths, band or "", scans)
    for path, rows in parts:
        more = _SCANS_FOR_DIRECTION if passes.direction else 0
        wider = rows and slice(max(rows.start - more, 0), rows.stop + more)
        granule = _kept_or_read(path, band, selection or Selection(), instrument, wider)
        with blame(path):  # Before they are joined, as a join is no step along the orbit.
            granule = passes.applied(granule)
        if rows and wider and more:
            granule = cut(granule, slice(rows.start - wider.start, rows.stop - wider.start))
        granules.append(_without_empty_scans(granule) if passes.span and not rows else granule)
    return concatenate(granules, may_repeat=scans is None)


@contextmanager
def keeping(kept: KeptGranules) -> Iterator[None]:
    """Whole granules are put there while it has room, for work that reads them many times."""
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)


def _kept_or_read(
    path: Path,
    band: str | None,
    selection: Selection,
    instrument: SwathInstrument | None,
    rows: slice | None,
) -> Swath:
    if rows is not None or (kept := _kept.get(None)) is None:
        return _read_granule(path, band, selection, instrument, rows)
    own, key = kept.setdefault(path, {}), (band, selection)
    granule = own.get(key) or _read_granule(path, band, selection, instrument, None)
    if sum(swath.lon.size for each in kept.values() for swath in each.values()) < _KEPT_SAMPLES:
        own[key] = granule
    return granule


def _without_empty_scans(granule: Swath) -> Swath:
    """One of them stays after each run of the others, so that two runs do not seem to adjoin."""
    if granule.lon.ndim < 2 or axis_order(granule)[0] != 0:
        return granule
    is_kept = np.asarray(np.isfinite(granule.lon).reshape(len(granule.lon), -1).any(axis=1))
    is_kept[1:] |= is_kept[:-1].copy()
    is_kept[0] = True
    return granule if is_kept.all() else cut(granule, np.flatnonzero(is_kept))


def check_distinct(paths: Sequence[Path]) -> None:
    """Refuse a file that is among them twice."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("an input file is given twice, which would count its samples twice")


def _runs(paths: Sequence[Path], band: str, scans: Array) -> Iterator[tuple[Path, slice]]:
    first = 0
    for path, (count, *_) in zip(paths, scan_shapes(paths, band), strict=True):
        own = scans[(first <= scans) & (scans < first + count)] - first
        for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1) if own.size else ():
            yield path, slice(int(run[0]), int(run[-1]) + 1)
        first += count


def _read_granule(
    path: Path,
    band: str | None,
    selection: Selection,
    instrument: SwathInstrument | None,
    rows: slice | None,
) -> Swath:
    with reading(path) as dataset:
        held = FileBands.of(dataset, instrument)
        if not band:
            names = held.names(selection.channels)
            if len(names) > 1 and (instrument is not None or len(held.plain) > 1):
                raise InputError(f"holds the bands {', '.join(names)}: name one")
        layout = LAYOUTS[held.layout]
        band = held.match(band) if band else (names if len(names) == 1 else held.plain)[0]
        if held.instrument is not None and band in held.instrument.bands:
            swath = read_described(dataset, held.instrument, band, selection)
        elif rows is not None and layout.scans:
            swath = selection.applied(layout.scans.read(dataset, band, rows))
        elif layout.select:
            swath = layout.select(dataset, band, selection)
        else:
            swath = selection.applied(layout.read(dataset, band))
        # The sidelobes of the built-in beams are the simulator's own. Of any other file's beam
        # only the width is known, and a Gaussian claims no more than that.
        model = attribute(dataset, "rgbeval_pattern", "gaussian_projected")
        swath = swath.with_beam(swath.beam and swath.beam.as_model(model)).read_from(path.name)
        swath = with_possible_ancillary(swath)
        return with_standard_names(with_scans_found(swath)) if held.layout == "cf" else swath


def write_l1b(path: Path, simulator: "Simulator", swaths: Sequence[Swath], title: str) -> None:
    """Simulated granules, one per band, in the layout of their instrument."""
    write = LAYOUTS[simulator.instrument.layout].write
    assert write is not None
    with writing(path) as dataset:
        dataset.title = title
        mark_simulated(dataset, simulator)
        write(dataset, simulator, swaths)
