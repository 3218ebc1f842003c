"""The samples of one band in every run, with what else of those runs algorithms need."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol, Self

import numpy as np

from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm, AuxiliaryRequest
from rgbeval.engine.beams.choice import CHECK, FIT
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath, channel_of, variable_of
from rgbeval.io.truth_files import read_field, read_images
from rgbeval.programs.program import Program
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.runs import Run, RunValues


@dataclass(frozen=True, eq=False)
class Observations:
    """A list of samples, and what they `measured`. `nedt` is by channel, for all or each sample.

    `scored` are the channels that the study is about. Any others, the `other_bands` of the same
    runs and the `auxiliaries` (guides and prior fields) are there because some algorithm asks.
    `land_masks` are by scene, and the `simulator` lays the samples out for a program. Without
    one, a program gets the `files`, each a name and its contents.
    """

    geometry: Swath
    measured: RunValues
    nedt: Mapping[str, Array] = field(default_factory=dict)
    scored: Sequence[str] = ()
    one_look: bool = False
    other_bands: "Mapping[str, Observations]" = field(default_factory=dict)
    auxiliaries: "Mapping[AuxiliaryRequest, Observations]" = field(default_factory=dict)
    land_masks: Mapping[str, LandMask] = field(default_factory=dict)
    simulator: Simulator | None = None
    files: Sequence[tuple[str, bytes]] = ()

    def swath(self, run: Run) -> Swath:
        """One run as a granule would hold it."""
        channels = self.measured.channels
        # One realisation of a guide serves all, so that its noise counts as error and not as NEDT.
        auxiliaries = (
            other.swath(other.first_run(run.scene)) for other in self.auxiliaries.values()
        )
        return self.geometry.with_data(
            {variable_of(channel): self.measured.of(run, channel) for channel in channels},
            {
                variable_of(channel): self.nedt[channel]
                for channel in channels
                if channel in self.nedt
            },
            next(auxiliaries, None),
            {band: other.swath(run) for band, other in self.other_bands.items()},
            self.land_masks.get(run.scene),
        )

    def first_run(self, scene: str | None = None) -> Run:
        """Of a scene, or of the first. Realisations come before the run without noise."""
        return next(run for run in self.measured.runs if scene in (None, run.scene))

    def for_algorithm(self, algorithm: Algorithm) -> Self:
        """With no more than it asks for, so that its cached results outlast changes to others."""
        needed = algorithm.channels_among(self.measured.channels)
        channels = [c for c in self.measured.channels if c in self.scored or c in needed]
        bands = algorithm.bands_among([self.geometry.band, *self.other_bands])
        others = {
            band: own
            for band, own in self.other_bands.items()
            if band in bands and algorithm.reads_band(self.geometry.beam, own.geometry.beam)
        }
        reads_mask = algorithm.reads_land_mask or algorithm.beam_choice in (CHECK, FIT)
        return replace(
            self,
            measured=self.measured.select(channels=channels),
            nedt={channel: level for channel, level in self.nedt.items() if channel in channels},
            other_bands=others,
            auxiliaries={k: own for k, own in self.auxiliaries.items() if k == algorithm.auxiliary},
            land_masks=self.land_masks if reads_mask else {},
            simulator=self.simulator if isinstance(algorithm, Program) else None,
            files=self.files if isinstance(algorithm, Program) else (),
        )

    def first_channel(self, algorithm: Algorithm) -> Self:
        """As `for_algorithm`, were only the first channel scored."""
        return replace(self, scored=self.scored[:1]).for_algorithm(algorithm)

    def select(self, index: Array) -> Self:
        """Some of the band's own samples."""
        nedt = {name: level[index] if level.ndim else level for name, level in self.nedt.items()}
        return replace(
            self, geometry=self.geometry.select(index), measured=self.measured.at(index), nedt=nedt
        )


class BandSource(Protocol):
    """Observes the runs of some observations in their instrument's or file's other bands."""

    @property
    def bands(self) -> Collection[str]:
        """All that there are."""

    def beam(self, band: str) -> Beam | None:
        """That of one of them."""

    def other_band(self, band: str, reach: float) -> Observations:
        """With all its channels. `reach` is as `Algorithm.other_bands_reach`."""

    def guide(self, band: str) -> Observations:
        """With the channels of the band that it guides. The name is as the user gave it."""


def channels_needed(
    scored: Sequence[str], available: Collection[str], algorithms: Sequence[Algorithm]
) -> list[str]:
    """Those that are scored, and then those that algorithms ask for."""
    needed = (channel for each in algorithms for channel in each.channels_among(available))
    return list(dict.fromkeys([*scored, *needed]))


def with_needs(
    observations: Observations, algorithms: Sequence[Algorithm], source: BandSource, folder: Path
) -> Observations:
    """With the other bands and auxiliaries that any of the algorithms asks for, each made once."""
    own, reaches = observations.geometry, dict[str, float]()
    for each in algorithms:
        for band in each.bands_among(source.bands):
            if band != own.band and each.reads_band(own.beam, source.beam(band)):
                reaches[band] = max(reaches.get(band, 0.0), each.other_bands_reach)
    auxiliaries = {}
    for wanted in dict.fromkeys(filter(None, (each.auxiliary for each in algorithms))):
        with blame(wanted):
            if wanted.kind == "band":
                auxiliaries[wanted] = source.guide(wanted.name)
            else:
                auxiliaries[wanted] = _field(wanted, folder, observations)
    other_bands = {band: source.other_band(band, reach) for band, reach in reaches.items()}
    return replace(observations, other_bands=other_bands, auxiliaries=auxiliaries)


def _field(wanted: AuxiliaryRequest, folder: Path, observations: Observations) -> Observations:
    """The same for every scene."""
    path = user_path(wanted.name, folder)
    if wanted.kind == "image":
        held = list((nodes := read_images(path, observations.geometry)).values)
    else:
        names = list(map(variable_of, observations.measured.channels))
        nodes = read_field(path, observations.geometry.band, names, observations.geometry)
        held = [name for name in names if name in nodes.values]
    runs = list(dict.fromkeys(Run(run.scene) for run in observations.measured.runs))
    values = np.array([nodes.values[name] for name in held])
    every = np.broadcast_to(values, (len(runs), *values.shape))
    return Observations(
        replace(nodes, values={}), RunValues(runs, list(map(channel_of, held)), every)
    )
