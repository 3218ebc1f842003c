"""The bands to regrid, each with the other bands and the files that its algorithm needs."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from typing import Any, TypeVar, cast

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.runs import chosen_under
from rgbeval.engine.targets.base import Target
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.joining import concatenate, cut
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of
from rgbeval.io.granules import Granules
from rgbeval.processing.cautions import warn_of_days_apart
from rgbeval.processing.granule_beams import GranuleBeams

Found = TypeVar("Found")
# Some scans, or None for all.
Block = tuple[int, ...] | None
_BLOCK_SCANS = 12


def bands_to_read(granules: Granules, band: str | Sequence[str] | None) -> list[str]:
    """Those that are named, or else all."""
    names = [granules.match(name) for name in as_list(band)] if band else granules.bands
    return _checked(granules, list(dict.fromkeys(names)))


def usual_bands(granules: Granules, target_band: str | None, algorithm: Algorithm) -> list[str]:
    """All but the target's, and those that the algorithm names as its guide or its needs."""
    bands = granules.as_stated.bands
    helping = [] if algorithm.wanted_bands == "all" else algorithm.bands_among(bands)
    names = list(granules.bands)
    for others in [target_band], helping + _auxiliary_bands(granules, [algorithm]):
        names = [name for name in names if name not in others] or names
    return _checked(granules, names)


def _checked(granules: Granules, names: list[str]) -> list[str]:
    is_stated = granules.footprint_km is not None or granules.nedt_k is not None
    if len(names) > 1 and is_stated and not granules.share_positions:
        raise InputError(
            f"a footprint size or NEDT fits one band, not {', '.join(names)}: name one"
        )
    return names


