"""A scenario for tuning, as parts that each have one target, and one band or retrieval."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, as_list, blame
from rgbeval.core.toml_files import blame_file
from rgbeval.programs.program import Program, is_program
from rgbeval.scenario.keys import Tables, TablesOrObjects, as_table
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.scenario import Scenario, ScenarioSource, read_source
from rgbeval.scenario.simulation import each, refuse_repeats
from rgbeval.scenario.sweeps import Setting, settings_of
from rgbeval.tuning.goals import SCORES, Goal
from rgbeval.tuning.held_out import check_apart, other_scenes
from rgbeval.tuning.tables.axes import Axis, check_axes


class TuneKeys(Settings):
    """`[tune]`."""

    objective: str = "rmse_k"
    retrieval: str | None = None
    budget: int | None = Field(None, ge=6, le=2000)
    tolerance: float = Field(0.02, gt=0, le=1)
    margin: float = Field(0.0, ge=0, le=0.5)
    test_seed: int | None = Field(None, ge=0)
    test_realisations: int = Field(4, ge=1, le=1000)
    test_scenes: TablesOrObjects = Field(default_factory=list)
    parts: Tables = Field(default_factory=list)

    @field_validator("objective")
    @classmethod
    def _spell(cls, name: str) -> str:
        return look_up(
            "objective", name, {own: s for s in SCORES[:-1] for own in (s, s.removesuffix("_k"))}
        )


class RangeKeys(Settings):
    """A parameter's range, in the place of its value."""

    low: float
    high: float
    log: bool | None = None


@dataclass(frozen=True, eq=False)
class Entry:
    """An algorithm with its fixed parameters, and the ranges and budget that were stated."""

    setting: Setting
    axes: Sequence[Axis]
    budget: int | None


@dataclass(frozen=True, eq=False)
class Part:
    """`scenario` is what is tuned on. `test_keys` lack only the algorithms."""

    label: str
    scenario: Scenario
    entries: Sequence[Entry]
    keys: TuneKeys
    goal: Goal
    test_keys: Mapping[str, Any]

    @property
    def unit(self) -> str:
        """That of the errors that are tuned for."""
        retrievals = self.scenario.simulation.retrievals if self.scenario.simulation else ()
        return next((retrieval.unit for retrieval, _ in retrievals), "K")

    @property
    def name(self) -> str:
        """For its files. Whatever the label, it is one plain name."""
        return re.sub(r"[^A-Za-z0-9]+", "_", self.label).strip("_").lower()[:80] or "part"


def read_parts(source: ScenarioSource) -> tuple[str, list[Part]]:
    """The title and the parts, checked in full before any work is done."""
    name, path, folder, given = read_source(source)
    with blame_file(path, "scenario"):
        with blame("tune"):
            keys = TuneKeys.parse(given.get("tune", {}))
        shared = {key: getattr(keys, key) for key in keys.model_fields_set - {"parts"}}
        base = {key: value for key, value in given.items() if key != "tune"}

        def parts_of(changes: Mapping[str, Any]) -> list[Part]:
            own = {key: value for key, value in changes.items() if key in TuneKeys.model_fields}
            rest = {key: value for key, value in changes.items() if key not in (*own, "label")}
            tune = TuneKeys.parse(shared | own)
            return list(_split((name, path, folder), base | rest, tune, changes.get("label")))

        made = each("tune.parts", keys.parts, parts_of) if keys.parts else [parts_of({})]
        parts = [part for some in made for part in some]
        refuse_repeats("tune.parts", [part.name for part in parts])
    return str(given.get("title") or (path.stem if path else "Tuning")), parts


def _split(
    origin: tuple[str, Path | None, Path], given: dict[str, Any], keys: TuneKeys, label: object
) -> Iterator[Part]:
    swept = each(
        "algorithms",
        as_list(given.get("algorithms", [])),
        lambda e: _entries(as_table(e), origin[2]),
    )
    entries = [entry for some in swept for entry in some]
    with blame("to tune several parameters of an algorithm, put their ranges in one entry"):
        refuse_repeats("algorithms", [entry.setting.label for entry in entries])
    fixed = [entry.setting.table for entry in entries]
    whole = Scenario.of(*origin, given | ({"algorithms": fixed} if fixed else {}))
    if whole.simulation is None or whole.keys.holdout or whole.keys.products:
        raise InputError(
            "tuning needs a truth and algorithms to run: leave out holdout and products"
        )
    targets = list(zip(whole.keys.targets, whole.simulation.target_names, strict=True))
    if not (targets and entries):
        raise InputError("tuning needs at least one of [[targets]] and one of [[algorithms]]")
    pairs = list(product(_subjects(whole, keys), targets))
    for (subject, bands, retrievals), (target, target_name) in pairs:
        retrieval = subject if retrievals else ""
        wanted = [
            r
            for r in whole.keys.requirements
            if r.applies_to(bands[0], target_name, retrieval=retrieval)
        ]
        own = given | {
            "algorithms": fixed,
            "instrument": {**given["instrument"], "bands": bands},
            "targets": [target.model_dump(exclude_none=True)],
            "retrievals": retrievals,
            "requirements": [each.model_dump(exclude_none=True) for each in wanted],
        }
        own = {key: value for key, value in own.items() if value != []}
        title = f"{whole.simulation.first.instrument.name} {subject} on {target_name.label}"
        title = title if label is None else f"{label}, {title}" if len(pairs) > 1 else str(label)
        scenario = Scenario.of(*origin, own)
        goal = _goal(keys, wanted, scenario)
        yield Part(title, scenario, entries, keys, goal, _test_keys(own, keys, scenario, title))


