"""Files that are too large to hold, regridded band by band and, if need be, piece by piece."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.memory import return_freed_memory
from rgbeval.core.progress import track
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.beams.plans import Applies
from rgbeval.engine.pieces import Outline, Piece, joined, pieces_of
from rgbeval.engine.results import Regridded
from rgbeval.engine.steps.slopes import mean_incidence_deg
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import Granules, read_before
from rgbeval.io.product.contents import InputBand, Product
from rgbeval.processing.bands import Bands
from rgbeval.processing.cautions import (
    count_ringing,
    warn_of_days_apart,
    warn_of_noise,
    warn_of_outliers,
    warn_of_ringing,
)
from rgbeval.processing.regridder import Outcome, Regridder
from rgbeval.processing.scan_survey import ScanSurvey

# Of one band at a time, at up to 250 bytes each while it is regridded. It is fixed, so that a
# product does not depend on the machine that made it.
MOST_SAMPLES = 9_000_000


def is_too_large(granules: Granules, bands: Sequence[str]) -> bool:
    """Only files whose layout tells its size are taken to be so."""
    samples = 0
    for band in bands:
        with suppress(InputError):  # Reading the band reports that, and may do without it.
            samples += sum(map(math.prod, granules.shapes(band)))
    return samples > MOST_SAMPLES


def _most_scans(granules: Granules, bands: Sequence[str]) -> int | None:
    """How many scans of these bands can be held; None if all can, or if they do not pair."""
    shapes = [granules.shapes(band) for band in bands]
    if len(counts := {tuple(shape[0] for shape in own) for own in shapes}) > 1:
        return None
    most = max(MOST_SAMPLES // max(math.prod(own[0][1:]) for own in shapes), 2)
    return most if most < sum(counts.pop()) else None


def _samples_held(swath: Swath) -> int:
    """With what is kept of its other bands, which may be far less than was read."""
    return sum(own.lon.size for own in (swath, *swath.other_bands.values(), swath.auxiliary) if own)


@dataclass(eq=False)
class _Look:
    """What the pieces have given so far."""

    is_used: Array
    layers: list[Regridded] = field(default_factory=list)
    faults: list[NothingToRegridError] = field(default_factory=list)
    ringing: Counter[str] = field(default_factory=Counter)

    def add(self, outcome: Outcome, swath: Swath, scans: Array) -> None:
        if isinstance(outcome, Regridded):
            self.is_used[scans] |= outcome.is_used
            self.ringing.update(count_ringing(swath, outcome))
            self.layers.append(replace(outcome, is_used=self.is_used))
        else:
            self.faults.append(outcome)


class PiecewiseRegridder(Regridder):
    """Holds one band at a time, and of a large band only the scans around some tiles.

    What an algorithm estimates from the values, it estimates in each piece. Steps, chains and a
    normalising of incidence that was asked for work on the swath as a whole, so their bands are
    not divided.
    """

    swaths: Bands

    @cached_property
    def _surveys(self) -> dict[str, ScanSurvey]:
        return {}

    def _survey(self, band: str, most_scans: int) -> ScanSurvey:
        """Made once, though a band may also help others."""
        if band not in self._surveys:
            granules = self.swaths.granules
            granules = granules if band in self.swaths.names else granules.as_stated
            self._surveys[band] = ScanSurvey.of(granules, band, most_scans)
        return self._surveys[band]

    def __repr__(self) -> str:
        bands = ", ".join(self.swaths.names)
        return f"<Regridder of band {bands} to {self.target.name} by {self.algorithm.name}>"

    def beams_of(self, band: int) -> BandBeams:
        return self.swaths.beams.of_subject(self.swaths.names[band])

    def product(self, *data: Any, **named: Any) -> Product:
        product = super().product(*data, **named)
        self.swaths.beams.announce()
        return product

    def in_memory(self) -> Regridder:
        regridder = super().in_memory()
        self.swaths.beams.announce()
        return regridder

    def _band(self, number: int, data: Swath | None) -> tuple[InputBand, list[Outcome]]:
        is_whole = data or self._via or self.algorithm.has_steps or self.algorithm.normalises
        is_whole = is_whole or bool(self.algorithm.land_correction)
        divided = None if is_whole else self._in_pieces(number)
        return divided or super()._band(number, data)

    def _in_pieces(self, number: int) -> tuple[InputBand, list[Outcome]] | None:
        """None if the band need not be divided, or cannot be."""
        stored, granules = self.swaths, self.swaths.granules
        band = stored.names[number]
        bands = [band, *stored.others(band)]
        if (most_scans := _most_scans(granules, bands)) is None:
            return None
        survey = self._survey(band, most_scans)
        if (repeats := survey.repeats(granules, band, most_scans)) is None:
            return None
        is_valid = survey.is_valid(granules.shapes(band)[0][1:])
        if number == 0 and not granules.passes.span:
            warn_of_days_apart(
                survey.spans_s, lambda: np.reshape(is_valid.any(axis=(1, 2)), (-1, 1))
            )
        with read_before():
            pilot = stored.read(band, np.argmax(is_valid.sum(axis=(1, 2)), keepdims=True))
        pilot = replace(pilot, sources=[path.name for path in granules.paths])
        looks = [_Look(np.zeros(is_valid.shape, bool)) for _ in range(1 + self._split_looks)]
        if is_valid.any():
            outline = Outline.joined([self._survey(own, most_scans).outline for own in bands])
            most_scans = max(most_scans, MOST_SAMPLES // _samples_held(pilot))
            algorithm, pieces = self._pieces(pilot, outline, most_scans, bands)
            for piece in track(pieces, len(pieces), f"Pieces of band {band}"):
                piece = replace(piece, scans=np.setdiff1d(piece.scans, repeats))
                self._work(number, piece, algorithm, looks)
        outcomes = [self._outcome(pilot, look, own, repeats) for look, own in enumerate(looks)]
        is_valid = np.delete(is_valid, repeats, axis=0)
        whole = replace(
            InputBand.of(pilot, self.beams_of(number)), channels=survey.channels, is_valid=is_valid
        )
        return whole, outcomes

    def _pieces(
        self, pilot: Swath, outline: Outline, most_scans: int, bands: Sequence[str]
    ) -> tuple[Algorithm, list[Piece]]:
        """The algorithm, held to the tiles by which the pieces are cut; and those."""
        stored = self.swaths
        true = [stored.beams.of_subject(bands[0]), *map(stored.beams.of_helper, bands[1:])]
        stated = [pilot.beam, *map(stored.granules.as_stated.beam, bands[1:])]
        beams = filter(None, map(BandBeams.beam, true, stated))
        pilot = pilot.with_beam(true[0].beam(pilot.beam))
        with blame(self._label(pilot, 0)):
            chosen = self.algorithm.chosen_for(pilot, self.target)
            plan = make_plan(pilot, self.target, chosen, one_look=self._split_looks, tiles=())
            widest_km = max((max(beam.footprint_km) for beam in beams), default=0.0)
            pieces = pieces_of(
                plan, outline, most_scans, widest_km, max(own.furthest_km for own in true)
            )
        held = {"tile_km": plan.algorithm.tile_km}
        if chosen.origin.is_unasked:  # All the pieces go to the pilot's angle.
            held["incidence_deg"] = mean_incidence_deg(pilot, plan.usable)
        return chosen.changed(held), pieces

    def _work(self, number: int, piece: Piece, algorithm: Algorithm, looks: list[_Look]) -> None:
        with read_before():
            swath = self.swaths.read(self.swaths.names[number], piece.scans)
        return_freed_memory()
        step = partial(self._first_step, algorithm=algorithm, tiles=piece.tiles)

        def planned(look: int) -> Applies:
            return self._corrected(number, swath, partial(step, look=look))

        for look, outcome in zip(looks, self._looks(swath, planned), strict=True):
            look.add(outcome, swath, piece.scans)

    def _outcome(self, pilot: Swath, look: int, found: _Look, repeats: Array) -> Outcome:
        label = self._label(pilot, look)
        if found.layers:
            warn_of_ringing(label, found.ringing)
            layer = joined(found.layers, np.delete(found.is_used, repeats, axis=0))
            warn_of_outliers(label, layer)
            warn_of_noise(label, pilot, layer, self.target.size_km)
            return layer
        if found.faults:
            return found.faults[0]
        which = f"valid sample {self._passes}".strip()
        return NothingToRegridError(f"{label}: no {which} is near enough to {self.target.name}")
