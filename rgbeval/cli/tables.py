"""The outcomes of the commands, as tables."""

from typing import TYPE_CHECKING

import pandas as pd
from rich.table import Table
from rich.text import Text

from rgbeval.cli.terminal import plain_console, plain_table
from rgbeval.core.display import for_people
from rgbeval.gate.comparison import Comparison
from rgbeval.report.budget import budget_parts
from rgbeval.report.gate import findings
from rgbeval.report.scorecard import number, remarks, scorecard
from rgbeval.report.sections import sections_of
from rgbeval.results.cases import Results
from rgbeval.results.verdict import verdicts

if TYPE_CHECKING:
    from rgbeval.gate.products import ProductComparison
    from rgbeval.report.tuning.sheets import Sheet
    from rgbeval.tuning.outcome import Tuning
    from rgbeval.validation.topics import Validation

_COLOURS = {False: "green", True: "red"}
# The report has them all.
_MOST_BUDGETS = 4


def print_scores(results: Results) -> None:
    """A short scorecard per condition, with what is amiss; the budget; and the verdicts."""
    console = plain_console()
    for section in sections_of(results.cases) + sections_of(results.retrieved):
        columns = [column for column in scorecard(section) if not column.is_detail]
        headings = [
            f"{column.heading.replace(' ', chr(10), 1)}\n{column.unit}" for column in columns
        ]
        cells = [
            [
                Text(text, "bold green" if best else "")
                for text, best in zip(c.texts, c.best, strict=True)
            ]
            for c in columns
        ]
        rows = zip(map(for_people, section.by_setting), *cells, strict=True)
        table = plain_table(section.title, ["Algorithm", *headings], rows)
        for column in table.columns[1:]:
            column.justify = "right"
        console.print(table)
        for setting, remark in remarks(section).items():
            console.print(for_people(f"{setting} {remark}"), style="red", soft_wrap=True)
    parts = budget_parts(results)
    for part in [own for own in parts if own.has_tolerances][:_MOST_BUDGETS] or parts[:1]:
        for sheet in part.sheets(1):
            console.print(_table(f"Error budget: {part.title}", sheet))
    for verdict in verdicts(results.every_case):
        console.print(f"{verdict.title}: {verdict}", style="bold", soft_wrap=True)


def print_tuning(tuning: "Tuning") -> None:
    """Each part's choices, with their held-out scores; and of several parts, the best of each."""
    from rgbeval.report.tuning import answers
    from rgbeval.report.tuning import tables as tuning_tables

    console = plain_console()
    for tuned in tuning.parts:
        console.print(
            _table(f"{tuned.part.title}: {tuned.part.goal}", tuning_tables.choices(tuned))
        )
        for remark in tuning_tables.remarks(tuned):
            console.print(remark, style="red", soft_wrap=True)
        console.print(tuning_tables.verdict(tuned), style="bold", soft_wrap=True)
    if len(answers.answered(tuning)) > 1:
        console.print(_table("The best method for each product", answers.best(tuning, short=True)))


def _table(title: str, sheet: "Sheet") -> Table:
    table = plain_table(title, sheet.headings, sheet.rows)
    for shown, column in zip(table.columns, sheet.columns, strict=True):
        shown.justify = "left" if column.is_words else "right"
    return table


def print_comparison(comparison: "Comparison | ProductComparison") -> None:
    """What changed, and the gate's outcome."""
    console, found = plain_console(), findings(comparison)
    if found.rows:
        rows = ([*map(Text, cells[:-1]), Text(cells[-1], _COLOURS[f])] for cells, f in found.rows)
        table = plain_table("Changes", found.headings, rows)
        for column in table.columns[1:]:
            column.no_wrap = True
        for column in table.columns[2:-1]:
            column.justify = "right"
        console.print(table)
    for note, fails in found.notes:
        console.print(note, style="red" if fails else "", soft_wrap=True)
    for line in found.footer:
        console.print(line, soft_wrap=True)
    console.print(found.headline, style=f"bold {_COLOURS[not comparison.passed]}", soft_wrap=True)


def print_checks(checks: pd.DataFrame) -> None:
    """The outcome of the contract."""
    rows = (
        (
            row.check,
            number(row.value),
            f"{row.limit:g}",
            Text("pass", "green") if row.passed else Text(f"FAIL {row.error}", "red"),
        )
        for row in checks.itertuples()
    )
    plain_console().print(plain_table("Contract", ["Check", "Value", "Limit", ""], rows))


def print_validation(validation: "Validation") -> None:
    """Each topic's checks and remarks, and the outcome."""
    from rgbeval.report import validation as page

    console, colours = plain_console(), {"pass": "green", "FAIL": "red"}
    for title, found in validation.topics.items():
        rows = (
            [*map(Text, cells), Text(last, colours.get(last, ""))]
            for *cells, last in map(page.cells, found.checks)
        )
        table = plain_table(title, page.HEADINGS, rows)
        for column in table.columns[1:]:
            column.no_wrap, column.justify = True, "right"
        console.print(table)
        for remark in found.remarks:
            console.print(remark, soft_wrap=True)
    console.print(validation.headline, style=f"bold {_COLOURS[not validation.passed]}")
