"""The entries of `[[algorithms]]`, each with what is to be varied."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import as_list, blame
from rgbeval.programs.program import Program, is_program
from rgbeval.scenario.keys import as_table
from rgbeval.scenario.simulation import each, refuse_repeats
from rgbeval.scenario.sweeps import Setting, settings_of
from rgbeval.tuning.keys import RangeKeys, TuneKeys
from rgbeval.tuning.tables.axes import Axis, check_axes


@dataclass(frozen=True, eq=False)
class Entry:
    """An algorithm with its fixed parameters, and the ranges and budget that were stated.

    The ranges of the `widened` may be left. The `held` values go with every setting that is tried.
    """

    setting: Setting
    axes: Sequence[Axis]
    budget: int | None
    widened: Collection[str] = ()
    held: Mapping[str, Any] = field(default_factory=dict)

    @property
    def start(self) -> Setting:
        """What the ranges are laid over."""
        return self.setting.changed(self.held) if self.held else self.setting


def read_entries(tables: Any, keys: TuneKeys, folder: Path) -> list[Entry]:
    """Those of a part, with its `changes` and less those that it leaves out."""

    def entries_of(table: Any) -> list[tuple[Entry, Mapping[str, Any]]]:
        table = as_table(table)
        if not isinstance(table, Mapping):
            raise InputError(f"{table!r}: must be a table")
        return [(entry, table) for entry in _entries(table, folder, keys.budget)]

    found = [own for some in each("algorithms", as_list(tables), entries_of) for own in some]
    names = [entry.setting.algorithm.name for entry, _ in found]
    with blame("tune: changes"):
        changes = dict(zip(known_names(keys.changes, names), keys.changes.values(), strict=True))
    with blame("tune: leave_out"):
        left_out, entries = known_names(keys.leave_out, names), []
    for name, (entry, table) in zip(names, found, strict=True):
        if name in changes:
            with blame(f"tune: changes: {name}"):
                unswept = {k: v for k, v in table.items() if k == "budget" or _is_range(k, v)}
                own = entry.setting.table | unswept | changes[name]
                entries += _entries(own, folder, keys.budget)
        else:
            entries.append(entry)
    with blame("to tune several parameters of an algorithm, put their ranges in one entry"):
        refuse_repeats("algorithms", [entry.setting.label for entry in entries])
    return [entry for entry in entries if entry.setting.algorithm.name not in left_out]


def known_names(given: Collection[str], names: Sequence[str]) -> list[str]:
    """Of algorithms, as they are spelled among those."""
    return [look_up("algorithm", name, {own: own for own in names}) for name in given]


def _is_range(key: str, value: Any) -> bool:
    return isinstance(value, Mapping) and key != "variables"


def _entries(table: Mapping[str, Any], folder: Path, usual_budget: int | None) -> list[Entry]:
    spans = {}
    for key in (key for key, value in table.items() if _is_range(key, value)):
        with blame(key):
            spans[key] = RangeKeys.parse(table[key])
    fixed = {key: value for key, value in table.items() if key not in spans}
    budget = TuneKeys.parse({"budget": fixed.pop("budget", usual_budget)}).budget
    if budget == 0 and spans:
        raise InputError(f"budget = 0 tunes nothing: leave out the range of {', '.join(spans)}")
    held = {key: span.tuned for key, span in spans.items() if span.tuned is not None}
    ends = {key: _ends(span, table[key]) for key, span in spans.items() if key not in held}
    if is_program(fixed):  # A program has no default, so the middle of its range stands in.
        fixed |= held | {key: _middle(*own) for key, own in ends.items()}
    widened, entries = [key for key in ends if spans[key].widen], []
    for setting in settings_of(fixed, folder):
        start = setting.changed(held) if held else setting
        if axes := [axis_of(start, key, *own, spans[key].log) for key, own in ends.items()]:
            check_axes(axes)
        entries.append(Entry(setting, axes, budget, widened, held))
    return entries


def _ends(span: RangeKeys, given: Mapping[str, Any]) -> tuple[float, float]:
    """Whole numbers, if they were written so."""
    assert span.low is not None and span.high is not None
    is_whole = all(isinstance(value, int) for value in given.values())
    return (int(span.low), int(span.high)) if is_whole else (span.low, span.high)


def _middle(low: float, high: float) -> float:
    middle = (low * high) ** 0.5 if low > 0 and high > 0 else (low + high) / 2
    return round(middle) if isinstance(low, int) else float(f"{middle:.3g}")


def axis_of(setting: Setting, key: str, low: float, high: float, log: bool | None) -> Axis:
    """Both ends must be allowed. It is logarithmic if it is above 0 and nothing else is said."""
    ends = [_taken(setting.changed({key: end}), key) for end in (low, high)]
    is_whole = all(isinstance(end, int) for end in ends)
    return Axis(key, low, high, low > 0 if log is None else log, is_whole)


def _taken(setting: Setting, key: str) -> Any:
    """A parameter as its algorithm took it. A program takes it as it was written."""
    return (
        setting.given[key]
        if isinstance(setting.algorithm, Program)
        else getattr(setting.algorithm, key)
    )
