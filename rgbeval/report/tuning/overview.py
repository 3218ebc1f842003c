"""The one picture of a tuning with several parts: maps of one scene, and the error in each part."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from rgbeval.report.drawing import Picture, embedded, logarithmic, new_figure, wrapped
from rgbeval.report.maps import MapImage
from rgbeval.report.scorecard import number
from rgbeval.report.tuning import answers
from rgbeval.results.cases import Case
from rgbeval.results.verdict import deciding
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.standings import Standing
from rgbeval.tuning.tuner import TunedPart

OVERVIEW = "overview"
_COLOURS = ("#009E73", "#0072B2", "#E69F00")
_MOST_PARTS = 30


def overview(tuning: Tuning) -> Picture | None:
    """None for a single part, whose tables say it all."""
    parts = answers.answered(tuning)[:_MOST_PARTS]
    mapped = next((t for t in tuning.parts if answers.every_setting(t).best), None)
    if len(parts) < 2 or mapped is None:
        return None
    fields: dict[str, answers.Field] = {
        "The best with default settings": answers.defaults,
        "The best of all": answers.every_setting,
    }
    if answers.has_informed(tuning):
        fields["The best from the band alone"] = answers.band_alone
    bars_in = 1.0 + 0.14 * len(parts) * len(fields)
    figure = new_figure(10.0, 2.9 + bars_in)
    above, below = np.ravel(np.array(figure.subfigures(2, height_ratios=[2.9, bars_in])))
    _maps(above, mapped)
    _ratios(below.subplots(), parts, fields, answers.baseline(tuning))
    caption = (
        "Above, one held-out scene as some of the methods return it, with their RMSE on it. Below,"
        " the RMSE over all held-out scenes as a share of the baseline's, with its 95 % interval."
    )
    return embedded(figure, "At a glance", caption)


def _maps(figure: SubFigure, tuned: TunedPart) -> None:
    """The baseline's worst scene: by it, by the two best from the band alone, and by the best."""
    every = answers.every_setting(tuned)
    assert every.best is not None
    cases = (every.baseline or every.best).cases
    place = cases.index(max(deciding(cases), key=lambda case: case.score("rmse_k")))
    alone = sorted(every.uninformed.standings, key=lambda own: own.cases[place].judged("rmse_k"))
    runner_up = next((own for own in alone if own.method != alone[0].method), None)
    shown: dict[str, Standing] = {}
    for own in filter(None, [every.baseline, runner_up, *alone[:1], every.best]):
        shown.setdefault(own.method, own)
    first = every.best.cases[place]
    image, truth = MapImage(first, tuned.held_out.record), first.fields["truth_k"]
    panels = {"Truth": truth} | {
        _title(tuned, own, own.cases[place]): own.cases[place].fields["estimate_k"]
        for own in shown.values()
    }
    limits = np.nanpercentile(truth, [0, 100]).tolist()
    row = np.atleast_1d(figure.subplots(1, len(panels)))
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        drawn = image.draw(axes, values, "viridis", limits)
        axes.tick_params(labelleft=axes is row[0])
        axes.set_title(title, fontsize=10)
    figure.colorbar(drawn, ax=row, label=first.unit, pad=0.01, shrink=0.75, extend="both")
    channel = "" if first.retrieval else f", {first.labels['channel'].upper()}"
    scene = f"the scene {first.labels['scene']}, {image.description}"
    figure.suptitle(f"{tuned.part.title}{channel}: {scene}", fontsize=11)


def _title(tuned: TunedPart, standing: Standing, case: Case) -> str:
    name = wrapped(answers.named(tuned, standing))
    return f"{name}: {number(case.judged('rmse_k'))} {case.unit}"


def _ratios(
    axes: Axes, parts: Sequence[TunedPart], fields: Mapping[str, answers.Field], baseline: str
) -> None:
    for series, (label, field) in enumerate(fields.items()):
        colour, shift = _COLOURS[series], (series - (len(fields) - 1) / 2) * 0.84 / len(fields)
        axes.plot([], [], "o", color=colour, label=label)
        for row, tuned in enumerate(parts):
            if (best := (found := field(tuned)).best) is None:
                continue
            ratio, place = found.ratio(best), row + shift
            axes.plot([ratio.low, ratio.high], [place, place], color=colour)
            axes.plot(ratio.value, place, "o", color=colour, markersize=5)
            end = float(np.fmax(ratio.value, ratio.high)), place
            name = answers.named(tuned, best)
            axes.annotate(name, end, (6, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(range(len(parts)), [wrapped(tuned.part.title, 34) for tuned in parts])
    axes.set(ylim=(len(parts) - 0.5, -0.5), xlabel=f"RMSE over that of {baseline}; lower is better")
    axes.axvline(1, color="#1c2530", linewidth=0.8)
    for row in range(1, len(parts), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", zorder=0)
    logarithmic(axes.xaxis)
    axes.margins(x=0.12)
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=len(fields), frameon=False)
