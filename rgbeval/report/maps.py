"""Maps of truth, result and error."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.geo.grid import Grid
from rgbeval.geo.region import Region
from rgbeval.report.drawing import Palette, Picture, new_figure, picture, wrapped
from rgbeval.report.graticule import Graticule
from rgbeval.report.headline import limits_on
from rgbeval.report.scorecard import number
from rgbeval.results.cases import Case
from rgbeval.results.verdict import title_of

_PIXELS = 300
_EMPTY = "#bdbdbd"
_MOST_COLUMNS = 6
# Errors are drawn up to so many times the limit that they must keep, or the least RMSE if more.
_LIMITS_SHOWN = 3


@lru_cache(maxsize=16)
def _graticule(lon: float, lat: float, size_km: float, has_coast: bool) -> Graticule:
    crs, pixel_km = (
        f"+proj=laea +lon_0={lon} +lat_0={lat} +ellps=WGS84 +units=km",
        size_km / _PIXELS,
    )
    canvas = Grid("map", crs, -size_km / 2, size_km / 2, pixel_km, pixel_km, _PIXELS, _PIXELS)
    return Graticule(canvas, has_coast=has_coast)


def _geography(case: Case, record: Mapping[str, Any]) -> tuple[Graticule | None, str]:
    """That of the place whose coast a scene has, and where that is. Older runs have no centre."""
    region, scenes = record["regions"][case.labels["region"]], record["scenario"].get("scenes", [])
    scene: Any = next((own for own in scenes if own.get("label") == case.labels["scene"]), {})
    has_coast = "coastline" in (scene.get("kind"), scene.get("land")) or not record["has_truth"]
    if (centre := (has_coast and scene.get("centre")) or region.get("centre")) is None:
        return None, region["place"]
    return _graticule(centre[0], centre[1], region["size_km"], has_coast), Region(
        centre=centre
    ).place


class MapImage:
    """The region as an image in which each pixel shows the nearest point, for any target."""

    def __init__(self, case: Case, record: Mapping[str, Any]) -> None:
        size_km = record["regions"][case.labels["region"]]["size_km"]
        self._graticule, place = _geography(case, record)
        self.description = f"{size_km:g} km wide, around {place}"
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
        """One map, with its coast, meridians and parallels."""
        axes.tick_params(labelsize=8)
        drawn = axes.imshow(
            self.image(values),
            colormaps[colours].with_extremes(bad=_EMPTY),
            vmin=limits[0],
            vmax=limits[1],
            origin="lower",
            extent=(-self.half_km, self.half_km) * 2,
            interpolation="nearest",
        )
        if self._graticule:
            self._graticule.draw(axes, most_ticks=4)
        return drawn


def maps(cases: Sequence[Case], title: str, record: Mapping[str, Any], palette: Palette) -> Picture:
    """One scene: the truth and the best results above, a transect and each error below."""
    best = sorted(cases, key=lambda case: case.judged("rmse_k"))[:_MOST_COLUMNS]
    choice = f" The best {len(best)} of {len(cases)}." if len(best) < len(cases) else ""
    cases = [case for case in cases if case in best]
    region_map, truth_k = MapImage(cases[0], record), cases[0].fields["truth_k"]
    retrieval, unit = cases[0].retrieval, cases[0].unit
    quantity = f"{title_of(retrieval) if retrieval else 'Brightness'}, {unit}"
    errors_k = [case.fields["estimate_k"] - truth_k for case in cases]
    asked = limits_on(cases[0], record, ["rmse_k", "offshore_rmse_k"])
    limit = np.maximum(min(asked, default=cases[0].score("limit")), best[0].score("rmse_k"))
    limits_k, error_limit_k = _scales_k(region_map, truth_k, errors_k, _LIMITS_SHOWN * limit)
    lines = max(len(wrapped(case.setting).splitlines()) for case in cases)
    figure = new_figure(2.05 * (len(cases) + 1) + 1.4, 4.9 + 0.2 * lines)
    above, below = figure.subplots(2, len(cases) + 1)
    reference = "Truth" if record["has_truth"] else "Measured"
    values = region_map.draw(above[0], truth_k, "viridis", limits_k)
    above[0].set_title(reference, fontsize=10)
    for case, error_k, upper, lower in zip(cases, errors_k, above[1:], below[1:], strict=True):
        region_map.draw(upper, case.fields["estimate_k"], "viridis", limits_k)
        upper.set_title(
            wrapped(case.setting), fontsize=10, color=palette.colour(case), weight="bold"
        )
        errors = region_map.draw(lower, error_k, "RdBu_r", (-error_limit_k, error_limit_k))
        lower.set_title(f"RMSE {number(case.score('rmse_k'))} {unit}", fontsize=10)
        upper.tick_params(labelleft=False, labelbottom=False)
        lower.tick_params(labelleft=False)
    _transect(below[0], cases, region_map, palette)
    if retrieval:  # A few values beside a coast would flatten the rest.
        below[0].set_ylim(limits_k[0] - error_limit_k, limits_k[1] + error_limit_k)
    below[0].set_ylabel(quantity)
    bar: dict[str, Any] = {"extend": "both", "pad": 0.01, "shrink": 0.9}
    figure.colorbar(values, ax=above, label=quantity, **bar)
    figure.colorbar(errors, ax=below, label=f"Result − {reference.lower()}, {unit}", **bar)
    realisation = (
        " The first noise realisation; the RMSE is that of all." if record["has_truth"] else ""
    )
    replicate = f" Replicate {drawn}." if (drawn := cases[0].labels["replicate"]) else ""
    grey = " Grey is not scored." if retrieval else " Grey is not filled."
    return picture(
        figure,
        title,
        f"The maps are {region_map.description}.{choice}{replicate}{realisation}{grey}",
    )


def _scales_k(
    region_map: MapImage, truth_k: Array, errors_k: Sequence[Array], most_k: float
) -> tuple[tuple[float, float], float]:
    """Of the values and of the errors, which is no wider than `most_k` unless that is NaN."""
    errors = np.abs([region_map.image(error_k) for error_k in errors_k])
    largest_k = [np.percentile(np.append(own[np.isfinite(own)], 0.0), 99.5) for own in errors]
    # By the middle result, or one that is far off would leave the maps of the others blank.
    error_limit_k = float(np.fmin(np.median(largest_k), most_k)) or 0.01
    shown_k = region_map.image(truth_k) if np.isfinite(region_map.image(truth_k)).any() else truth_k
    low_k, high_k = np.nanmin(shown_k), np.nanmax(shown_k)
    spare_k = max(0.1 * (high_k - low_k), (error_limit_k - (high_k - low_k)) / 2)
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
    axes.set_xlabel("East of centre, km", fontsize=9)
    axes.set_box_aspect(1)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False)
