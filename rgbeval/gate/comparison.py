"""Two runs, case by case."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from rgbeval.core.display import Summarised
from rgbeval.core.errors import InputError
from rgbeval.gate.rules import Rule, Tolerance
from rgbeval.results.cases import Case, grouped, median
from rgbeval.results.columns import CONTENDED, LABELS, RETRIEVALS_LAYOUT
from rgbeval.results.files import RETRIEVALS, read_cases, read_record
from rgbeval.scoring.names import NUMBERS, RETRIEVAL_SCORES
from rgbeval.simulator.faults import Faults

# Scores that rest on these keys of a scenario differ by chance when the keys do.
_NOISE_KEYS = ("seed", "realisations")


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The cases of a run folder by their labels, and its record if it has one."""

    folder: Path
    cases: Mapping[tuple[str, ...], Case]
    record: Mapping[str, Any]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """A baseline needs only `scores.csv`, and `retrievals.csv` for those to be judged."""
        if not (scores := folder / "scores.csv").is_file():
            raise InputError(f"{folder}: is not a run folder; it has no {scores.name}")
        record = read_record(folder / "run.json") if (folder / "run.json").exists() else {}
        cases = read_cases(scores)
        if (folder / RETRIEVALS).exists():
            cases += read_cases(folder / RETRIEVALS, RETRIEVALS_LAYOUT)
        found = grouped(cases, lambda case: tuple(case.labels[n] for n in LABELS))
        for first, *twins in found.values():
            if twins:
                raise InputError(f"{scores}: holds the case {_title(first, LABELS)} twice")
        return cls(folder, {key: case for key, [case] in found.items()}, record)


@dataclass(frozen=True)
class Change:
    """A score that moved by more than was `allowed`, or that only one run measured."""

    score: str
    base: float
    new: float
    allowed: float
    is_worse: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one case. A `fault` fails the gate whatever the scores, and a `remark` does not."""

    case: Case
    changes: Sequence[Change] = ()
    fault: str = ""
    remark: str = ""

    @property
    def passed(self) -> bool:
        """Whether the gate lets it through."""
        return not (self.fault or any(change.is_worse for change in self.changes))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """One outcome for each case of either run. `cautions` say how the runs' set-ups differ."""

    outcomes: Sequence[Outcome]
    tolerances: Mapping[str, Tolerance]
    cautions: Sequence[str]

    @property
    def passed(self) -> bool:
        """Whether nothing is worse, has vanished or fails."""
        return all(outcome.passed for outcome in self.outcomes)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """One row per changed score, with the labels of its case."""
        rows = [{**o.case.labels, **vars(change)} for o in self.outcomes for change in o.changes]
        return pd.DataFrame(rows, columns=[*LABELS, *Change.__annotations__])

    @cached_property
    def _varying(self) -> list[str]:
        return [name for name in LABELS if len({o.case.labels[name] for o in self.outcomes}) > 1]

    def title(self, outcome: Outcome) -> str:
        """A case in as few words as tell it from the others."""
        return _title(outcome.case, self._varying)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        failed = sum(not outcome.passed for outcome in self.outcomes)
        verdict = f"fails in {failed} of" if failed else "passes in all"
        rows = [
            {"case": self.title(outcome), **row}
            for outcome in self.outcomes
            for row in ([{"fault": outcome.fault}] if outcome.fault else map(vars, outcome.changes))
        ]
        return f"The gate {verdict} {len(self.outcomes)} cases.", pd.DataFrame(rows)


def _title(case: Case, names: Sequence[str]) -> str:
    others = (case.labels[name] for name in names if name not in ("algorithm", "parameters"))
    return ", ".join(filter(None, [case.setting, *others]))


def compare_runs(base: StoredRun, new: StoredRun, rules: Sequence[Rule]) -> Comparison:
    """In the order of the base, and then the cases that are new."""
    if any(rule.kind == "runtime" for rule in rules):
        _check_timings(base, new)
        base, new = _with_typical_runtimes(base), _with_typical_runtimes(new)
    added = [case for key, case in new.cases.items() if key not in base.cases]
    heirs = grouped(added, _family)
    outcomes = [
        _judged(case, new.cases[key], rules)
        if key in new.cases
        else _vanished(case, heirs.get(_family(case), []), rules)
        for key, case in base.cases.items()
    ]
    outcomes += [Outcome(case, remark="is new") if case.is_ok else _failed(case) for case in added]
    tolerances = {rule.kind: rule.tolerance for rule in rules}
    return Comparison(outcomes, tolerances, _unjudged(base) + _cautions(base, new))


def _family(case: Case) -> tuple[str, ...]:
    return tuple(case.labels[name] for name in LABELS if name != "parameters")


def _failed(case: Case) -> Outcome:
    return Outcome(case, fault=case.status or "has no status")


def _vanished(case: Case, heirs: Sequence[Case], rules: Sequence[Rule]) -> Outcome:
    if len(heirs) != 1 or not heirs[0].is_ok:
        return Outcome(case, fault="has vanished")
    fault = f"has vanished; {heirs[0].setting} is in its place"
    return replace(_judged(case, heirs[0], rules), case=case, fault=fault)


