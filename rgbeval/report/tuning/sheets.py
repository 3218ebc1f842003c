"""A table, as text that the terminal, the summary and the report all show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.report.scorecard import MISSING, NEVER, number
from rgbeval.scoring.intervals import Ratio


@dataclass(frozen=True)
class Column:
    """The rows that are `best` are marked. A cell may end in an aside, in brackets."""

    heading: str
    cells: Sequence[str]
    is_words: bool = False
    best: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Sheet:
    """The first column names the rows."""

    columns: Sequence[Column]

    @classmethod
    def of(cls, *columns: Column) -> "Sheet":
        """Less the columns in which nothing was measured."""
        return cls([own for own in columns if set(own.cells) - {MISSING, ""}] or columns[:1])

    @property
    def headings(self) -> list[str]:
        """Of the columns."""
        return [column.heading for column in self.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """Their cells."""
        return list(zip(*(column.cells for column in self.columns), strict=True))


def words(heading: str, cells: Sequence[str]) -> Column:
    """A column of text."""
    return Column(heading, cells, is_words=True)


def numbers(
    heading: str, values: Sequence[float], asides: Sequence[float] = (), *, is_ranked: bool = True
) -> Column:
    """The lowest is the best. An aside is shown where it differs."""
    cells = list(map(amount, values))
    known = [value for value in values if np.isfinite(value)]
    lowest = amount(min(known)) if known and is_ranked else None
    best = frozenset(row for row, cell in enumerate(cells) if cell == lowest)
    for row, aside in enumerate(map(amount, asides)):
        cells[row] += "" if aside in (cells[row], MISSING) else f" ({aside})"
    return Column(heading, cells, best=best)


def amount(value: float) -> str:
    """As `number`. A distance is infinite if the error is under its limit nowhere."""
    return {np.inf: NEVER, 0: "0"}.get(value) or number(value)


def with_interval(ratio: Ratio, decimals: int = 2) -> str:
    """A ratio, and in brackets its interval if there is one."""
    if np.isnan(ratio.value):
        return MISSING
    value, low, high = (f"{own:.{decimals}f}" for own in (ratio.value, ratio.low, ratio.high))
    return f"{value} ({low} to {high})" if ratio.low < ratio.high else value


def sort_value(cell: str) -> str:
    """The number with which a cell begins, for the page's script."""
    if cell.startswith(NEVER):
        return "Infinity"
    return found[0] if (found := re.match(r"-?[\d.]+", cell)) else "NaN"
