"""What the commands print."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, get_args

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from rgbeval.cli.terminal import plain_console
from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings
from rgbeval.core.toml_files import read_toml, shipped
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.loading import installed_names
from rgbeval.geo.grid import Grid
from rgbeval.geo.named_grids import GRID_NAMES
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.report.gate import HEADINGS, findings
from rgbeval.report.scorecard import number, remarks, scorecard
from rgbeval.report.sections import sections_of
from rgbeval.scenes.surfaces import SURFACE_NAMES
from rgbeval.study.cases import Results
from rgbeval.study.gate.comparison import Comparison
from rgbeval.study.simulation import EVERY_SCENE_KIND
from rgbeval.study.verdict import verdicts

if TYPE_CHECKING:
    from rgbeval.study.tuning.outcome import Tuning
    from rgbeval.validation.topics import Validation

_COLOURS = {False: "green", True: "red"}


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    table = Table(
        title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, padding=0
    )
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def print_scores(results: Results) -> None:
    """A short scorecard per condition, with what is amiss; and the verdicts."""
    console = plain_console()
    for section in sections_of(results.cases):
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
        table = _table(
            section.title, ["Algorithm", *headings], zip(section.by_setting, *cells, strict=True)
        )
        for column in table.columns[1:]:
            column.justify = "right"
        console.print(table)
        for setting, remark in remarks(section).items():
            console.print(f"{setting} {remark}", style="red", soft_wrap=True)
    for verdict in verdicts(results.cases):
        console.print(f"{verdict.title}: {verdict}", style="bold", soft_wrap=True)


def print_tuning(tuning: "Tuning") -> None:
    """Each part's choices, with their held-out scores."""
    from rgbeval.report import tuning_tables

    console = plain_console()
    for tuned in tuning.parts:
        sheet = tuning_tables.choices(tuned)
        table = _table(f"{tuned.part.label}: {tuned.part.goal}", sheet.headings, sheet.rows)
        for column in table.columns[sheet.text_columns :]:
            column.justify = "right"
        console.print(table)
        for remark in tuning_tables.remarks(tuned):
            console.print(remark, style="red", soft_wrap=True)
        console.print(tuning_tables.verdict(tuned), style="bold", soft_wrap=True)


def print_comparison(comparison: Comparison) -> None:
    """What changed, and the gate's outcome."""
    console, found = plain_console(), findings(comparison)
    if found.rows:
        rows = ([*map(Text, cells[:-1]), Text(cells[-1], _COLOURS[f])] for cells, f in found.rows)
        table = _table("Changes", HEADINGS, rows)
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
    plain_console().print(_table("Contract", ["Check", "Value", "Limit", ""], rows))


def print_validation(validation: "Validation") -> None:
    """Each topic's checks and remarks, and the outcome."""
    from rgbeval.report import validation as page

    console, colours = plain_console(), {"pass": "green", "FAIL": "red"}
    for title, found in validation.topics.items():
        rows = (
            [*map(Text, cells), Text(last, colours.get(last, ""))]
            for *cells, last in map(page.cells, found.checks)
        )
        table = _table(title, page.HEADINGS, rows)
        for column in table.columns[1:]:
            column.no_wrap, column.justify = True, "right"
        console.print(table)
        for remark in found.remarks:
            console.print(remark, soft_wrap=True)
    console.print(validation.headline, style=f"bold {_COLOURS[not validation.passed]}")


def print_catalogue(topic: str | None) -> None:
    """What can be named in a scenario or a command."""
    for tables in _TOPICS.values() if topic is None else [look_up("topic", topic, _TOPICS)]:
        for table in tables():
            plain_console().print(table)


def _algorithms() -> Iterator[Table]:
    titles = {name: kind.title for name, kind in ALGORITHMS.items()}
    yield _table(
        "Algorithms",
        ["Name", ""],
        [*titles.items(), *((name, "Installed plug-in") for name in installed_names())],
    )
    users: dict[tuple[str, str, str], list[str]] = {}
    for name, kind in ALGORITHMS.items():
        for key, field in kind.model_fields.items():
            choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
            meaning = f"{field.description} ({', '.join(choices)})".removesuffix(" ()")
            users.setdefault(
                (key, "auto" if field.default is None else str(field.default).lower(), meaning), []
            ).append(name)
    rows = (
        (key, "all" if len(names) == len(ALGORITHMS) else " ".join(names), default, meaning)
        for (key, default, meaning), names in sorted(users.items(), key=lambda item: item[0][0])
    )
    yield _table(
        "Parameters (auto: derived from the instrument, or off)",
        ["Key", "For", "Default", ""],
        rows,
    )


def _grids() -> Iterator[Table]:
    grids = map(Grid.named, GRID_NAMES)
    rows = ((g.name, g.crs, f"{g.cell_width / 1e3:.4f}", f"{g.rows} x {g.columns}") for g in grids)
    yield _table("Grids", ["Name", "Projection", "Cell, km", "Rows x columns"], rows)


def _instruments() -> Iterator[Table]:
    rows = (
        (
            name,
            band_name,
            f"{band.frequency_ghz:g}",
            "{:g} x {:g}".format(*band.footprint_km),
            f"{band.nedt_k:g}",
        )
        for name, path in INSTRUMENT_FILES.items()
        for band_name, band in Instrument.load(path).bands.items()
    )
    yield _table("Instruments", ["Name", "Band", "GHz", "Footprint, km", "NEDT, K"], rows)


def _scenes() -> Iterator[Table]:
    def keys(kind: type[Settings]) -> str:
        return ", ".join(key for key in kind.model_fields if key not in ("label", "description"))

    yield _table(
        "Kinds of scene",
        ["Kind", "Keys"],
        ((name, keys(kind)) for name, kind in EVERY_SCENE_KIND.items()),
    )
    yield _table("Surfaces", ["Names"], [[", ".join(SURFACE_NAMES)]])
    yield _shipped("Named scenes", "truth_scenes", "description")


def _shipped(title: str, folder_name: str, key: str) -> Table:
    return _table(
        title,
        ["Name", ""],
        ((name, read_toml(path)[key]) for name, path in shipped(folder_name).items()),
    )


_TOPICS: dict[str, Callable[[], Iterable[Table]]] = {
    "algorithms": _algorithms,
    "grids": _grids,
    "instruments": _instruments,
    "scenes": _scenes,
    "scenarios": lambda: [_shipped("Scenarios", "scenarios", "title")],
}