def _judged(base: Case, new: Case, rules: Sequence[Rule]) -> Outcome:
    if not new.is_ok:
        return _failed(new)
    if not base.is_ok:
        return Outcome(new, remark="no longer fails")
    # Another algorithm can change the common mask, and with it the RMSE, but not one's own points.
    has_same_mask = base.score("points") == new.score("points")
    by_own_points = not has_same_mask and base.score("coverage") == new.score("coverage")
    skipped = ("rmse_k", "max_error_k") if by_own_points else ("filled_rmse_k",)
    # A baseline from an earlier release has no column for the newer scores.
    judged = (rule for rule in rules if rule.score not in skipped and rule.score in base.scores)
    changes = list(filter(None, (_change(base, new, rule) for rule in judged)))
    points = f"is scored on {new.score('points'):,.0f} points, not {base.score('points'):,.0f}"
    return Outcome(new, changes, _new_breach(base, new), "" if has_same_mask else points)


def _new_breach(base: Case, new: Case) -> str:
    """A baseline may be `scores.csv` alone, which names the scores that broke a requirement."""
    names = {*NUMBERS, *RETRIEVAL_SCORES}
    before, after = (set(case.note("requirements").split()) & names for case in (base, new))
    breaches = new.note("requirements").removeprefix("fail: ")
    return f"now breaks a requirement: {breaches}" if after - before else ""


def _change(base: Case, new: Case, rule: Rule) -> Change | None:
    before, after = rule.worse(base), rule.worse(new)
    tolerance, name = rule.tolerance, rule.score
    if base.retrieval and tolerance.unit == "K":
        # Its limit stands for a kelvin: 0.002 is nothing in per cent of ice, but much in m³/m³.
        scale = float(np.nan_to_num(base.score("limit"), nan=1.0))
        tolerance = replace(tolerance, least=scale * tolerance.least, most=scale * tolerance.most)
        name = name.removesuffix("_k")
    allowed = tolerance.allowed(float(np.nan_to_num(base.score(rule.scale))))
    if rule.kind == "bias" and abs(new.score(rule.score) - base.score(rule.score)) > allowed:
        # An offset may happen to cancel a bias. A true gain lowers the RMSE too.
        gain = base.score("rmse_k") - new.score("rmse_k")
        is_worse = bool(after > before + allowed or not gain > allowed)
        return Change(name, base.score(rule.score), new.score(rule.score), allowed, is_worse)
    if before == after or abs(after - before) <= allowed or np.isnan([before, after]).all():
        return None
    is_worse = bool(after > before or np.isnan(after))
    return Change(name, base.score(rule.score), new.score(rule.score), allowed, is_worse)


def _check_timings(base: StoredRun, new: StoredRun) -> None:
    notes = [
        {case.note("runtime_note") for case in run.cases.values()} - {""} for run in (base, new)
    ]
    for run, own in zip((base, new), notes, strict=True):
        if CONTENDED in own:
            raise InputError(
                f"{run.folder}: its runtimes were measured beside other work, and cannot be judged;"
                " run it with --fresh and without workers"
            )
    if len(both := notes[0] | notes[1]) > 1:
        raise InputError(
            f"runtimes with {' and '.join(sorted(both))} cannot be compared: set RGBEVAL_THREADS"
        )


def _with_typical_runtimes(run: StoredRun) -> StoredRun:
    """A setting does the same work on every scene, and the median of those is steadier than one."""
    peers = grouped(run.cases.values(), lambda case: (case.condition, case.setting))

    def steadied(case: Case) -> Case:
        runtime_s = median(peers[case.condition, case.setting], "runtime_s")
        return replace(case, scores=case.scores | {"runtime_s": runtime_s})

    return replace(run, cases={key: steadied(case) for key, case in run.cases.items()})


def _unjudged(base: StoredRun) -> list[str]:
    """Any new RMSE would pass against these."""
    blank = [case for case in base.cases.values() if not np.isfinite(case.score("rmse_k"))]
    if not blank:
        return []
    more = f" and {len(blank) - 1} more" * (len(blank) > 1)
    caution = f"The baseline's RMSE is missing for {_title(blank[0], LABELS)}{more}: renew it."
    logging.getLogger(__name__).warning("%s: %s", base.folder, caution)
    return [caution]


def _with_every_fault(keys: dict[str, Any]) -> dict[str, Any]:
    """A record lacks the faults that a later version added, which were then at their defaults."""
    faults = keys.get("faults")
    if not (isinstance(faults, list) and all(isinstance(own, dict) for own in faults)):
        return keys
    return keys | {"faults": [Faults().model_dump() | own for own in faults]}


def _cautions(base: StoredRun, new: StoredRun) -> list[str]:
    before, after = (run.record.get("scenario") for run in (base, new))
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return []
    before, after = _with_every_fault(before), _with_every_fault(after)
    keys = [key for key in before | after if before.get(key) != after.get(key) and key != "title"]
    if not keys:
        return []
    chance = ", so scores also differ by chance" if set(keys) & set(_NOISE_KEYS) else ""
    return [f"The scenarios differ in {', '.join(keys)}{chance}."]
