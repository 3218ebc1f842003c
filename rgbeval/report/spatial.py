"""Edge responses, transfer functions and effective footprints."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes

from rgbeval.report.breakdown import scenes_with
from rgbeval.report.drawing import (
    Palette,
    Picture,
    logarithmic,
    new_figure,
    panels,
    picture,
    wrapped,
)
from rgbeval.report.scorecard import number
from rgbeval.report.sections import Section
from rgbeval.results.cases import Case

_MOST_FOOTPRINTS = 6


def spatial_responses(section: Section, palette: Palette) -> Iterator[Picture]:
    """Those of the first step and the first chirp, and of the linear algorithms."""
    steps, waves = scenes_with(section, "edge"), scenes_with(section, "wavelength_km")
    for scene, cases in list(steps.items())[:1]:
        yield _edges(scene, cases, palette)
    for scene, cases in [item for item in waves.items() if item[0] not in steps][:1]:
        figure, [axes] = panels([""])
        _transfer(axes, cases, palette)
        yield picture(
            figure,
            f"Transfer function, scene {scene}",
            "Without noise. The truth itself is below 1, as it is a mean over the target.",
        )
    for cases in list(scenes_with(section, "footprint").values())[:1]:
        yield _footprints(cases[:_MOST_FOOTPRINTS], palette)


def _edges(scene: str, cases: Sequence[Case], palette: Palette) -> Picture:
    figure, (spread, slope, transfer) = panels(
        ["Edge-spread function", "Line-spread function", "Transfer function"]
    )
    reach_km = 2.0 * max(case.score("resolution_km") for case in cases)
    spread.plot([-reach_km, 0, 0, reach_km], [0, 0, 1, 1], ":", color="black", linewidth=1)
    for case in cases:
        spread.plot(case.fields["edge_km"], case.fields["edge"], **palette.line(case))
        slope.plot(case.fields["edge_km"], case.fields["line_spread"], **palette.line(case))
    for axes, label in (spread, "Share of the step, K / K"), (slope, "Slope, per km"):
        axes.set(xlabel="Distance from the edge, km", ylabel=label, xlim=(-reach_km, reach_km))
    _transfer(transfer, cases, palette)
    caption = (
        "Without noise. The resolution is the width of the line-spread function at half its peak;"
        " where that goes below zero, the result rings. The transfer function is its transform."
    )
    return picture(figure, f"Edge response, scene {scene}", caption)


def _transfer(axes: Axes, cases: Sequence[Case], palette: Palette) -> None:
    axes.axhline(1.0, color="black", linestyle=":", linewidth=1)
    for case in cases:
        axes.plot(case.fields["wavelength_km"], case.fields["transfer"], **palette.line(case))
    axes.set(xlabel="Wavelength, km", ylabel="Amplitude left, K / K")
    logarithmic(axes.xaxis)


def _footprints(cases: Sequence[Case], palette: Palette) -> Picture:
    figure = new_figure(2.3 * len(cases) + 1.6, 3.1)
    [every] = figure.subplots(1, len(cases), sharey=True, squeeze=False)
    for axes, case in zip(every, cases, strict=True):
        axis_km, image = case.fields["footprint_axis_km"], case.fields["footprint"]
        drawn = axes.pcolormesh(axis_km, axis_km, image, cmap="RdBu_r", vmin=-1, vmax=1)
        axes.contour(axis_km, axis_km, image, [0.5], colors="black", linewidths=0.8)
        figures = f"{number(case.score('footprint_km'))} km, {case.score('sidelobe_db'):.0f} dB"
        axes.set_title(
            f"{wrapped(case.setting)}\n{figures}", fontsize=10, color=palette.colour(case)
        )
        axes.set(aspect=1, xlabel="East, km")
    every[0].set_ylabel("North, km")
    figure.colorbar(drawn, ax=every, label="Weight over the peak's", pad=0.01, shrink=0.8)
    caption = "W H at the middle point, with its half-power line. Figures are medians of nine."
    return picture(figure, "Effective footprints of the linear algorithms", caption)
