"""The machine-readable files of a run folder, written and read."""

import csv
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.text_files import read_text
from rgbeval.programs.program import PROGRAM_KEYS, is_program
from rgbeval.results.cases import Case, Results
from rgbeval.results.columns import BUDGET_LAYOUT, RETRIEVALS_LAYOUT, SCORES_LAYOUT, Layout
from rgbeval.results.fields import read_fields, write_fields
from rgbeval.results.provenance import RUN_FORMAT
from rgbeval.results.remarks import add_remarks
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.sweeps import words
from rgbeval.scenario.targets import WITHHELD_SCANS, TargetName, plain_label

MOST_RECORD_BYTES = 200_000_000
RECORD, SCORES, FIELDS = NEEDED = "run.json", "scores.csv", "fields.nc"
RETRIEVALS, RETRIEVED = "retrievals.csv", "retrievals.nc"
BUDGET = "budget.csv"
RECORDS = (*NEEDED, RETRIEVALS, RETRIEVED, BUDGET)
# A spreadsheet would run a cell that starts with one of these; an apostrophe in front stops it.
_FORMULA = re.compile(r"^(?=[=+\-@\t\r'])")


def writers(results: Results) -> dict[str, Callable[[Path], object]]:
    """By the name of each file that the results need."""
    record, title = (
        json.dumps(results.record, indent=2, default=str),
        results.record["scenario"]["title"],
    )
    found: dict[str, Callable[[Path], object]] = {
        RECORD: lambda path: path.write_text(record + "\n", encoding="utf-8"),
        SCORES: lambda path: path.write_bytes(csv_text(results.scores).encode()),
        FIELDS: lambda path: write_fields(path, title, results.cases, SCORES_LAYOUT),
        RETRIEVALS: lambda path: path.write_bytes(csv_text(results.retrievals).encode()),
        RETRIEVED: lambda path: write_fields(path, title, results.retrieved, RETRIEVALS_LAYOUT),
        BUDGET: lambda path: path.write_bytes(csv_text(results.budget).encode()),
    }
    held = {
        RETRIEVALS: results.retrieved,
        RETRIEVED: results.retrieved,
        BUDGET: results.budget_rows,
    }
    return {name: own for name, own in found.items() if held.get(name, True)}


def csv_text(table: pd.DataFrame) -> str:
    """With six digits, and no text that a spreadsheet would run."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(**{n: table[n].str.replace(_FORMULA, "'", regex=True) for n in texts})
    return str(safe.to_csv(index=False, float_format="%.6g", lineterminator="\n"))


def read_results(paths: Mapping[str, Path]) -> Results:
    """What the `writers` wrote, from the path of each file by its name."""
    record = read_record(paths[RECORD])

    def read(table: str, fields: str, layout: Layout) -> list[Case]:
        cases = read_cases(paths[table], layout)
        read_fields(paths[fields], cases, layout)
        return cases

    cases = read(SCORES, FIELDS, SCORES_LAYOUT)
    retrieved = read(RETRIEVALS, RETRIEVED, RETRIEVALS_LAYOUT) if RETRIEVALS in paths else []
    with blame(paths[RECORD]):
        _complete([*cases, *retrieved], record.get("scenario", {}), record.get("categories", {}))
    budget = _read_table(paths[BUDGET], BUDGET_LAYOUT) if BUDGET in paths else []
    return Results(record, cases, retrieved, budget)


def _complete(cases: list[Case], keys: dict[str, Any], categories: Mapping[str, str]) -> None:
    """With what the scores hold only in words, from the scenario that the record holds."""
    # Targets first appear in the scores in the scenario's order. Measured data names none.
    labels = dict.fromkeys(plain_label(case.labels["target"]) for case in cases)
    named = [] if keys.get("holdout", {}).get("file") else keys.get("targets", [])
    targets = {
        label: TargetName("footprints" if "band" in own else "grid", label, own.get("band", ""))
        for label, own in zip(labels, named, strict=False)
    }
    settings = (
        {k: v for k, v in own.items() if k not in _unlabelled(own)}
        for own in keys.get("algorithms", [])
    )
    given = {words(parameters): parameters for parameters in settings}
    for case in cases:
        label = case.labels["target"]
        case.target = replace(targets.get(plain_label(label), WITHHELD_SCANS), label=label)
        case.given = given.get(case.labels["parameters"], {})
        case.category = categories.get(case.labels["scene"], "")
    add_remarks(cases, list(map(Requirement.parse, keys.get("requirements", []))))


def _unlabelled(table: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys of an algorithm's entry that are not its parameters."""
    return PROGRAM_KEYS if is_program(table) else ("name", "depends_on")


