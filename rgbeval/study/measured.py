"""A measured L1b file, as one run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import beam_choice
from rgbeval.engine.beams.choice import STATED
from rgbeval.engine.beams.corrections import corrected
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.footprints.looks import with_look_direction
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.channel_names import channels_named
from rgbeval.instruments.swath import channel_of
from rgbeval.io.granules import Granules
from rgbeval.results.provenance import describe_measured
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.diagnostics import add_costs
from rgbeval.study.experiment import Experiment
from rgbeval.study.holdout import withheld
from rgbeval.study.observations import Observations, channels_needed, with_needs
from rgbeval.study.runs import Run, RunValues

_MAP_KM = 1200.0


def measured_experiment(scenario: Scenario) -> tuple[Experiment, dict[str, Any]]:
    """The hold-out of the scenario's file, and its description for the record."""
    keys, folder = scenario.keys.holdout, scenario.folder
    assert keys is not None and keys.file is not None
    if not (path := user_path(keys.file, folder)).exists():
        raise InputError(f"holdout.file: {path}: no such file; name yours with --l1b FILE")
    patterns, instrument = (
        own and user_path(own, folder) for own in (keys.patterns, keys.instrument)
    )
    granules = Granules(path, patterns, keys.footprint_km, keys.nedt_k, instrument=instrument)
    with blame("holdout"):
        finder = BeamFinder(beam_choice(keys.beams or STATED, folder))
    whole = _read(granules, keys.band, finder, keys.channels or ())
    scored = _scored(keys.channels, whole.measured.channels)
    channels = channels_needed(scored, whole.measured.channels, scenario.algorithms)
    observations = replace(whole, measured=whole.measured.select(channels=channels), scored=scored)
    with blame("region"):
        region = None if scenario.keys.region is None else Region.parse(scenario.keys.region)
    mapped = region or _busiest_region(observations)
    label = "whole file" if region is None else region.label or region.place
    observations = with_needs(
        observations, scenario.algorithms, _File(granules.as_stated, channels, finder), folder
    )
    conditions = {"look": "both", "region": label, "faults": "none"}
    experiment = withheld(keys, conditions, observations, mapped, scored=region)
    description = describe_measured(keys, observations.geometry, label, mapped)
    return replace(experiment, diagnostics=[add_costs]), description


def _read(
    granules: Granules, band: str | None, finder: BeamFinder, studied: Sequence[str] = ()
) -> Observations:
    """The valid samples of a band, as a list, with the beams of the channels that are studied."""
    swath, [path] = granules.swath(band), granules.paths
    if not swath.is_valid.any():
        raise InputError(f"{path}: no valid samples: all are fill or flagged")
    beams = finder.of(swath, granules.bands)
    finder.warn_of_gaps(beams, swath.band, swath.values)
    named = channels_named(studied, list(swath.values), what="holdout channel")
    own = set(map(beams.of, named))
    swath = corrected(swath, own.pop() if len(own) == 1 else beams.shared)
    # While it still has scan lines, from which a plain swath's look direction is found.
    swath = with_look_direction(swath) if swath.beam else swath
    swath = swath.select(np.flatnonzero(swath.is_valid))
    channels, values = list(map(channel_of, swath.values)), np.array([list(swath.values.values())])
    return Observations(
        replace(swath, values={}, nedt={}, ancillary={}),
        RunValues([Run(path.stem, 0)], channels, values),
        {channel_of(name): nedt_k for name, nedt_k in swath.nedt.items()},
    )


def _scored(asked: Sequence[str] | None, channels: Sequence[str]) -> list[str]:
    asked = asked or [channel for channel in channels if channel not in ("3", "4")] or channels
    return channels_named(asked, channels, what="holdout channel")


@dataclass(frozen=True)
class _File:
    """A `BandSource` for a band with these `channels`."""

    granules: Granules
    channels: Sequence[str]
    finder: BeamFinder

    @property
    def bands(self) -> Collection[str]:
        return self.granules.bands

    def beam(self, band: str) -> Beam | None:
        return self.granules.swath(band).beam

    def other_band(self, band: str, reach: float = np.inf) -> Observations:
        return _read(self.granules, band, self.finder)

    def guide(self, band: str) -> Observations:
        """A channel that the guide lacks is guided by its first."""
        other = self.other_band(band)
        own = other.measured.channels
        lent = other.measured.select(channels=[c if c in own else own[0] for c in self.channels])
        return replace(other, measured=replace(lent, channels=self.channels))


def _busiest_region(observations: Observations) -> Region:
    """Where the first channel varies most, which is where maps show most."""
    geometry, values = observations.geometry, observations.measured.values[0, 0]
    known = np.isfinite(values)
    lon, lat, values = geometry.lon[known], geometry.lat[known], values[known].astype(np.float64)
    _, tile = np.unique(Tiling(_MAP_KM / 2).key(lon, lat), return_inverse=True)
    means = np.bincount(tile, values) / np.bincount(tile)
    members = np.flatnonzero(tile == np.bincount(tile, (values - means[tile]) ** 2).argmax())
    middle = members[len(members) // 2]
    centre = round(float(lon[middle]), 1), round(float(lat[middle]), 1)
    return Region(centre=centre, size_km=_MAP_KM)
