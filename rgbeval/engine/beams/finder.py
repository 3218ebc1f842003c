"""What the key `beams` gives for a band, and for all the bands of one run."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rgbeval.core.errors import InputError
from rgbeval.engine.beams.choice import FIT, STATED, BandBeams, with_other_bands
from rgbeval.engine.beams.corrections import ByFeed, corrected
from rgbeval.engine.beams.files import BeamsFile
from rgbeval.engine.results import Regridded
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.instruments.swath import Swath


class BeamFinder:
    """`choice` is one of the words, or a file."""

    def __init__(self, choice: str | Path) -> None:
        self.choice = choice
        self.file = BeamsFile.read(choice) if isinstance(choice, Path) else None

    def of(self, swath: Swath, among: Collection[str]) -> BandBeams:
        """For one of these bands."""
        if self.file:
            return self.file.of(swath.band, among, swath.values, swath.instrument)
        return self.fitted([swath])

    def fitted(self, parts: Iterable[Swath], files: int = 1, count: int = 1) -> BandBeams:
        """As `fit_band`, if the choice is to fit or to check."""
        if self.choice == STATED:
            return BandBeams()
        from rgbeval.engine.beams.fit import fit_band

        if self.choice == FIT:
            return BandBeams.of_fits(fit_band(parts, files, count))
        try:
            fits = fit_band(parts, files, count, is_check=True)
        except InputError as error:  # Nobody asked for the check, and the algorithm may not mind.
            return BandBeams((), f"stated, as they could not be checked: {error}")
        return BandBeams.of_fits(fits, only_if_better=True)

    def warn_of_gaps(self, beams: BandBeams, band: str, channels: Collection[str]) -> None:
        """If a band that is regridded keeps a stated beam, though another was asked for."""
        if self.file:
            self.file.warn_of_gaps(beams, band, channels)
        elif self.choice == FIT and not beams:
            named = f" of band {band}" if band else ""
            logging.getLogger(__name__).warning("The beam%s stays as %s", named, beams.origin)

    def of_run(self, run: Swath) -> "RunBeams":
        """Each of its bands is fitted to its own samples."""
        others = [run.auxiliary] if run.auxiliary and run.auxiliary.band else []
        swaths = {own.band: own for own in (*others, *run.other_bands.values(), run)}
        found = {band: self.of(own, swaths) for band, own in swaths.items()}
        own = found.pop(run.band)
        if self.file:
            self.file.warn_of_gaps(own, run.band, run.values)
        return RunBeams(own, tuple(found.items()))


@dataclass(frozen=True)
class RunBeams:
    """Those of the band that is regridded, and of its `others` by name."""

    own: BandBeams
    others: tuple[tuple[str, BandBeams], ...]

    def parts(self, run: Swath, target: Target, as_one: bool = False) -> list[tuple[Swath, Target]]:
        """As `BandBeams.parts`, but corrected, and each with its target."""
        parts = self.own.parts(with_other_bands(run, dict(self.others)), as_one=as_one)
        return [(corrected(part, own), _target(target, own)) for own, part in parts.items()]

    def stated_in(self, result: Regridded, run: Swath) -> Regridded:
        """Among its parameters, if the stated beams were not used."""
        used = {"beams_used": self.own.description(run.beam)} if self.own else {}
        return replace(result, parameters={**result.parameters, **used})


def _target(target: Target, by_feed: ByFeed) -> Target:
    """Samples that were withheld are corrected too."""
    if not (by_feed and isinstance(target, FootprintTarget) and target.is_withheld):
        return target
    return replace(target, swath=corrected(target.swath, by_feed))
