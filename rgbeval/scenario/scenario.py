"""A scenario, read and checked in full before any work is done."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from rgbeval.core.errors import InputError, look_up, unknown_name
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import MOST_CONFIGURATION_BYTES, read_text, user_path
from rgbeval.core.toml_files import blame_file, find_file, read_toml, shipped, without_format
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.choice import STATED
from rgbeval.geo.region import Region
from rgbeval.instruments.description import match_band
from rgbeval.scenario.keys import ScenarioKeys
from rgbeval.scenario.requirements import BUDGET
from rgbeval.scenario.simulation import Simulation, each, refuse_repeats
from rgbeval.scenario.sweeps import Setting, settings_of
from rgbeval.scenes.base import Scene
from rgbeval.scenes.library import scene_keys

ScenarioSource = str | PathLike[str] | Mapping[str, Any]
Files = str | PathLike[str] | Sequence[str | PathLike[str]]
MAX_CASES = 20_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """`source` is what the user called it, and paths in it are relative to `folder`."""

    source: str
    path: Path | None
    folder: Path
    keys: ScenarioKeys
    settings: Sequence[Setting]
    simulation: Simulation | None

    @classmethod
    def load(cls, source: ScenarioSource, l1b: Files | None = None) -> Self:
        """From a TOML file, a shipped name, a run's `run.json`, or a mapping with a file's keys.

        `l1b` takes the place of the files that `[holdout]` names.
        """
        name, path, folder, given = read_source(source)
        with blame_file(path, "scenario"):
            if "tune" in given:
                raise InputError("has a [tune] table, so it is for `rgbeval tune`")
            return cls.of(name, path, folder, given, l1b)

    @classmethod
    def of(
        cls,
        source: str,
        path: Path | None,
        folder: Path,
        given: Mapping[str, Any],
        l1b: Files | None = None,
    ) -> Self:
        """From what `read_source` gives."""
        keys = ScenarioKeys.parse(given)
        if l1b is not None:
            if keys.holdout is None or not keys.is_measured:
                raise InputError("--l1b needs a scenario whose [holdout] names a file")
            files = [str(user_path(str(own)).absolute()) for own in as_list(l1b)]
            holdout = keys.holdout.model_copy(update={"file": files if files[1:] else files[0]})
            keys = keys.model_copy(update={"holdout": holdout})
        simulation = None if keys.is_measured else Simulation.of(keys, folder)
        swept = each("algorithms", keys.algorithms, lambda entry: settings_of(entry, folder))
        settings = [setting for some in swept for setting in some]
        if keys.holdout and keys.holdout.beams:
            settings = list(map(_with_the_files_beams, settings))
        for own in settings if keys.holdout and keys.holdout.blur else ():
            if own.algorithm.with_origin(keeps_beams=True).beam_choice != STATED:
                raise InputError(f"{own.label}: with blur, give beams in [holdout], for the file")
        made = cls(source, path, folder, keys, settings, simulation)
        made._check()
        return made

    def _check(self) -> None:
        refuse_repeats("algorithms and products", self.labels)
        _ = self.baseline
        if (simulation := self.simulation) is None:
            return
        parts = (
            simulation.designs,
            range(self.keys.replicates),
            simulation.faults,
            simulation.looks,
            simulation.scenes,
            simulation.targets,
            self.settings,
        )
        if (
            count := math.prod(map(len, parts)) * sum(map(len, simulation.channels.values()))
        ) > MAX_CASES:
            raise InputError(f"has {count:,} cases, and {MAX_CASES:,} are allowed")
        self._check_needs(simulation)
        self._check_requirements(simulation)

    def _check_needs(self, simulation: Simulation) -> None:
        instrument = simulation.first.instrument
        for algorithm in self.algorithms:
            algorithm.bands_among(instrument.bands)
            for band in simulation.channels:
                algorithm.channels_among(instrument.band(band).channels)
            if (wanted := algorithm.auxiliary) is None:
                continue
            with blame(wanted):
                if wanted.kind == "band":
                    match_band(wanted.name, instrument.bands, instrument.name)
                elif not (file := user_path(wanted.name, self.folder)).is_file():
                    others = "kelvin" if wanted.kind == "file" else "bands"
                    raise InputError(
                        f"{file}: no such file; allowed: {others}, coastline or a file"
                    )

    def _check_requirements(self, simulation: Simulation) -> None:
        known: dict[str, list[Any]] = {
            "band": list(simulation.channels),
            "target": simulation.target_names,
            "channel": [channel for own in simulation.channels.values() for channel in own],
            "scene": [scene.name for scene in simulation.scenes],
        }
        sets = [str(own.label) for own in simulation.faults] + [BUDGET] * bool(simulation.budget)
        for number, requirement in enumerate(self.keys.requirements, start=1):
            for label in requirement.faults or ():
                if label.lower() not in map(str.lower, sets):
                    raise InputError(
                        f"requirements[{number}]: {unknown_name('faults', label, sets)}"
                    )
            if requirement.retrieval:
                with blame(f"requirements[{number}]"):
                    own = {each.name: each for each, _ in simulation.retrievals}
                    look_up("retrieval", requirement.retrieval, own)
            for key, names in known.items():
                if names and not any(requirement.applies_to(**{key: name}) for name in names):
                    labels = (getattr(name, "label", name) for name in names)
                    fault = unknown_name(key, getattr(requirement, key), labels)
                    raise InputError(f"requirements[{number}]: {fault}")

    @property
    def name(self) -> str:
        """The file's name, without its ending."""
        return self.path.stem if self.path else "scenario"

    @property
    def title(self) -> str:
        """The heading of the report."""
        return self.keys.title or self.name

    @property
    def algorithms(self) -> list[Algorithm]:
        """Those of the settings."""
        return [setting.algorithm for setting in self.settings]

    @property
    def labels(self) -> list[str]:
        """Those of the settings, and then of the finished products."""
        products = [product.label or Path(product.file).stem for product in self.keys.products]
        return [setting.label for setting in self.settings] + products

    @property
    def categories(self) -> dict[str, str]:
        """The class of each scene."""
        scenes = self.simulation.scenes if self.simulation else ()
        return {scene.name: scene.category or scene.usual_category for scene in scenes}

    @property
    def baseline(self) -> str:
        """The label with which the others are compared; by default the first."""
        if self.keys.baseline is None:
            return next(iter(self.labels), "")
        first_of = {each.algorithm.name: each.label for each in reversed(self.settings)}
        return look_up(
            "baseline", self.keys.baseline, first_of | {label: label for label in self.labels}
        )

    def resolved(self) -> dict[str, Any]:
        """The keys with names looked up and sweeps spelled out, as plain data."""
        resolved: dict[str, Any] = {"title": self.title} | self.keys.model_dump(
            mode="json",
            exclude_unset=True,
            exclude_none=True,
            exclude={"scenes", "algorithms", "retrievals"},
        )
        resolved |= {"seed": self.keys.seed, "realisations": self.keys.realisations}
        if self.settings:
            resolved["algorithms"] = [setting.table for setting in self.settings]
        if (simulation := self.simulation) is not None:
            resolved.pop("region", None)
            resolved["instrument"]["bands"] = list(simulation.channels)
            resolved["regions"] = [self._region_keys(own.region) for own in simulation.simulators]
            resolved |= {"retrievals": self.keys.retrievals} if self.keys.retrievals else {}
            resolved["scenes"] = list(map(scene_keys, simulation.scenes))
            resolved["faults"] = [faults.model_dump(mode="json") for faults in simulation.faults]
            resolved |= {"budget": simulation.budget.table} if simulation.budget else {}
        return dict(plain_keys(resolved))

    def _region_keys(self, region: Region) -> dict[str, Any]:
        """Replicates draw the offsets that are left out."""
        offsets = {"scan_offset_km", *["track_offset_km"] * (self.keys.replicates > 1)}
        offsets |= {"passes"}
        return region.model_dump(mode="json", exclude=offsets - region.model_fields_set)