def read_record(path: Path) -> dict[str, Any]:
    """run.json."""
    with blame(path):
        try:
            record = json.loads(read_text(path, MOST_RECORD_BYTES))
        except json.JSONDecodeError as error:
            raise InputError(f"not JSON: {error}") from None
        if (found := record.get("format") if isinstance(record, dict) else None) != RUN_FORMAT:
            raise InputError(f"format = {found!r}: this release reads format {RUN_FORMAT}")
    return record


def read_cases(path: Path, layout: Layout = SCORES_LAYOUT) -> list[Case]:
    """A table, as cases without their fields."""
    return [
        Case(
            {name: row[column] for column, name in layout.labels.items()},
            row["status"],
            {name: row[name] for name in layout.notes}
            | {name: row[column] for column, name in layout.numbers.items() if column in row},
        )
        for row in _read_table(path, layout)
    ]


def _read_table(path: Path, layout: Layout) -> list[dict[str, Any]]:
    """Each row by column. A column of numbers that the file lacks is left out."""
    with blame(path):
        try:
            rows = _rows(read_text(path, MOST_RECORD_BYTES), layout)
        except csv.Error as error:
            raise InputError(f"is not as rgbeval wrote it: {error}") from None
        names = [name.strip().lower() for name in next(iter(rows), [])]
        for name in layout.columns:
            if names.count(name) != 1 and (name in names or name not in layout.optional):
                raise InputError(f"is not as rgbeval wrote it: it needs one column {name}")
        cases = []
        for line, cells in enumerate(rows[1:], start=2):
            with blame(f"row {line}"):
                cases += [_row(names, cells, layout)] if any(map(str.strip, cells)) else []
        if not cases:
            raise InputError("has no cases")
    return cases


def _rows(text: str, layout: Layout) -> list[list[str]]:
    """A spreadsheet may have saved it with semicolons or tabs, and then with decimal commas."""
    text = re.sub(r"\A\"?sep=.\"?\n", "", text)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = list(csv.reader(StringIO(text), delimiter=delimiter, strict=True))
    numeric = [
        at for at, name in enumerate(next(iter(rows), [])) if name.strip().lower() in layout.numbers
    ]
    cells = [(row, at) for row in rows[1:] for at in numeric if at < len(row)]
    # Beside decimal points, a comma would part thousands.
    if not any("." in row[at] for row, at in cells):
        for row, at in cells:
            row[at] = row[at].replace(",", ".")
    return rows


def _row(names: list[str], cells: list[str], layout: Layout) -> dict[str, Any]:
    if len(cells) != len(names):
        raise InputError(f"has {len(cells)} cells for {len(names)} columns")
    row = dict(zip(names, map(str.strip, cells), strict=True))
    texts = (name for name in layout.columns if name not in layout.numbers)
    found: dict[str, Any] = {name: row.get(name, "").removeprefix("'") for name in texts}
    for column in (column for column in layout.numbers if column in row):
        try:
            found[column] = float(row[column] or "nan")
        except ValueError:
            raise InputError(f"{column} = {row[column]!r}: must be a number, or empty") from None
    return found
