"""Edge responses, transfer functions, and what resolution costs in noise."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from rgbeval.report.drawing import COLOURS, Picture, new_figure, picture, wrapped
from rgbeval.report.scorecard import median, number
from rgbeval.report.sections import Section
from rgbeval.study.cases import Case


def edge_responses(cases: Sequence[Case], colours: Mapping[str, str]) -> Picture | None:
    """The fitted edges of one step scene and their slopes, if any was measured."""
    edges = {case.setting.label: case.edge for case in cases if case.edge}
    if not edges:
        return None
    figure = new_figure(11.5, 3.7)
    spread, slope = figure.subplots(1, 2, sharex=True)
    reach_km = 2.0 * max(edge.width_km for edge in edges.values())
    spread.plot(
        [-reach_km, 0, 0, reach_km], [0, 0, 1, 1], ":", color="black", linewidth=1, label="the step"
    )
    for label, edge in edges.items():
        legend = f"{wrapped(label, 28)}: {number(edge.width_km)} km"
        spread.plot(edge.distance_km, edge.edge, color=colours[label], label=legend)
        slope.plot(edge.distance_km, edge.slope, color=colours[label])
    spread.set(title="Edge-spread function", ylabel="Share of the step", xlim=(-reach_km, reach_km))
    slope.set(title="Line-spread function", ylabel="Slope, per km")
    for axes in spread, slope:
        axes.set_xlabel("Distance from the edge, km")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    caption = (
        "Without noise. The resolution is the width of the line-spread function at half its peak;"
        " where that goes below zero, the result rings."
    )
    return picture(figure, f"Edge response, scene {cases[0].scene.name}", caption)


def transfer_functions(cases: Sequence[Case], colours: Mapping[str, str]) -> Picture | None:
    """The amplitude left of one chirp, if it was measured."""
    curves = {
        c.setting.label: c.transfer_curve
        for c in cases
        if c.transfer_curve and len(c.transfer_curve[0])
    }
    if not curves:
        return None
    figure = new_figure(8.0, 3.7)
    axes = figure.subplots()
    for label, (cycles_per_km, gain) in curves.items():
        axes.plot(1 / cycles_per_km, gain, ".-", color=colours[label], label=wrapped(label, 28))
    axes.axhline(1.0, color="black", linestyle=":", linewidth=1)
    axes.set(xlabel="Wavelength, km", ylabel="Amplitude over the true one")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    caption = "Without noise. The truth itself is below 1, as it is a mean over the target."
    return picture(figure, f"Transfer function, scene {cases[0].scene.name}", caption)


def trade_off(section: Section, colours: Mapping[str, str]) -> Picture | None:
    """Noise against resolution, with the settings of one algorithm joined."""
    lines: dict[str, list[tuple[float, float, str]]] = {}
    for label, cases in section.by_setting.items():
        point = median(cases, "resolution_km"), median(cases, "noise_k"), label
        if np.isfinite(point[0]) and point[1] > 0:
            lines.setdefault(cases[0].setting.algorithm.name, []).append(point)
    if sum(map(len, lines.values())) < 2:
        return None
    figure = new_figure(8.0, 3.7)
    axes = figure.subplots()
    for name, points in lines.items():
        width_km, noise_k, labels = zip(*sorted(points), strict=True)
        colour = next((colours[label] for label in labels if label in colours), COLOURS[-1])
        axes.plot(width_km, noise_k, "o-", color=colour, linewidth=1, label=name)
        for *place, label in points if 1 < len(points) <= 6 else []:
            axes.annotate(
                label.removeprefix(name),
                (place[0], place[1]),
                (3, 3),
                textcoords="offset points",
                size=7,
            )
    axes.set(xlabel="Resolution, km", ylabel="Noise, K", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    caption = (
        "Lower left is better." if section.is_gridded else "The aim is the target's own width."
    )
    return picture(figure, "Resolution against noise", caption)
