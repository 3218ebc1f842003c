"""A scenario, read and checked in full before any work is done."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.toml_files import find_file, read_toml, shipped, user_path
from rgbeval.geo.grid import Grid
from rgbeval.geo.grid_files import find_grid
from rgbeval.instruments.description import Instrument, match_band
from rgbeval.io.pattern_files import check_serves, read_patterns
from rgbeval.scenes.base import Scene
from rgbeval.scenes.library import make_scene
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.scenario_keys import InstrumentKeys, ScenarioKeys, TargetKeys
from rgbeval.study.sweeps import Setting, sweep

Entry = TypeVar("Entry")
Made = TypeVar("Made")
ScenarioSource = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Scenario:
    """`channels` are given per band. A target is a grid, or the name of a band."""

    path: Path | None
    keys: ScenarioKeys
    simulator: Simulator
    channels: Mapping[str, Sequence[str]]
    scenes: Sequence[Scene]
    targets: Sequence[Grid | str]
    settings: Sequence[Setting]

    @classmethod
    def load(cls, source: ScenarioSource) -> Self:
        """From a file, the name of a shipped scenario, or a mapping with a file's keys."""
        if isinstance(source, Mapping):
            with blame("scenario"):
                return cls._of(source, None)
        path = find_file("scenario", str(source), shipped("scenarios"))
        with blame(path):
            return cls._of(read_toml(path), path)

    @classmethod
    def _of(cls, given: Mapping[str, Any], path: Path | None) -> Self:
        keys, folder = ScenarioKeys.parse(given), path and path.parent
        with blame("instrument"):
            instrument = Instrument.load(keys.instrument.name, folder)
            instrument = instrument.oversampled(
                keys.instrument.oversampling or instrument.scan.oversampling
            )
            channels = _channels(keys.instrument, instrument)
        targets = _each("targets", keys.targets, lambda entry: _target(entry, instrument, folder))
        scenes = _named_apart(_each("scenes", keys.scenes, lambda entry: make_scene(entry, folder)))
        settings = [one for swept in _each("algorithms", keys.algorithms, sweep) for one in swept]
        _refuse_repeats("targets", (getattr(target, "name", target) for target in targets))
        _refuse_repeats("algorithms", (setting.label for setting in settings))
        simulator = _simulator(
            keys, instrument, [*channels, *(t for t in targets if isinstance(t, str))], folder
        )
        for band in channels:
            for scene in scenes:
                simulator.levels_k(scene, band)
        return cls(path, keys, simulator, channels, scenes, targets, settings)

    @property
    def name(self) -> str:
        """The file's name, without its ending."""
        return self.path.stem if self.path else "scenario"

    @property
    def title(self) -> str:
        """The heading of the report."""
        return self.keys.title or self.name

    def resolved(self) -> dict[str, Any]:
        """The keys with names looked up and sweeps spelled out, as plain data."""
        resolved = self.keys.model_dump(mode="json", exclude_none=True)
        resolved["instrument"]["bands"] = list(self.channels)
        resolved["scenes"] = [
            {"kind": scene.kind, **scene.model_dump(mode="json", exclude_none=True)}
            for scene in self.scenes
        ]
        resolved["algorithms"] = [
            {"name": setting.algorithm.name, **setting.algorithm.model_dump(exclude_unset=True)}
            for setting in self.settings
        ]
        return resolved


def _each(key: str, entries: Sequence[Entry], make: Callable[[Entry], Made]) -> list[Made]:
    made = []
    for number, entry in enumerate(entries, start=1):
        with blame(f"{key}[{number}]"):
            made.append(make(entry))
    return made


def _channels(keys: InstrumentKeys, instrument: Instrument) -> dict[str, list[str]]:
    """The channels of each band: those asked for, or else whichever of H and V it has."""
    channels = {}
    for name in keys.bands or instrument.bands:
        band = match_band(name, instrument.bands, instrument.name)
        own: dict[str, str] = {channel: channel for channel in instrument.band(band).channels}
        asked = keys.channels or [channel for channel in own if channel in "hv"] or list(own)
        channels[band] = list(dict.fromkeys(look_up(f"band {band} channel", c, own) for c in asked))
    return channels


def _target(keys: TargetKeys, instrument: Instrument, folder: Path | None) -> Grid | str:
    if keys.band is not None:
        return match_band(keys.band, instrument.bands, instrument.name)
    return find_grid(keys.grid, folder)


def _named_apart(scenes: Sequence[Scene]) -> list[Scene]:
    """The second `step` becomes `step_2`. A name seeds the noise and keys the scores."""
    named: dict[str, Scene] = {}
    for scene in scenes:
        name, number = scene.name, 1
        while name in named:
            number += 1
            name = f"{scene.name}_{number}"
        named[name] = scene.model_copy(update={"label": name})
    return list(named.values())


def _refuse_repeats(key: str, labels: Iterable[object]) -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{key}: {label} is given {count} times")


def _simulator(
    keys: ScenarioKeys, instrument: Instrument, bands: Sequence[str], folder: Path | None
) -> Simulator:
    given, patterns = keys.instrument, {}
    if given.patterns is not None:
        check_serves(user_path(given.patterns, folder), bands)
        for band in dict.fromkeys(bands):
            feeds = len(instrument.band(band).feeds)
            patterns[band] = read_patterns(
                user_path(given.patterns, folder), instrument.name, band, feeds
            )
    simulator = Simulator(
        instrument, keys.region, keys.seed, patterns, given.pattern, given.mueller
    )
    if abs(simulator.track_distance_km - abs(keys.region.track_offset_km)) > 1:
        logging.getLogger(__name__).warning(
            "the orbit cannot give track_offset_km = %g at this latitude;"
            " it passes %.0f km from the centre",
            keys.region.track_offset_km,
            simulator.track_distance_km,
        )
    return simulator
