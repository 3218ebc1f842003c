"""What a scenario asks to be simulated, with every name looked up and every sweep spelled out."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.earth.file_truth import FileTruth
from rgbeval.earth.scene import Earth
from rgbeval.geo.grid import Grid
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument, match_band
from rgbeval.io.pattern_files import check_serves, read_patterns
from rgbeval.retrievals import make_retrieval
from rgbeval.retrievals.base import Channels, Retrieval
from rgbeval.scenario.fault_sets import Budget, check_faults, fault_words, faults_of
from rgbeval.scenario.keys import InstrumentKeys, ScenarioKeys, TargetKeys
from rgbeval.scenario.retrieving import for_scenes, with_states
from rgbeval.scenario.sweeps import expand, flattened
from rgbeval.scenario.targets import TargetName
from rgbeval.scenario.variants import Variant, variants_of
from rgbeval.scenes.base import Scene
from rgbeval.scenes.library import SCENE_KINDS, Kinds, make_scene
from rgbeval.scenes.surfaces import CHANNELS
from rgbeval.simulator.faults import Faults
from rgbeval.simulator.simulator import Simulator

Entry = TypeVar("Entry")
Made = TypeVar("Made")
Labelled = TypeVar("Labelled", Scene, Region, Faults)

EVERY_SCENE_KIND: Kinds = {**SCENE_KINDS, Earth.kind: Earth, FileTruth.kind: FileTruth}
LOOKS = ("both", "fore", "aft")


@dataclass(frozen=True, eq=False)
class Simulation:
    """There is a simulator per region, and `channels` per band. A target is a grid or a band."""

    simulators: Sequence[Simulator]
    faults: Sequence[Faults]
    channels: Mapping[str, Sequence[str]]
    looks: Sequence[str]
    scenes: Sequence[Scene]
    targets: Sequence[Grid | str]
    retrievals: Sequence[tuple[Retrieval, Channels]] = ()
    variants: Sequence[Variant] = ()
    budget: Budget | None = None

    @classmethod
    def of(cls, keys: ScenarioKeys, folder: Path | None) -> Self:
        """Checked in full, before any work is done."""
        assert keys.instrument is not None
        with blame("instrument"):
            instrument = Instrument.load(keys.instrument.name, folder)
            instrument = instrument.oversampled(
                keys.instrument.oversampling or instrument.scan.oversampling
            )
            channels, looks = (
                _channels(keys.instrument, instrument),
                _looks(keys.instrument, instrument),
            )
        targets = each("targets", keys.targets, lambda entry: _target(entry, instrument, folder))
        refuse_repeats("targets", (getattr(target, "name", target) for target in targets))
        scenes = _swept(
            "scenes",
            keys.scenes,
            lambda given: make_scene(given, folder, EVERY_SCENE_KIND),
            lambda scene: scene.name,
        )
        regions = _swept(
            "regions" if keys.regions else "region",
            keys.regions or [keys.region or {}],
            Region.parse,
            lambda region: region.place,
        )
        tables = [dict(flattened(table)) for table in keys.faults or [{}]]
        faults = _swept("faults", tables, faults_of, lambda own: fault_words(own) or "none")
        with blame("budget"):
            budget = None if keys.budget is None else Budget.of(keys.budget)
        bands = [*channels, *(target for target in targets if isinstance(target, str))]
        given, patterns = keys.instrument, _patterns(keys.instrument, instrument, bands, folder)
        simulators = [
            Simulator(instrument, region, keys.seed, patterns, given.pattern, given.mueller)
            for region in regions
        ]
        asked = each("retrievals", keys.retrievals, lambda table: make_retrieval(table, folder))
        scenes = with_states(scenes, asked)
        retrievals = _retrievals(asked, instrument, channels, scenes)
        variants = _variants(keys, instrument)
        made = cls(
            simulators, faults, channels, looks, scenes, targets, retrievals, variants, budget
        )
        made._check()
        return made

    @property
    def first(self) -> Simulator:
        """That of the first region, variant and faults, which `simulate` writes."""
        return replace(self.designs[0][1], faults=self.faults[0])

    @property
    def designs(self) -> list[tuple[str, Simulator]]:
        """Each region's simulator with each variant of the instrument, under that one's label."""
        if not self.variants:
            return [("", simulator) for simulator in self.simulators]
        pairs = product(self.simulators, self.variants)
        return [(own.label, replace(each, instrument=own.instrument)) for each, own in pairs]

    @property
    def bands(self) -> list[str]:
        """Those that are scored, and then those that are targets."""
        return list(
            dict.fromkeys(
                [*self.channels, *(target for target in self.targets if isinstance(target, str))]
            )
        )

    @property
    def target_names(self) -> list[TargetName]:
        """Those of `targets`."""
        return list(map(TargetName.of, self.targets))

    def _check(self) -> None:
        for band, channels in self.channels.items():
            for scene in self.scenes:
                base_k = scene.mixture(band, self.first.instrument.band(band).frequency_ghz).base_k
                if absent := [
                    channel for channel in channels if np.isnan(base_k[CHANNELS.index(channel)])
                ]:
                    raise InputError(
                        f"scene {scene.name} has no channel {absent[0]} in band {band}"
                    )
        given = [name for retrieval, _ in self.retrievals for name in retrieval.given]
        for key, every in ("faults", self.faults), ("budget", self.budget and [self.budget.all]):
            for faults in every or ():
                with blame(key):
                    check_faults(faults, self.first, given)
        for simulator in self.simulators:
            offset_km, distance_km = simulator.region.track_offset_km, simulator.track_distance_km
            if abs(distance_km - abs(offset_km)) > 1:
                message = "track_offset_km = %g is out of reach at %s; the orbit passes %.0f km off"
                logging.getLogger(__name__).warning(
                    message, offset_km, simulator.region.place, distance_km
                )


def each(key: str, entries: Sequence[Entry], make: Callable[[Entry], Made]) -> list[Made]:
    """What is made of each entry of a list of tables. An error says which entry."""
    made = []
    for number, entry in enumerate(entries, start=1):
        with blame(key if key == "region" else f"{key}[{number}]"):
            made.append(make(entry))
    return made


def refuse_repeats(key: str, labels: Iterable[object]) -> None:
    """They would be two rows that nothing tells apart."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{key}: {label} is given {count} times")