@dataclass(frozen=True, eq=False)
class Bands(Sequence[Swath]):
    """They are read each time they are wanted, and their `beams` are fitted the first time.

    `steps` are one algorithm, or the two of a chain. With `keep`, other bands are held whole, so
    that a plan knows their samples again in later data.
    """

    granules: Granules
    names: Sequence[str]
    steps: Sequence[Algorithm]
    target: Target
    beams: GranuleBeams
    keep: bool
    # By band, other band and scans: where the last piece has them. The next shares most of them.
    _blocks: dict[tuple[str, str, Block], tuple[Swath, slice]] = field(
        default_factory=dict, init=False
    )

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, number: Any) -> Any:
        return self.read(self.names[number])

    def read(self, band: str, scans: Array | None = None, held: Swath | None = None) -> Swath:
        """All its scans, or some. A swath that is `held` saves reading them again."""
        granules, steps, runs = replace(self.granules, scans=scans), self.steps, _blocks_of(scans)
        for key in [key for key in self._blocks if key[0] != band or key[2] not in runs]:
            del self._blocks[key]
        swath, plain = held or granules.swath(band), granules.as_stated
        beams = self.beams.of_subject(band, swath if scans is None else None)
        if scans is None and band == self.names[0] and not granules.passes.span:
            warn_of_days_apart(time_s_of(swath), lambda: swath.is_valid)
        if len(steps) == 1:  # In a chain, `auto` chooses for the band between.
            steps = [chosen_under(beams, steps[0], swath, self.target)]
        for step in steps:
            step.channels_among(swath.values)
        if any(step.wanted_bands for step in steps):
            swath = replace(swath, other_bands=dict(self._other_bands(swath, steps, plain)))
        if auxiliary := self._auxiliary(swath, steps, plain):
            swath = replace(swath, auxiliary=auxiliary)
        return swath

    def others(self, band: str) -> list[str]:
        """At least the bands that are read with this one."""
        plain = self.granules.as_stated
        names = (
            *_askers(self.granules.beam(band), plain, self.steps),
            *_auxiliary_bands(plain, self.steps),
        )
        return [name for name in names if name != band]

    def _other_bands(
        self, swath: Swath, steps: Sequence[Algorithm], plain: Granules
    ) -> Iterator[tuple[str, Swath]]:
        """One block at a time, so that only what is kept of them is in memory together."""
        runs = _blocks_of(plain.scans)
        for band, asking in _askers(swath.beam, plain, steps).items():
            if band == swath.band:
                continue
            read = partial(self._block, swath, band, asking, plain)
            if len(blocks := list(takewhile(bool, map(read, runs)))) == len(runs):
                filled = [own for own in blocks if own and own.lon.size]
                whole = concatenate(filled or cast(list[Swath], blocks[:1]), may_repeat=False)
                self._hold_within(whole, [(swath.band, band, scans) for scans in runs], blocks)
                yield band, whole

    def _hold_within(self, whole: Swath, keys: Sequence[Any], blocks: Sequence[Any]) -> None:
        """Blocks that are lists are then not held a second time, beside their whole."""
        if all(own.lon.ndim == 1 for own in blocks):
            ends = np.cumsum([len(own.lon) for own in blocks])
            for key, own, end in zip(keys, blocks, ends, strict=True):
                if key in self._blocks:
                    self._blocks[key] = whole, slice(end - len(own.lon), end)

    def _block(
        self, own: Swath, band: str, asking: Sequence[Algorithm], plain: Granules, scans: Block
    ) -> Swath | None:
        """What the steps keep of some scans of another band, or None if they go without it."""
        if held := self._blocks.get(key := (own.band, band, scans)):
            return cut(*held)
        plain = replace(plain, scans=np.array(scans)) if scans else plain
        other = _guarded(partial(plain.swath, band), band, asking)
        if not (other and (readers := [s for s in asking if s.reads_band(own.beam, other.beam)])):
            return None
        other = self.beams.helper(other, plain)
        kept = other if self.keep or len(readers) > 1 else readers[0].kept_of_band(own, other)
        if scans and kept is not other:
            self._blocks[key] = kept, slice(None)
        return kept

    def _auxiliary(self, swath: Swath, steps: Sequence[Algorithm], plain: Granules) -> Swath | None:
        if not (asked := [step.auxiliary for step in steps if step.auxiliary]):
            return None
        from rgbeval.io.truth_files import read_field, read_images

        if (wanted := asked[0]) != asked[-1]:
            raise InputError(
                f"{wanted} and {asked[-1]}: the steps of a chain share one or the other"
            )
        with blame(wanted):
            if wanted.kind == "file":
                return read_field(user_path(wanted.name), swath.band, list(swath.values), swath)
            if wanted.kind == "image":
                return read_images(user_path(wanted.name), swath)
            return self.beams.helper(plain.swath(plain.match(wanted.name)), plain)


def _blocks_of(scans: Array | None) -> list[Block]:
    if scans is None:
        return [None]
    return [tuple(scans[own].tolist()) for _, own in groups_of(scans // _BLOCK_SCANS)]


def _auxiliary_bands(granules: Granules, steps: Sequence[Algorithm]) -> list[str]:
    bands = []
    for wanted in (step.auxiliary for step in steps):
        if wanted and wanted.kind == "band":
            with blame(wanted):
                bands.append(granules.match(wanted.name))
    return bands


def _askers(
    beam: Beam | None, plain: Granules, steps: Sequence[Algorithm]
) -> dict[str, list[Algorithm]]:
    """By band, the steps that may read it. Large files give a beam without their samples."""

    def readers(band: str, asking: list[Algorithm]) -> list[Algorithm]:
        if not plain.shapes(band):
            return asking
        return [step for step in asking if step.reads_band(beam, plain.beam(band))]

    found = {}
    for band in plain.bands:
        asking = [step for step in steps if band in step.bands_among(plain.bands)]
        if asking and (own := _guarded(partial(readers, band, asking), band, asking)):
            found[band] = own
    return found


def _guarded(read: Callable[[], Found], band: str, asking: Sequence[Algorithm]) -> Found | None:
    """A guide that nobody named may be unreadable: the band is then regridded without it."""
    try:
        return read()
    except InputError as error:
        if any(step.needs_bands or step.wanted_bands != "all" for step in asking):
            raise
        logging.getLogger(__name__).warning("%s; band %s is not used as a guide", error, band)
        return None
