"""Figures of one score against another, with a point per setting."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rgbeval.core.types import Array
from rgbeval.report.drawing import Palette, Picture, logarithmic, panels, picture
from rgbeval.report.scorecard import runtime_unit
from rgbeval.report.sections import Section
from rgbeval.results.cases import Case, by_setting, grouped, judged_median, median, overall_rmse_k
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.sweeps import word
from rgbeval.scoring.ranking import pareto_front

Measure = Callable[[Sequence[Case]], float]


def _points(section: Section, x: Measure, y: Measure) -> list[tuple[Case, Array]]:
    """Per algorithm: one of its cases, and the (x, y) of its settings by rising x."""
    found = []
    for cases in grouped(section.scored, lambda case: case.labels["algorithm"]).values():
        rows = [(x(own), y(own)) for own in by_setting(cases).values()]
        if rows := sorted(row for row in rows if row[0] > 0 and row[1] > 0):
            found.append((cases[0], np.array(rows)))
    return found


def _plot(
    axes: Axes,
    points: Sequence[tuple[Case, Array]],
    palette: Palette,
    *,
    with_front: bool,
    line: str = "-",
) -> None:
    if with_front:
        front = pareto_front(np.vstack([rows for _, rows in points]))
        axes.plot(
            *front.T,
            "o-",
            color="#f2e3a6",
            linewidth=7,
            markersize=13,
            label="Pareto front",
            zorder=1.6,
        )
    for case, rows in points:
        axes.plot(*rows.T, linestyle=line, **palette.points(case))
    axes.margins(0.1)


def _name_points(axes: Axes, section: Section, palette: Palette) -> None:
    """The values that each setting was given, unless there are too many to read."""
    settings = by_setting(section.scored)
    for cases in settings.values() if len(settings) <= 30 else []:
        text = ", ".join(word(value) for _, value in sorted(cases[0].given.items()))
        place = judged_median(cases, "resolution_km"), median(cases, "noise_k")
        # Alternately above and below, as the lines of two algorithms often run together.
        side = 1 if palette.number(cases[0]) % 2 else -1
        style: dict[str, Any] = {
            "size": 7,
            "color": palette.colour(cases[0]),
            "ha": "center",
            "va": "center",
        }
        axes.annotate(text, place, (9 * side, 9 * side), textcoords="offset points", **style)


def resolution_against_noise(
    sections: Sequence[Section], record: Mapping[str, Any], palette: Palette
) -> Picture | None:
    """The central figure, with the scenario's limits on either score."""
    found = {
        s: points
        for s in sections
        if (
            points := _points(
                s, lambda c: judged_median(c, "resolution_km"), lambda c: median(c, "noise_k")
            )
        )
    }
    if not found:
        return None
    figure, every = panels(
        [section.title for section in found], 4.8 if len(found) < 3 else 3.6, 8.5
    )
    for axes, (section, points) in zip(every, found.items(), strict=True):
        _plot(axes, points, palette, with_front=section.is_gridded)
        if len(found) == 1:
            _name_points(axes, section, palette)
        for given in record["scenario"].get("requirements", []):
            requirement, labels = Requirement.parse(given), section.cases[0].labels
            draw = {"resolution_km": axes.axvline, "noise_k": axes.axhline}.get(requirement.score)
            if (
                draw
                and requirement.at_most
                and requirement.applies_to(
                    labels["band"],
                    section.cases[0].target,
                    labels["channel"],
                    faults=labels["faults"],
                )
            ):
                draw(
                    requirement.at_most,
                    color="black",
                    linestyle="--",
                    linewidth=1,
                    label="requirement",
                )
        axes.set(xlabel="Resolution, km", ylabel="Noise, K")
        logarithmic(axes.yaxis)
    caption = (
        "A line joins the settings of one algorithm. On a grid, lower left is better;"
        " on footprints, the aim is the target's own width. The resolution of a non-linear"
        " algorithm, such as rSIR, is that at a step of this contrast, and can be coarser on"
        " faint detail."
    )
    return picture(figure, "", caption)


def accuracy_against_runtime(sections: Sequence[Section], palette: Palette) -> Picture | None:
    """RMSE over all scenes, against the time that the values take."""
    found = {
        s: points
        for s in sections
        if (points := _points(s, lambda c: median(c, "values_runtime_s"), overall_rmse_k))
    }
    if not found:
        return None
    figure, every = panels([section.title for section in found])
    for axes, (section, points) in zip(every, found.items(), strict=True):
        _plot(axes, points, palette, with_front=True, line="")
        axes.set(
            xlabel=f"Runtime without NEDT, {runtime_unit(section)}",
            ylabel="RMSE over the scenes, K",
        )
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
    return picture(
        figure,
        "",
        "The RMSE is the geometric mean over the scenes. Short runs vary by tens of per cent.",
    )


def stated_against_observed(cases: Sequence[Case], palette: Palette) -> Picture | None:
    """The NEDT that each case states, over the noise that it has."""
    known = [case for case in cases if case.score("noise_ratio") > 0]
    if not known:
        return None
    figure, [axes] = panels([""], alone_in=7.0)
    axes.axhspan(0.9, 1.1, color="#e2f2e9", label="within 10 %")
    for own in grouped(known, lambda case: case.labels["algorithm"]).values():
        axes.plot(
            *np.array([(c.score("noise_k"), c.score("noise_ratio")) for c in own]).T,
            linestyle="",
            alpha=0.8,
            **palette.points(own[0]),
        )
    axes.set(xlabel="Observed noise, K", ylabel="Stated over observed noise, K / K")
    axes.set_ylim(min(0.7, axes.get_ylim()[0]), max(1.3, axes.get_ylim()[1]))
    logarithmic(axes.xaxis)
    return picture(
        figure,
        "",
        "One point per case. Below the band, the algorithm claims less noise than it has.",
    )


def _rank_correlation(points: Sequence[tuple[Case, Array]]) -> float:
    from scipy.stats import spearmanr  # It takes a second to import, and few reports need it.

    return float(spearmanr(*np.vstack([rows for _, rows in points]).T)[0])


def holdout_agreement(sections: Sequence[Section], palette: Palette) -> Picture | None:
    """Whether the hold-out ranks the settings as the truth does."""

    def predicted_k(cases: Sequence[Case]) -> float:
        return float(
            np.exp(
                np.mean(np.log(np.maximum([case.score("holdout_rmse_k") for case in cases], 1e-9)))
            )
        )

    every_points = {section: _points(section, predicted_k, overall_rmse_k) for section in sections}
    found = {
        s: points for s, points in every_points.items() if sum(len(rows) for _, rows in points) > 2
    }
    if not found:
        return None
    titles = [
        f"{section.title}: rank correlation {_rank_correlation(points):.2f}"
        for section, points in found.items()
    ]
    figure, every = panels(titles)
    for axes, points in zip(every, found.values(), strict=True):
        _plot(axes, points, palette, with_front=False, line="")
        axes.set(xlabel="RMSE of the hold-out, K", ylabel="RMSE against the truth, K")
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
    caption = (
        "Both are geometric means over the scenes. At a correlation of 1, the hold-out"
        " would rank the settings as the truth does."
    )
    return picture(figure, "Hold-out against the truth", caption)