def _with_the_files_beams(setting: Setting) -> Setting:
    """Beams of its own would correct the samples a second time."""
    algorithm = setting.algorithm.with_origin(keeps_beams=True)
    if algorithm.beam_choice != STATED or algorithm.beams == STATED:
        raise InputError(f"{setting.label}: give beams in [holdout] or in [[algorithms]], not both")
    return replace(setting, algorithm=algorithm)


def plain_keys(keys: Any) -> Any:
    """As a file can hold them: a class by its name, and any other object by its description."""
    if isinstance(keys, Mapping):
        return {str(key): plain_keys(value) for key, value in keys.items()}
    if isinstance(keys, list | tuple):
        return list(map(plain_keys, keys))
    if isinstance(keys, Scene):
        return plain_keys(scene_keys(keys))
    if isinstance(keys, type):
        return keys.name if issubclass(keys, Algorithm) else keys.__name__
    return keys if isinstance(keys, str | int | float | None) else str(keys)


def read_source(source: ScenarioSource) -> tuple[str, Path | None, Path, Mapping[str, Any]]:
    """What the user called it, its file if it has one, the folder of its paths, and its keys."""
    if isinstance(source, Mapping):
        return "", None, Path(), without_format(source)
    path = find_file("scenario", str(source), shipped("scenarios"))
    with blame(path):
        is_record = path.suffix.lower() == ".json"
        given, folder = _recorded(path) if is_record else (read_toml(path), path.parent)
    return str(source), path, folder, given


def _recorded(path: Path) -> tuple[Mapping[str, Any], Path]:
    try:
        record = json.loads(read_text(path, 50 * MOST_CONFIGURATION_BYTES))
        return record["scenario"], Path(record["scenario_folder"])
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError("is not the run.json of a run folder") from None