def _subjects(whole: Scenario, keys: TuneKeys) -> list[tuple[str, list[str], list[Any]]]:
    """What is tuned for, each with its bands and its `[[retrievals]]`."""
    assert whole.simulation is not None
    if keys.retrieval is None:
        if any(each.retrieval for each in whole.keys.requirements):
            raise InputError("tune: a requirement on a retrieval needs retrieval, to tune for that")
        return [(band, [band], []) for band in whole.simulation.channels]
    pairs = zip(whole.simulation.retrievals, whole.keys.retrievals, strict=True)
    known = {own.name: (own.name, list(channels), [table]) for (own, channels), table in pairs}
    with blame("tune"):
        if keys.objective == "resolution_km":
            raise InputError("a retrieval has no resolution_km")
        return [look_up("retrieval", keys.retrieval, known)]


def _entries(table: Any, folder: Path) -> list[Entry]:
    if not isinstance(table, Mapping):
        raise InputError(f"{table!r}: must be a table")
    ranges = {k: own for k, own in table.items() if isinstance(own, Mapping) and k != "variables"}
    fixed = {key: value for key, value in table.items() if key not in ranges}
    budget = TuneKeys.parse({"budget": fixed.pop("budget", None)}).budget
    if is_program(fixed):  # A program has no default, so the middle of its range stands in.
        fixed |= {key: _middle(key, span) for key, span in ranges.items()}
    entries = []
    for setting in settings_of(fixed, folder):
        axes = []
        for key, value in ranges.items():
            with blame(key):
                span = RangeKeys.parse(value)
            ends = (int(own) if _is_whole(value) else own for own in (span.low, span.high))
            axes.append(axis_of(setting, key, next(ends), next(ends), span.log))
        if axes:
            check_axes(axes)
        entries.append(Entry(setting, axes, budget))
    return entries


def _middle(key: str, given: Mapping[str, Any]) -> float:
    with blame(key):
        span = RangeKeys.parse(given)
    middle = (
        (span.low * span.high) ** 0.5
        if span.low > 0 and span.high > 0
        else (span.low + span.high) / 2
    )
    return round(middle) if _is_whole(given) else float(f"{middle:.3g}")


def _is_whole(given: Mapping[str, Any]) -> bool:
    return all(isinstance(value, int) for value in given.values())


def axis_of(setting: Setting, key: str, low: float, high: float, log: bool | None) -> Axis:
    """Both ends must be allowed. It is logarithmic if it is above 0 and nothing else is said."""
    ends = [_held(setting.changed({key: end}), key) for end in (low, high)]
    is_whole = all(isinstance(end, int) for end in ends)
    return Axis(key, low, high, low > 0 if log is None else log, is_whole)


def _held(setting: Setting, key: str) -> Any:
    """A parameter as its algorithm took it. A program takes it as it was written."""
    return (
        setting.given[key]
        if isinstance(setting.algorithm, Program)
        else getattr(setting.algorithm, key)
    )


def _goal(keys: TuneKeys, constraints: Sequence[Requirement], scenario: Scenario) -> Goal:
    for constraint in constraints:
        if constraint.case_score not in SCORES or constraint.scene or constraint.channel:
            raise InputError(
                f"requirement {constraint}: tuning can hold {', '.join(SCORES)}, on all scenes and"
                " channels"
            )
    goal = Goal(keys.objective, constraints, keys.margin)
    assert scenario.simulation is not None
    if "resolution_km" in goal.scores and "step" not in {
        s.kind for s in scenario.simulation.scenes
    }:
        raise InputError("resolution_km needs a step among the scenes")
    return goal


def _test_keys(
    given: dict[str, Any], keys: TuneKeys, tuned_on: Scenario, title: str
) -> dict[str, Any]:
    seed = tuned_on.keys.seed + 1 if keys.test_seed is None else keys.test_seed
    if seed == tuned_on.keys.seed:
        raise InputError(f"tune: test_seed = {seed}: must differ from the seed that is tuned on")
    changes = {
        "title": f"{title}: tuned settings",
        "seed": seed,
        "realisations": keys.test_realisations,
    }
    test_keys = given | changes | {"scenes": keys.test_scenes or other_scenes(tuned_on)}
    with blame("tune: test_scenes"):
        check_apart(tuned_on, Scenario.of("", None, tuned_on.folder, test_keys))
    return test_keys
