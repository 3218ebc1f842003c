"""How the RMSE depends on each swept parameter, and on the conditions."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from rgbeval.report.drawing import Palette, Picture, logarithmic, panels, picture, wrapped
from rgbeval.report.sections import Section
from rgbeval.results.cases import Case, by_setting, grouped, overall_rmse_k
from rgbeval.scenario.sweeps import word, words

_MOST_PANELS = 9


def _others(key: str, case: Case) -> str:
    return words({name: value for name, value in case.given.items() if name != key})


def _sweeps(section: Section) -> Iterator[tuple[str, list[Case]]]:
    for cases in grouped(section.scored, lambda case: case.labels["algorithm"]).values():
        for key in dict.fromkeys(key for case in cases for key in sorted(case.given)):
            having = [case for case in cases if key in case.given]
            if len({word(case.given[key]) for case in having}) > 1:
                yield key, having


def to_parameters(section: Section, palette: Palette) -> Picture | None:
    """A panel per swept parameter, with a line for each value of the others."""
    if not (sweeps := list(_sweeps(section))[:_MOST_PANELS]):
        return None
    figure, every = panels([cases[0].labels["algorithm"] for _, cases in sweeps], 3.0)
    for axes, (key, cases) in zip(every, sweeps, strict=True):
        values = [case.given[key] for case in cases]
        is_numeric = all(type(value) in (int, float) for value in values)
        lines = grouped(cases, partial(_others, key))
        for others, line in lines.items():
            rows = [(own[0].given[key], overall_rmse_k(own)) for own in by_setting(line).values()]
            ordered: list[Any] = (
                sorted(rows) if is_numeric else [(word(value), rmse_k) for value, rmse_k in rows]
            )
            axes.plot(*zip(*ordered, strict=True), **palette.points(cases[0], label=None))
            if 1 < len(lines) <= 6:
                axes.annotate(
                    others, ordered[-1], (0, 4), textcoords="offset points", size=7, ha="right"
                )
        axes.set(xlabel=key, ylabel="RMSE over the scenes, K")
        if is_numeric and 0 < 20 * min(values) <= max(values):
            logarithmic(axes.xaxis)
    return picture(
        figure,
        "To parameters",
        "The geometric mean over the scenes. Each line is one value of the other parameters.",
    )


def to_conditions(sections: Sequence[Section], palette: Palette) -> Picture | None:
    """A row per look, region and set of faults, with each algorithm's best setting there."""
    groups: dict[tuple[str, ...], list[Section]] = {}
    for section in (section for section in sections if section.scored and section.variant):
        groups.setdefault(section.cases[0].condition[:3], []).append(section)
    if not (shown := list(groups.values())[:4]):
        return None
    titles = [own[0].subject for own in shown]
    figure, every = panels(titles, 1.3 + 0.36 * max(map(len, shown)), 8.0)
    for axes, own in zip(every, shown, strict=True):
        for row, section in enumerate(own):
            for cases in by_setting(chain(*section.featured.values())).values():
                axes.plot(overall_rmse_k(cases), row, linestyle="", **palette.points(cases[0]))
        axes.set_yticks(
            np.arange(len(own)), [wrapped(section.variant, 36) for section in own], fontsize=8
        )
        axes.set(xlabel="RMSE over the scenes, K", ylim=(len(own) - 0.5, -0.5))
        logarithmic(axes.xaxis)
    return picture(
        figure,
        "To looks, regions and faults",
        "The geometric mean over the scenes, of each algorithm's best setting in that row.",
    )
