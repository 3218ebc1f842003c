"""Where the error comes from, and whether differences in it are real."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from rgbeval.core.types import Array
from rgbeval.report.drawing import Palette, Picture, logarithmic, panels, picture, wrapped
from rgbeval.report.sections import Section
from rgbeval.results.cases import Case, overall_rmse_k
from rgbeval.results.verdict import rmse_ratio
from rgbeval.scoring.profiles import clean_distance_km

_MOST_SCENES = 6


def scenes_with(section: Section, name: str) -> Mapping[str, Sequence[Case]]:
    """By scene: the featured cases that have a field or score."""
    found = {
        scene: [c for c in cases if name in c.fields or np.isfinite(c.score(name))]
        for scene, cases in section.featured.items()
    }
    return dict([item for item in found.items() if item[1]][:_MOST_SCENES])


def _rows(axes: Axes, cases: Sequence[Case]) -> None:
    axes.set_yticks(range(len(cases)), [wrapped(case.setting, 24) for case in cases], fontsize=8)
    axes.set_ylim(len(cases) - 0.4, -0.6)


def _height_in(found: Mapping[str, Sequence[Case]]) -> float:
    return 1.2 + 0.32 * max(map(len, found.values()))


def blur_and_noise(section: Section, palette: Palette) -> Picture | None:
    """The two parts of the RMSE."""
    if not (found := scenes_with(section, "noise_free_rmse_k")):
        return None
    figure, every = panels(list(found), _height_in(found))
    for axes, cases in zip(every, found.values(), strict=True):
        for row, case in enumerate(cases):
            axes.barh(row - 0.18, case.score("noise_free_rmse_k"), 0.36, color=palette.colour(case))
            axes.barh(
                row + 0.18,
                case.score("noise_k"),
                0.36,
                color="white",
                edgecolor=palette.colour(case),
                hatch="////",
            )
        axes.set_xlabel("Error, K")
        _rows(axes, cases)
    return picture(
        figure,
        "Blur and noise",
        "Solid: the RMSE without noise. Hatched: the noise. They add in quadrature.",
    )


def differences(section: Section, baseline: str, palette: Palette) -> Picture | None:
    """From the baseline, with their intervals."""
    if not (found := scenes_with(section, "difference_k")):
        return None
    figure, every = panels(list(found), _height_in(found))
    for axes, cases in zip(every, found.values(), strict=True):
        axes.axvline(0, color="black", linewidth=1)
        for row, case in enumerate(cases):
            middle_k, *bounds_k = _difference_k(section, case, baseline)
            axes.plot(bounds_k, [row, row], "|-", color=palette.colour(case))
            axes.plot(middle_k, row, **palette.points(case, label=None))
        axes.set_xlabel(f"RMSE − baseline's, {section.unit}")
        _rows(axes, cases)
    caption = (
        "With paired 95 % intervals; one that crosses zero shows no difference."
        " None is drawn where the error lies in too few blocks."
    )
    return picture(figure, f"Difference from {baseline}", caption)


def _difference_k(section: Section, case: Case, baseline: str) -> list[float]:
    """With its bounds, from all the replicates that there are."""
    own, scene = section.replicates_of(case), case.labels["scene"]
    base = [c for c in section.by_setting[baseline] if c.is_ok and c.labels["scene"] == scene]
    if len(own) == len(base) > 1:
        return list(rmse_ratio(own, base).differences_k(overall_rmse_k(base)).values())
    return [case.score(f"difference{bound}_k") for bound in ("", "_low", "_high")]


def by_coast(section: Section, clean_k: float, palette: Palette) -> Picture | None:
    """RMSE against the distance from the coast, and where it comes under the limit."""
    if not (found := scenes_with(section, "coast_rmse_k")):
        return None
    first = section.scored[0]
    limit = first.score("limit") if first.retrieval else clean_k
    figure, every = panels(list(found))
    for axes, cases in zip(every, found.values(), strict=True):
        if np.isfinite(limit):
            axes.axhline(limit, color="black", linestyle=":", label=f"{limit:g} {section.unit}")
        for case in cases:
            coast_km, rmse = _pooled(section.replicates_of(case))
            axes.plot(coast_km, rmse, **palette.line(case))
            side = -1 if coast_km[0] < 0 else 1
            away = np.flatnonzero(side * coast_km > 0)[::side]
            if (met_km := clean_distance_km(side * coast_km[away], rmse[away], limit)) > 0:
                axes.plot(side * met_km, limit, **palette.points(case, label=None))
        axes.set(xlabel="From the coast or ice edge, km (water on the left)")
        axes.set(ylabel=f"RMSE, {section.unit}")
        logarithmic(axes.yaxis)
    caption = (
        "With noise, on every point that the algorithm filled. A gap is where it filled none."
        " A marker is the distance beyond which the error stays under the dotted limit."
    )
    return picture(figure, "By distance from the coast", caption)


def _pooled(cases: Sequence[Case]) -> tuple[Array, Array]:
    """The root mean square of the replicates' curves."""
    coast_km, rmse = (
        np.concatenate([case.fields[name] for case in cases if name in case.fields])
        for name in ("coast_km", "coast_rmse_k")
    )
    bins_km, member, counts = np.unique(coast_km.round(2), return_inverse=True, return_counts=True)
    return bins_km, np.sqrt(np.bincount(member, rmse**2) / counts)


def by_scan_position(section: Section, has_truth: bool, palette: Palette) -> Picture | None:
    """RMSE across the swath."""
    if not (found := scenes_with(section, "scan_rmse_k")):
        return None
    figure, every = panels(list(found), 3.0)
    for axes, cases in zip(every, found.values(), strict=True):
        for case in cases:
            axes.plot(
                case.fields["scan_position"], case.fields["scan_rmse_k"], **palette.line(case)
            )
        axes.set(
            xlabel="Right of the ground track, km" if has_truth else "Place in the scan, samples",
            ylabel="RMSE, K",
        )
        axes.set_ylim(bottom=0)
    return picture(
        figure,
        "By position in the scan",
        "The scene varies across the swath too; a sine or a flat scene shows the scan alone.",
    )
