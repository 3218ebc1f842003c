"""The page and the table that `rgbeval validate` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.outputs import write_texts
from rgbeval.core.version import __version__
from rgbeval.report.documents import render
from rgbeval.report.drawing import Picture, embedded, logarithmic, panels
from rgbeval.report.scorecard import MISSING
from rgbeval.results.files import csv_text
from rgbeval.validation.checks import Check, Plot
from rgbeval.validation.topics import Validation

HEADINGS = ("Check", "Expected", "Ours", "Tolerance", "Verdict")
PAGE, TABLE = "validation.html", "validation.csv"
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "reference": {"linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 3},
}


def cells(check: Check) -> list[str]:
    """Under the `HEADINGS`."""
    numbers = check.expected, check.value, np.nan if check.tolerance is None else check.tolerance
    return [
        check.name,
        *(f"{n:.4g}" if np.isfinite(n) else MISSING for n in numbers),
        check.verdict,
    ]


def write_validation(folder: Path, validation: Validation) -> None:
    """Both files, or neither."""
    topics = validation.topics
    pictures = {title: _picture(found.plots) for title, found in topics.items() if found.plots}
    context = {"headings": HEADINGS, "cells": cells, "version": __version__}
    page = render("validation.html", validation=validation, pictures=pictures, **context)
    table = csv_text(validation.checks)
    write_texts({folder / PAGE: page, folder / TABLE: table})


def _picture(plots: Sequence[Plot]) -> Picture:
    figure, every = panels([plot.title for plot in plots])
    for axes, plot in zip(every, plots, strict=True):
        for number, curve in enumerate(plot.curves):
            is_alone = curve.style == "reference" and curve.group is None
            colour = "black" if is_alone else f"C{number if curve.group is None else curve.group}"
            axes.plot(curve.x, curve.y, label=curve.label, color=colour, **_STYLES[curve.style])
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
        axes.legend(frameon=False, fontsize=9)
        for axis in (axes.xaxis, axes.yaxis) if plot.is_logarithmic else ():
            logarithmic(axis)
    return embedded(figure, "; ".join(plot.title for plot in plots), "")
