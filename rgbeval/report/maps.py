"""Maps of truth, result and error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.report.drawing import Picture, new_figure, picture, wrapped
from rgbeval.report.scorecard import number
from rgbeval.study.cases import Case
from rgbeval.study.stages import Stage

_PIXELS = 300
_EMPTY = "#bdbdbd"


class Canvas:
    """The region as an image in which each pixel shows the nearest point, for any target."""

    def __init__(self, stage: Stage, size_km: float) -> None:
        self.half_km = size_km / 2
        self.axis_km = (np.arange(_PIXELS) + 0.5) * size_km / _PIXELS - self.half_km
        tree = cKDTree(np.column_stack([stage.x_km, stage.y_km]))
        distance_km, self._nearest = tree.query(
            np.stack(np.meshgrid(self.axis_km, self.axis_km), axis=-1)
        )
        # Cells stretched near a pole are longer than their nominal size.
        self._is_beyond = distance_km > max(1.5 * stage.target.size_km, 3 * np.median(distance_km))

    def image(self, values: Array) -> Array:
        """Values at the stage's points, with row 0 in the south."""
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


def maps(cases: Sequence[Case], canvas: Canvas, colours: Mapping[str, str]) -> Picture:
    """One scene: the truth and each result above, a transect and each error below."""
    truth_k = cases[0].fields["truth_k"]
    errors_k = [case.fields["estimate_k"] - truth_k for case in cases]
    error_limit_k = max(float(np.nanpercentile(np.abs(errors_k), 99.5)), 0.01)
    spare_k = max(0.1 * np.ptp(truth_k), error_limit_k - np.ptp(truth_k))
    limits_k = truth_k.min() - spare_k, truth_k.max() + spare_k
    figure = new_figure(2.05 * (len(cases) + 1) + 1.4, 5.0)
    above, below = figure.subplots(2, len(cases) + 1, sharex=True)
    values = canvas.draw(above[0], truth_k, "viridis", limits_k)
    above[0].set_title("Truth", fontsize=10)
    above[0].set_ylabel("North of centre, km")
    for case, error_k, upper, lower in zip(cases, errors_k, above[1:], below[1:], strict=True):
        canvas.draw(upper, case.fields["estimate_k"], "viridis", limits_k)
        upper.set_title(
            wrapped(case.setting.label),
            fontsize=10,
            color=colours[case.setting.label],
            weight="bold",
        )
        errors = canvas.draw(lower, error_k, "RdBu_r", (-error_limit_k, error_limit_k))
        lower.set_title(f"RMSE {number(case.scores['rmse_k'])} K", fontsize=10)
        upper.set_yticklabels([])
        lower.set_yticklabels([])
    _transect(below[0], cases, canvas, colours)
    figure.colorbar(values, ax=above, label="Brightness, K", extend="both", pad=0.01, shrink=0.9)
    figure.colorbar(
        errors, ax=below, label="Result − truth, K", extend="both", pad=0.01, shrink=0.9
    )
    figure.supxlabel("East of centre, km", fontsize=10)
    scene = cases[0].scene
    caption = "The first noise realisation; the RMSE is that of all. Grey is not filled."
    return picture(
        figure, f"Scene {scene.name}", f"{scene.description}. {caption}".removeprefix(". ")
    )


def _transect(
    axes: Axes, cases: Sequence[Case], canvas: Canvas, colours: Mapping[str, str]
) -> None:
    def line(values_k: Array, colour: str, width: float) -> None:
        axes.plot(
            canvas.axis_km, canvas.image(values_k)[_PIXELS // 2], color=colour, linewidth=width
        )

    line(cases[0].fields["truth_k"], "black", 1.3)
    for case in cases:
        line(case.fields["estimate_k"], colours[case.setting.label], 0.8)
    axes.set_title("Through the centre", fontsize=10)
    axes.set_ylabel("Brightness, K")
    axes.set_box_aspect(1)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False)
