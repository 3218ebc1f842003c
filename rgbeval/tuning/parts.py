"""A scenario for tuning, as parts that each have one target, and one band or retrieval."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from rgbeval.core.display import for_people
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import as_list, blame
from rgbeval.core.toml_files import blame_file
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.scenario import Scenario, ScenarioSource, read_source
from rgbeval.scenario.simulation import each, refuse_repeats
from rgbeval.scenes.base import PATTERN
from rgbeval.tuning.entries import Entry, known_names, read_entries
from rgbeval.tuning.goals import SCORES, Goal
from rgbeval.tuning.held_out import check_apart, other_scenes
from rgbeval.tuning.keys import RangeKeys, TuneKeys, merged

# The keys were here in version 1.
__all__ = ["Check", "Part", "RangeKeys", "TuneKeys", "read_parts"]

# What the user called the scenario, its file, and the folder of its paths.
_Origin = tuple[str, Path | None, Path]
_NEVER_CHANGED = "algorithms", "baseline", "holdout", "products"


@dataclass(frozen=True, eq=False)
class Check:
    """Other conditions for the same choices: a scenario's keys, and the algorithms `left_out`."""

    keys: Mapping[str, Any]
    left_out: Collection[str]
    has_patterns: bool


@dataclass(frozen=True, eq=False)
class Part:
    """`scenario` is what is tuned on. `test_keys` lack only the algorithms.

    `baseline` is the label of the entry with which the others are compared.
    """

    label: str
    scenario: Scenario
    entries: Sequence[Entry]
    keys: TuneKeys
    goal: Goal
    test_keys: Mapping[str, Any]
    checks: Mapping[str, Check]
    baseline: str

    @property
    def unit(self) -> str:
        """That of the errors that are tuned for."""
        retrievals = self.scenario.simulation.retrievals if self.scenario.simulation else ()
        return next((retrieval.unit for retrieval, _ in retrievals), "K")

    @property
    def name(self) -> str:
        """For its files. Whatever the label, it is one plain name."""
        return re.sub(r"[^A-Za-z0-9]+", "_", self.label).strip("_").lower()[:80] or "part"

    @property
    def title(self) -> str:
        """The label, as it is shown."""
        return for_people(self.label)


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
            tune = TuneKeys.parse(merged(shared, own))
            return list(_split((name, path, folder), base | rest, tune, changes.get("label")))

        made = each("tune.parts", keys.parts, parts_of) if keys.parts else [parts_of({})]
        parts = [part for some in made for part in some]
        refuse_repeats("tune.parts", [part.name for part in parts])
    return str(given.get("title") or (path.stem if path else "Tuning")), parts


def _split(origin: _Origin, given: dict[str, Any], keys: TuneKeys, label: object) -> Iterator[Part]:
    entries = read_entries(given.get("algorithms", []), keys, origin[2])
    given = given | ({"algorithms": [entry.setting.table for entry in entries]} if entries else {})
    if not entries:
        given.pop("algorithms", None)
    whole = Scenario.of(*origin, given)
    if whole.keys.budget is not None:
        raise InputError("[budget] is for `rgbeval run`: tune first, and budget the best settings")
    if whole.simulation is None or whole.keys.holdout or whole.keys.products:
        raise InputError(
            "tuning needs a truth and algorithms to run: leave out holdout and products"
        )
    targets = list(zip(whole.keys.targets, whole.simulation.target_names, strict=True))
    if not (targets and entries):
        raise InputError("tuning needs at least one of [[targets]] and one of [[algorithms]]")
    pairs = list(product(_subjects(whole, keys), targets))
    for (subject, bands, retrievals), (target, target_name) in pairs:
        retrieval = subject if keys.retrieval else ""
        wanted = [
            r
            for r in whole.keys.requirements
            if r.applies_to(bands[0], target_name, retrieval=retrieval)
        ]
        own = given | {
            "instrument": {**given["instrument"], "bands": bands},
            "targets": [target.model_dump(exclude_none=True)],
            "retrievals": retrievals,
            "requirements": [each.model_dump(exclude_none=True) for each in wanted],
        }
        own = {key: value for key, value in own.items() if value != [] and key != "baseline"}
        title = f"{whole.simulation.first.instrument.name} {subject} on {target_name.label}"
        title = title if label is None else f"{label}, {title}" if len(pairs) > 1 else str(label)
        scenario = Scenario.of(*origin, _tuned_on(own, keys, entries))
        test_keys = _test_keys(own, keys, scenario, title)
        checks = _checks(test_keys, keys, scenario, entries)
        goal = _goal(keys, wanted, scenario)
        yield Part(title, scenario, entries, keys, goal, test_keys, checks, whole.baseline)