def _swept(
    key: str,
    tables: Sequence[Mapping[str, Any]],
    make: Callable[[Any], Labelled],
    name: Callable[[Labelled], str],
) -> list[Labelled]:
    """Each gets a label of its own: the second `step` becomes `step_2`."""
    labelled: dict[str, Labelled] = {}
    for made in each(
        key, tables, lambda table: [(make(keys), text) for keys, text in expand(table)]
    ):
        for item, text in made:
            stem = item.label or name(item)
            is_said = not item.label or set(text.split()) <= set(stem.split())
            stem = label = (
                stem if isinstance(item, Faults) and is_said else f"{stem} {text}".strip()
            )
            number = 1
            while label in labelled:
                number += 1
                label = f"{stem}_{number}"
            labelled[label] = item.model_copy(update={"label": label})
    return list(labelled.values())


def _variants(keys: ScenarioKeys, instrument: Instrument) -> list[Variant]:
    swept = each("variants", keys.variants, lambda table: variants_of(table, instrument))
    variants = [variant for some in swept for variant in some]
    refuse_repeats("variants", (variant.label for variant in variants))
    changed = {key.rpartition(".")[2].lower() for own in variants for key in own.changes}
    if keys.instrument and keys.instrument.patterns and changed & {"beam_scale", "footprint_km"}:
        raise InputError("variants: tabulated patterns have their own width; leave out patterns")
    return variants


def _retrievals(
    asked: Sequence[Retrieval], instrument: Instrument, channels: Channels, scenes: Sequence[Scene]
) -> list[tuple[Retrieval, Channels]]:
    """Each with the channels that it reads."""
    frequencies_ghz = {band: instrument.bands[band].frequency_ghz for band in channels}

    def made(retrieval: Retrieval) -> tuple[Retrieval, Channels]:
        with blame(retrieval.name):
            return for_scenes(retrieval, scenes), retrieval.channels(frequencies_ghz, channels)

    found = each("retrievals", asked, made)
    refuse_repeats("retrievals", (retrieval.name for retrieval, _ in found))
    return found


def _channels(keys: InstrumentKeys, instrument: Instrument) -> dict[str, list[str]]:
    """The channels of each band: those asked for, or else whichever of H and V it has."""
    channels = {}
    for name in keys.bands or instrument.bands:
        band = match_band(name, instrument.bands, instrument.name)
        own: dict[str, str] = {channel: channel for channel in instrument.band(band).channels}
        asked = keys.channels or [channel for channel in own if channel in "hv"] or list(own)
        channels[band] = list(dict.fromkeys(look_up(f"band {band} channel", c, own) for c in asked))
    return channels


def _looks(keys: InstrumentKeys, instrument: Instrument) -> list[str]:
    own = {look: look for look in LOOKS[: 3 if instrument.scan.sector_deg > 180 else 2]}
    return list(dict.fromkeys(look_up(f"{instrument.name} look", look, own) for look in keys.looks))


def _target(keys: TargetKeys, instrument: Instrument, folder: Path | None) -> Grid | str:
    if keys.band is not None:
        return match_band(keys.band, instrument.bands, instrument.name)
    return find_grid(keys.grid, folder)


def _patterns(
    keys: InstrumentKeys, instrument: Instrument, bands: Sequence[str], folder: Path | None
) -> dict[str, Any]:
    if keys.patterns is None:
        return {}
    place = user_path(keys.patterns, folder)
    check_serves(place, bands)
    return {
        band: read_patterns(place, instrument.name, band, len(instrument.band(band).feeds))
        for band in dict.fromkeys(bands)
    }
