"""Error against each key of the instrument that a scenario sweeps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from rgbeval.report.drawing import Palette, Picture, logarithmic, panels, picture
from rgbeval.report.sections import Section
from rgbeval.results.cases import Case, by_setting, grouped, overall_rmse_k
from rgbeval.results.remarks import binds
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.sweeps import words

_MOST_SUBJECTS, _MOST_PANELS = 4, 6
_TITLES = {
    "nedt_scale": "NEDT, over that as built",
    "beam_scale": "Beam width, over that as built",
    "nedt_k": "NEDT, K",
    "integration_ms": "Integration time, ms",
    "rpm": "Spin rate, turns per minute",
    "altitude_km": "Altitude, km",
}

Variants = Mapping[str, Mapping[str, Any]]


def variant_pictures(
    sections: Sequence[Section], record: Mapping[str, Any], palette: Palette
) -> Iterator[Picture]:
    """One for each channel or retrieval, with a panel for each scene and key."""
    variants: Variants = record.get("variants", {})
    limits = list(map(Requirement.parse, record["scenario"].get("requirements", [])))
    subjects: dict[str, list[Case]] = {}
    for section in sections:
        subjects.setdefault(section.subject, []).extend(section.scored)
    for subject, cases in list(subjects.items())[:_MOST_SUBJECTS] if variants else ():
        shown = [
            (
                f"{scene}, {others}".removesuffix(", "),
                key,
                [c for c in own if c.labels["variant"] in labels],
            )
            for scene, own in grouped(cases, lambda case: case.labels["scene"]).items()
            for key, others, labels in _sweeps(variants)
        ]
        if shown := [panel for panel in shown if panel[2]][:_MOST_PANELS]:
            figure, every = panels([title for title, _, _ in shown], 3.2)
            for axes, (_, key, own) in zip(every, shown, strict=True):
                _draw(axes, key, own, variants, palette)
                _draw_limits(axes, own[0], limits)
            caption = "The geometric mean over any other conditions. Defaults follow each variant."
            yield picture(figure, subject, caption)


def _sweeps(variants: Variants) -> Iterator[tuple[str, str, list[str]]]:
    """A key, the values of the others in words, and the variants that differ in that key alone."""
    lines: dict[tuple[str, str], list[str]] = {}
    for label, changes in variants.items():
        for key in (key for key, value in changes.items() if type(value) in (int, float)):
            others = words({name: value for name, value in changes.items() if name != key})
            lines.setdefault((key, others), []).append(label)
    return ((*line, labels) for line, labels in lines.items() if len(labels) > 1)


def _draw(
    axes: Axes, key: str, cases: Sequence[Case], variants: Variants, palette: Palette
) -> None:
    for own in by_setting(cases).values():
        by_value = grouped(own, lambda case: variants[case.labels["variant"]][key])
        rows = sorted((value, overall_rmse_k(alike)) for value, alike in by_value.items())
        axes.plot(*zip(*rows, strict=True), **palette.points(own[0], label=own[0].setting))
    axes.set(xlabel=_TITLES.get(key.rpartition(".")[2], key), ylabel=f"RMSE, {cases[0].unit}")
    logarithmic(axes.yaxis)


def _draw_limits(axes: Axes, case: Case, limits: Sequence[Requirement]) -> None:
    for limit in limits:
        if limit.case_score == "rmse_k" and limit.at_most and binds(limit, case):
            axes.axhline(
                limit.at_most, color="black", linestyle="--", linewidth=1, label="requirement"
            )