def _subjects(whole: Scenario, keys: TuneKeys) -> list[tuple[str, list[str], list[Any]]]:
    """What is tuned for, each with its bands and the `[[retrievals]]` that are scored."""
    assert whole.simulation is not None
    pairs = zip(whole.simulation.retrievals, whole.keys.retrievals, strict=True)
    known = {own.name: (own.name, list(channels), [table]) for (own, channels), table in pairs}
    if keys.retrieval is None:
        if any(each.retrieval for each in whole.keys.requirements):
            raise InputError("tune: a requirement on a retrieval needs retrieval, to tune for that")
        return [
            (band, [band], [table for _, bands, [table] in known.values() if bands == [band]])
            for band in whole.simulation.channels
        ]
    with blame("tune"):
        if keys.objective == "resolution_km":
            raise InputError("a retrieval has no resolution_km")
        return [look_up("retrieval", keys.retrieval, known)]


def _narrowed(given: Mapping[str, Any], keys: TuneKeys) -> dict[str, Any]:
    """To the channels and the retrieval that are tuned for."""
    kept = {key: value for key, value in given.items() if key != "retrievals" or keys.retrieval}
    return merged(kept, {"instrument": {"channels": keys.channels}} if keys.channels else {})


def _tuned_on(given: Mapping[str, Any], keys: TuneKeys, entries: Sequence[Entry]) -> dict[str, Any]:
    """Without the algorithms that are not tuned, whose needs then do not have to be simulated."""
    tuned = [entry.setting.table for entry in entries if entry.budget != 0]
    return _narrowed(given, keys) | {"algorithms": tuned or [{"name": "nn"}]}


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
    if keys.brief and goal.scores - {"rmse_k", "coverage"}:
        raise InputError("tune: brief = true tunes on the RMSE and the coverage alone")
    return goal


def _test_keys(
    given: dict[str, Any], keys: TuneKeys, tuned_on: Scenario, title: str
) -> dict[str, Any]:
    seed = tuned_on.keys.seed + 1 if keys.test_seed is None else keys.test_seed
    if seed == tuned_on.keys.seed:
        raise InputError(f"tune: test_seed = {seed}: must differ from the seed that is tuned on")
    changes = {
        "title": f"{for_people(title)}: tuned settings",
        "seed": seed,
        "realisations": keys.test_realisations,
    }
    test_keys = given | changes | {"scenes": keys.test_scenes or other_scenes(tuned_on)}
    if keys.test_changes:
        with blame("tune: test_changes"):
            _refuse_changes(keys.test_changes, {*_NEVER_CHANGED, *changes, "scenes", "targets"})
            test_keys = merged(test_keys, keys.test_changes)
            Scenario.of("", None, tuned_on.folder, test_keys)
    with blame("tune: test_scenes"):
        check_apart(tuned_on, Scenario.of("", None, tuned_on.folder, test_keys))
    return test_keys


def _refuse_changes(table: Mapping[str, Any], names: Collection[str]) -> None:
    if kept := sorted(name for name in table if name.lower() in names):
        raise InputError(f"{kept[0]} cannot be changed here")


def _checks(
    test_keys: Mapping[str, Any], keys: TuneKeys, tuned_on: Scenario, entries: Sequence[Entry]
) -> dict[str, Check]:
    checks, names = {}, [entry.setting.algorithm.name for entry in entries]
    for name, table in ((name, dict(table)) for name, table in keys.checks.items() if table):
        with blame(f"tune: checks: {name}"):
            _refuse_changes(table, _NEVER_CHANGED)
            asked = map(str, as_list(table.pop("leave_out", [])))
            left_out = known_names(list(asked), [*names, *keys.leave_out])
            if set(names) <= set(left_out):
                raise InputError("leave_out leaves no algorithm")
            own = merged(_narrowed(test_keys, keys), table)
            check_apart(tuned_on, scenario := Scenario.of("", None, tuned_on.folder, own))
            checks[name] = Check(own, left_out, PATTERN in scenario.categories.values())
    return checks
