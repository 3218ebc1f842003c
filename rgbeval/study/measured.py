"""Measured L1b files, as one run."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import beam_choice
from rgbeval.engine.beams.choice import STATED
from rgbeval.engine.beams.corrections import corrected
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.footprints.looks import with_look_direction
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.channel_names import channels_named
from rgbeval.instruments.swath import channel_of
from rgbeval.instruments.timing import holds_time
from rgbeval.io.day_files import l1b_files
from rgbeval.io.granules import Granules, read_before
from rgbeval.io.withheld_files import without_samples
from rgbeval.programs.program import Program
from rgbeval.results.provenance import describe_measured
from rgbeval.scenario.keys import HoldoutKeys
from rgbeval.scenario.scenario import Scenario
from rgbeval.study.diagnostics import add_costs
from rgbeval.study.experiment import Experiment
from rgbeval.study.holdout import withheld
from rgbeval.study.observations import Observations, channels_needed, with_needs
from rgbeval.study.runs import Run, RunValues

_MAP_KM = 1200.0


def measured_experiments(scenario: Scenario) -> tuple[list[Experiment], dict[str, Any]]:
    """The hold-outs of the scenario's files, by band and grid, and their description."""
    keys, folder = scenario.keys.holdout, scenario.folder
    assert keys is not None and keys.file is not None
    paths = [user_path(own, folder) for own in as_list(keys.file)]
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"holdout.file: {missing[0]}: no such file; name yours with --l1b FILE")
    patterns, instrument = (
        own and user_path(own, folder) for own in (keys.patterns, keys.instrument)
    )
    files, stated = l1b_files(paths), (keys.footprint_km, keys.nedt_k)
    granules = Granules(files, patterns, *stated, instrument=instrument)
    bands = list(dict.fromkeys(map(granules.match, as_list(keys.band)))) if keys.band else [None]
    if len(bands) > 1 and stated != (None, None):
        raise InputError("holdout: footprint_km and nedt_k fit one band, and several are named")
    with blame("holdout"):
        finder = BeamFinder(beam_choice(keys.beams or STATED, folder))
    with blame("region"):
        region = None if scenario.keys.region is None else Region.parse(scenario.keys.region)
    with blame("targets"):
        grids = [find_grid(own.grid, folder) for own in scenario.keys.targets]
    programs = [own for own in scenario.algorithms if isinstance(own, Program)]
    if programs and not grids:
        raise InputError(f"{programs[0].label} writes a map: name its grid in [[targets]]")
    by_band = [_observations(scenario, granules, band, finder) for band in bands]
    mapped = region or _busiest_region(by_band[0])
    label = "whole file" if region is None else region.label or region.place
    conditions, experiments = {"look": "both", "region": label, "faults": "none"}, []
    for band, observations in zip(bands, by_band, strict=True):
        if programs and not keys.blur:
            observations = replace(observations, files=_copies(keys, granules, band))
        made = withheld(keys, conditions, observations, mapped, scored=region)
        for where in [made.where.through(grid, mapped) for grid in grids] or [made.where]:
            experiments.append(replace(made, where=where, diagnostics=[add_costs]))
    return experiments, describe_measured(keys, [own.geometry for own in by_band], label, mapped)


def _observations(
    scenario: Scenario, granules: Granules, band: str | None, finder: BeamFinder
) -> Observations:
    """With all that the algorithms ask for."""
    assert scenario.keys.holdout is not None
    asked = scenario.keys.holdout.channels
    whole = _read(granules, band, finder, asked or ())
    scored = _scored(asked, whole.measured.channels)
    channels = channels_needed(scored, whole.measured.channels, scenario.algorithms)
    observations = replace(whole, measured=whole.measured.select(channels=channels), scored=scored)
    source = _File(granules.as_stated, channels, finder)
    return with_needs(observations, scenario.algorithms, source, scenario.folder)


def _copies(keys: HoldoutKeys, granules: Granules, band: str | None) -> list[tuple[str, bytes]]:
    """For a program, which reads the user's own layout. Where that fails it gets a plain list."""
    with read_before():
        swath = granules.swath(band)
    if swath.scan is None:
        return []
    try:
        places = (swath.lon + 1j * swath.lat)[keys.withholds(swath.scan) & swath.is_valid]
        return without_samples(granules, band, places)
    except InputError as error:
        logging.getLogger(__name__).warning("%s; programs get a plain CF list of samples", error)
        return []


def _read(
    granules: Granules, band: str | None, finder: BeamFinder, studied: Sequence[str] = ()
) -> Observations:
    """The valid samples of a band, as a list, with the beams of the channels that are studied."""
    swath, [path, *others] = granules.swath(band), granules.paths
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
    timed = {name: own for name, own in swath.ancillary.items() if holds_time(own)}
    channels, values = list(map(channel_of, swath.values)), np.array([list(swath.values.values())])
    return Observations(
        replace(swath, values={}, nedt={}, ancillary=timed),
        RunValues(
            [Run(path.stem + f" and {len(others)} more" * bool(others), 0)], channels, values
        ),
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
        guiding = other.measured.select(channels=[c if c in own else own[0] for c in self.channels])
        return replace(other, measured=replace(guiding, channels=self.channels))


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
