"""Maps of truth, result and error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.report.drawing import Palette, Picture, new_figure, picture, wrapped
from rgbeval.report.scorecard import number
from rgbeval.results.cases import Case
from rgbeval.results.verdict import title_of

_PIXELS = 300
_EMPTY = "#bdbdbd"
_MOST_COLUMNS = 8


class MapImage:
    """The region as an image in which each pixel shows the nearest point, for any target."""

    def __init__(self, case: Case, size_km: float) -> None:
        self.half_km = size_km / 2
        self.axis_km = (np.arange(_PIXELS) + 0.5) * size_km / _PIXELS - self.half_km
        places_km = np.column_stack([case.fields["x_km"], case.fields["y_km"]])
        tree = cKDTree(places_km)
        distance_km, self._nearest = tree.query(
            np.stack(np.meshgrid(self.axis_km, self.axis_km), axis=-1)
        )
        # Points may be far closer along a scan than across it, so the reach is that of several.
        shown_km = places_km[np.unique(self._nearest)]
        self._is_beyond = (
            distance_km
            > np.median(tree.query(shown_km, [min(10, len(places_km))])[0]) + size_km / _PIXELS
        )

    def image(self, values: Array) -> Array:
        """Values at the points, with row 0 in the south."""
        return np.where(self._is_beyond, np.nan, values[self._nearest])

    def draw(self, axes: Axes, values: Array, colours: str, limits: Sequence[float]) -> Any:
        """One map."""
        axes.tick_params(labelsize=8)
        return axes.imshow(
            self.image(values),
            colormaps[colours].with_extremes(bad=_EMPTY),
            vmin=limits[0],
            vmax=limits[1],
            origin="lower",
            extent=(-self.half_km, self.half_km) * 2,
            interpolation="nearest",
        )


def maps(cases: Sequence[Case], title: str, record: Mapping[str, Any], palette: Palette) -> Picture:
    """One scene: the truth and the best results above, a transect and each error below."""
    best = sorted(cases, key=lambda case: case.judged("rmse_k"))[:_MOST_COLUMNS]
    choice = f" The best {len(best)} of {len(cases)}." if len(best) < len(cases) else ""
    cases, region = (
        [case for case in cases if case in best],
        record["regions"][cases[0].labels["region"]],
    )
    region_map, truth_k = MapImage(cases[0], region["size_km"]), cases[0].fields["truth_k"]
    retrieval, unit = cases[0].retrieval, cases[0].unit
    quantity = f"{title_of(retrieval) if retrieval else 'Brightness'}, {unit}"
    errors_k = [case.fields["estimate_k"] - truth_k for case in cases]
    limits_k, error_limit_k = _scales_k(region_map, truth_k, errors_k)
    lines = max(len(wrapped(case.setting).splitlines()) for case in cases)
    figure = new_figure(2.05 * (len(cases) + 1) + 1.4, 4.9 + 0.2 * lines)
    above, below = figure.subplots(2, len(cases) + 1, sharex=True)
    reference = "Truth" if record["has_truth"] else "Measured"
    values = region_map.draw(above[0], truth_k, "viridis", limits_k)
    above[0].set_title(reference, fontsize=10)
    above[0].set_ylabel("North of centre, km")
    for case, error_k, upper, lower in zip(cases, errors_k, above[1:], below[1:], strict=True):
        region_map.draw(upper, case.fields["estimate_k"], "viridis", limits_k)
        upper.set_title(
            wrapped(case.setting), fontsize=10, color=palette.colour(case), weight="bold"
        )
        errors = region_map.draw(lower, error_k, "RdBu_r", (-error_limit_k, error_limit_k))
        lower.set_title(f"RMSE {number(case.score('rmse_k'))} {unit}", fontsize=10)
        upper.set_yticklabels([])
        lower.set_yticklabels([])
    _transect(below[0], cases, region_map, palette)
    below[0].set_ylabel(quantity)
    bar: dict[str, Any] = {"extend": "both", "pad": 0.01, "shrink": 0.9}
    figure.colorbar(values, ax=above, label=quantity, **bar)
    figure.colorbar(errors, ax=below, label=f"Result − {reference.lower()}, {unit}", **bar)
    figure.supxlabel("East of centre, km", fontsize=10)
    realisation = (
        " The first noise realisation; the RMSE is that of all." if record["has_truth"] else ""
    )
    replicate = " The first replicate." * bool(cases[0].labels["replicate"])
    grey = " Grey is not scored." if retrieval else " Grey is not filled."
    return picture(
        figure, title, f"Around {region['place']}.{choice}{replicate}{realisation}{grey}"
    )


def _scales_k(
    region_map: MapImage, truth_k: Array, errors_k: Sequence[Array]
) -> tuple[tuple[float, float], float]:
    errors = np.abs([region_map.image(error_k) for error_k in errors_k])
    largest_k = [np.percentile(np.append(own[np.isfinite(own)], 0.0), 99.5) for own in errors]
    # By the middle result, or one that is far off would leave the maps of the others blank.
    error_limit_k = float(np.median(largest_k)) or 0.01
    shown_k = region_map.image(truth_k) if np.isfinite(region_map.image(truth_k)).any() else truth_k
    low_k, high_k = np.nanmin(shown_k), np.nanmax(shown_k)
    spare_k = max(0.1 * (high_k - low_k), error_limit_k - (high_k - low_k))
    return (low_k - spare_k, high_k + spare_k), error_limit_k


def _transect(axes: Axes, cases: Sequence[Case], region_map: MapImage, palette: Palette) -> None:
    def line(values_k: Array, colour: str, width: float) -> None:
        axes.plot(
            region_map.axis_km,
            region_map.image(values_k)[_PIXELS // 2],
            color=colour,
            linewidth=width,
        )

    line(cases[0].fields["truth_k"], "black", 1.3)
    for case in cases:
        line(case.fields["estimate_k"], palette.colour(case), 0.8)
    axes.set_title("Through the centre", fontsize=10)
    axes.set_box_aspect(1)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False)
