"""The layers of a file as one figure of maps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import replacing
from rgbeval.core.types import Array
from rgbeval.io.layers import Cells, Layer, Spots
from rgbeval.report.canvas import images_of
from rgbeval.report.drawing import new_figure, wrapped
from rgbeval.report.graticule import Graticule

# A grey that neither colour scale holds.
EMPTY_COLOUR = "#c8c8c8"
# So that a few samples of interference do not take up the whole scale.
_CLIPPED_PERCENT = 0.2
_SIGNED = ("bt_3", "bt_4")
_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_DOTS_PER_INCH = 130

Extend = Literal["neither", "min", "max", "both"]


def quicklook(
    title: str, layers: Sequence[Layer], data: Sequence[Cells | Spots], *, are_signed: bool = False
) -> Figure:
    """A panel for each layer and its data, on one map. The looks of a channel share a scale."""
    canvas, images = images_of(data)
    graticule = Graticule(canvas)
    left, right, bottom, top = graticule.extent
    figure, rows, columns = _figure(len(layers), abs((right - left) / (top - bottom)))
    figure.suptitle(wrapped(title, int(11 * figure.get_figwidth())), size=11, parse_math=False)
    figure.supxlabel("Grey: no value. Coastlines: GSHHG.", size=8, color="0.3")
    for number, (layer, image) in enumerate(zip(layers, images, strict=True), 1):
        axes = figure.add_subplot(rows, columns, number, facecolor=EMPTY_COLOUR)
        parts = layer.band and f"band {layer.band}", layer.name, layer.look and f"{layer.look} look"
        words = ", ".join(filter(None, [*parts, layer.more]))
        axes.set_title(wrapped(words, 48), size=10, parse_math=False)
        alike = [
            own[np.isfinite(own)]
            for other, own in zip(layers, images, strict=True)
            if (other.band, other.name) == (layer.band, layer.name)
        ]
        if np.isfinite(image).any():
            style, extend = _scale(
                np.concatenate(alike), is_signed=are_signed or layer.name in _SIGNED
            )
            drawn = axes.imshow(image, extent=graticule.extent, interpolation="nearest", **style)
            bar = figure.colorbar(drawn, axes.inset_axes((1.03, 0, 0.035, 1)), extend=extend)
            bar.set_label(layer.units or "units not stated", size=9, parse_math=False)
            bar.ax.tick_params(labelsize=8)
            bar.ax.ticklabel_format(useOffset=False)
        else:
            axes.set_aspect("equal")
            axes.text(0.5, 0.5, "no valid values", ha="center", transform=axes.transAxes)
        graticule.draw(axes)
    return figure


def check_picture(path: Path) -> None:
    """Refuse a name whose ending is no format."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .{', .'.join(_FORMATS)}")


def save_picture(figure: Figure, path: Path) -> None:
    """In the format of its ending."""
    with replacing(path) as temporary:
        form = path.suffix[1:].lower()
        figure.savefig(temporary, format=form, dpi=_DOTS_PER_INCH, bbox_inches="tight")


def _figure(count: int, aspect: float) -> tuple[Figure, int, int]:
    """With its rows and columns. An even number of panels keeps pairs, such as H and V, abreast."""
    aspect = float(np.clip(aspect, 0.4, 4))
    options = [n for n in (1, 2, 3, 4) if n <= count and (count % 2 or n != 3)]
    columns = min(options, key=lambda n: abs(np.log(n * aspect / -(-count // n) / 1.5)))
    rows = -(-count // columns)
    side_in = {1: 6.5, 2: 5.0}.get(count, 3.8)
    width_in, height_in = side_in * aspect**0.5, side_in / aspect**0.5
    return new_figure(columns * (width_in + 1.5), rows * (height_in + 0.65) + 0.7), rows, columns


def _scale(values: Array, *, is_signed: bool) -> tuple[dict[str, Any], Extend]:
    """Keywords for `imshow`, and the ends of the colour bar beyond which there are values."""
    low, high = np.percentile(values, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT])
    if is_signed:
        high = max(abs(low), abs(high))
        low = -high
    if high - low <= 1e-6 * abs(high) < 1 or high == low:  # Round-off is no structure.
        low, high = low - 0.5, high + 0.5
    ends: tuple[Extend, ...] = "neither", "min", "max", "both"
    extend = ends[int(values.min() < low) + 2 * int(values.max() > high)]
    return {"cmap": "RdBu_r" if is_signed else "viridis", "norm": Normalize(low, high)}, extend
