"""Response surfaces with their nodes, Pareto fronts, and maps of the tuned settings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rgbeval.core.types import Array
from rgbeval.report.drawing import (
    Palette,
    Picture,
    embedded,
    in_few_colours,
    logarithmic,
    panels,
    picture,
)
from rgbeval.report.maps import maps
from rgbeval.report.tuning.overview import OVERVIEW, overview
from rgbeval.report.tuning.tables import as_methods
from rgbeval.results.cases import grouped
from rgbeval.scoring.ranking import pareto_front
from rgbeval.tuning.goals import NAMES, SCORES, covers
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.search import Search
from rgbeval.tuning.tables.table import Table
from rgbeval.tuning.tuner import TunedPart

_UNITS = {"resolution_km": "km", "values_runtime_s": "s", "coverage": ""}


def _name(score: str, tuned: TunedPart) -> str:
    name, unit = NAMES[score], _UNITS.get(score, tuned.part.unit)
    return ", ".join(filter(None, [name[0].upper() + name[1:], unit]))


KINDS = ("maps", "fronts", "surfaces")
_LIMIT = "#d7301f"
_SQUARE: dict[str, Any] = {"marker": "s", "markersize": 4, "color": "black", "linestyle": ""}
_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "markeredgecolor": "black",
    "linestyle": "",
    "zorder": 5,
    "clip_on": False,
    "in_layout": False,
}


def pictures(tuning: Tuning) -> dict[str, Picture]:
    """By the name of its file, which starts with that of its part."""
    found = {OVERVIEW: whole} if (whole := overview(tuning)) else {}
    for tuned in tuning.parts:
        palette = Palette(tuned.held_out.cases)
        drawn = zip(
            KINDS, (_maps(tuned, palette), _fronts(tuned, palette), _surfaces(tuned)), strict=True
        )
        found |= {f"{tuned.part.name}-{name}": each for name, each in drawn if each}
    return found


def _maps(tuned: TunedPart, palette: Palette) -> Picture | None:
    """Of the held-out scene with the largest errors: the four best, and the worst for contrast."""
    cases = [case for case in as_methods(tuned) if case.is_ok]
    groups = grouped(cases, lambda case: (case.condition, case.labels["scene"])).values()
    if not groups:
        return None
    hardest = max(groups, key=lambda own: min(case.score("rmse_k") for case in own))
    ranked = sorted(hardest, key=lambda case: case.judged("rmse_k"))
    shown = [case for case in hardest if case not in ranked[4:-1]]
    which = ": the worst and the four best" if len(shown) < len(hardest) else ""
    labels = hardest[0].labels
    channel = "" if hardest[0].retrieval else f", in {labels['channel'].upper()}"
    title = f"Tuned, on the scene {labels['scene']}{channel}{which}"
    return in_few_colours(maps(shown, title, tuned.held_out.record, palette))


def _surfaces(tuned: TunedPart) -> Picture | None:
    goal = tuned.part.goal
    names = [name for name in SCORES if name in goal.scores | {"rmse_k"}]
    shown = [(found, name) for found in tuned.searches if found.table for name in names]
    if not shown:
        return None
    methods = dict(zip(tuned.searches, tuned.methods, strict=True))
    figure, every = panels([f"{methods[own]}: {_name(name, tuned)}" for own, name in shown], 2.9)
    for axes, (found, name) in zip(every, shown, strict=True):
        assert found.table is not None
        draw = _curve if len(found.table.axes) == 1 else _contours
        limits = [
            limit for c in goal.constraints if c.score == name for limit in (c.at_most, c.at_least)
        ]
        draw(axes, found, SCORES.index(name), sorted(filter(None, limits)))
        for axis, own in zip((axes.xaxis, axes.yaxis), found.table.axes, strict=False):
            axis.set_label_text(own.name)
            if own.log:
                logarithmic(axis)
    caption = (
        "On the scenes that were tuned on. Dots are real runs, and the star is the choice. A dashed"
        " line is the default's score, and a red one a constraint. Hollow dots fill too few points."
        " Squares are runs beyond the range, which was widened."
    )
    return in_few_colours(embedded(figure, "Response surfaces", caption))


def _dots(axes: Axes, x: Array, y: Array, table: Table) -> None:
    for which, face in (covers(table.values), "black"), (~covers(table.values), "white"):
        axes.plot(
            x[which],
            y[which],
            "o",
            markersize=3.5,
            color="black",
            markerfacecolor=face,
            clip_on=False,
            in_layout=False,
        )


def _curve(axes: Axes, found: Search, column: int, limits: list[float]) -> None:
    table = found.table
    assert table is not None
    for limit in limits:
        axes.axhline(limit, color=_LIMIT, linewidth=1)
    order = np.argsort(table.nodes[:, 0])
    axes.plot(table.nodes[order, 0], table.values[order, column], color="#0072B2")
    _dots(axes, table.nodes[:, 0], table.values[:, column], table)
    if found.beyond:
        axes.plot(found.beyond.nodes[:, 0], found.beyond.values[:, column], **_SQUARE)
    if found.default_covers:
        axes.axhline(found.default_scores[column], color="#777777", linestyle="--", linewidth=1)
    if (chosen := found.tuned.given.get(table.axes[0].name)) is not None:
        axes.plot(chosen, found.tuned_scores[column], color="#E69F00", **_STAR)


def _contours(axes: Axes, found: Search, column: int, limits: list[float]) -> None:
    """Of the first two variables, with any others at the choice."""
    table = found.table
    assert table is not None
    chosen = [found.tuned.given.get(axis.name) for axis in table.axes]
    held = [
        axis.from_unit(np.array(0.5)) if at is None else at
        for axis, at in zip(table.axes, chosen, strict=True)
    ]
    x, y = np.meshgrid(
        *(np.unique(axis.from_unit(np.linspace(0, 1, 50))) for axis in table.axes[:2])
    )
    values = table(np.stack(np.broadcast_arrays(x, y, *held[2:]), axis=-1))[..., column]
    if np.isfinite(values).any():
        # Most colours go to the better part, where the choice is made.
        span = np.nanmin(values), np.nanpercentile(values, 85) * (1 + 1e-6)
        shades = axes.contourf(
            x, y, values, MaxNLocator(10).tick_values(*span), cmap="YlGnBu", extend="max"
        )
        axes.figure.colorbar(shades, ax=axes)
        if crossed := [limit for limit in limits if np.nanmin(values) < limit < np.nanmax(values)]:
            axes.contour(x, y, values, crossed, colors=_LIMIT, linewidths=1.5)
    _dots(axes, table.nodes[:, 0], table.nodes[:, 1], table)
    if found.beyond:
        axes.plot(*found.beyond.nodes.T[:2], **_SQUARE)
    axes.grid(False)
    if None not in chosen:
        axes.plot(*held[:2], color="#E69F00", **_STAR)


def _fronts(tuned: TunedPart, palette: Palette) -> Picture | None:
    searches = [found for found in tuned.searches if found.runs]
    if tuned.part.keys.brief or not searches:  # Neither noise nor runtime was tabulated.
        return None
    pairs = [("noise_k", "resolution_km"), ("noise_k", "rmse_k"), ("values_runtime_s", "rmse_k")]
    is_gridded = tuned.held_out.cases[0].target.kind == "grid"
    if not (is_gridded and any(np.isfinite(found.tuned_scores[1]) for found in tuned.searches)):
        pairs = pairs[1:]
    figure, every = panels([""] * len(pairs))
    for axes, pair in zip(every, pairs, strict=True):
        columns = list(map(SCORES.index, pair))
        for found in searches:
            case = tuned.cases(found.tuned)[0]
            scores = np.vstack(
                [found.default_scores, *([found.table.values] if found.table else [])]
            )
            front = pareto_front(scores[covers(scores)][:, columns])
            axes.plot(*front.T, **palette.points(case, markersize=4))
            axes.plot(*found.tuned_scores[columns], color=palette.colour(case), **_STAR)
        axes.set(xlabel=_name(pair[0], tuned), ylabel=_name(pair[1], tuned))
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
    caption = (
        "Each algorithm's real runs that no other of its runs beats on both axes, on the scenes"
        " that were tuned on. Stars are the choices."
    )
    return in_few_colours(picture(figure, "Pareto fronts", caption))
