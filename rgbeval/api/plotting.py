"""`plot`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.io.granules import File
from rgbeval.io.layers import Cells, Layer, Spots, layers_of, named
from rgbeval.report.quicklook import check_picture, quicklook, save_picture

_MOST_PANELS = 12


def plot(
    file: File,
    output: File | None = None,
    *,
    band: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    instrument: File | None = None,
) -> Figure:
    """Draw an L1b file or a product with coastlines: a map for each band, channel and look.

    file: the L1b file or the product.
    output: the picture to write, whose ending is .png, .pdf, .svg or .jpg; by default none.
    band: the band or bands to draw; by default all.
    channels: as `h` or `bt_h`, or any other variable of a product, such as `nedt_h`. By default all
        channels or, if that makes more than 12 maps, the first of each band, or of a single band
        the first 12.
    instrument: as in `open_l1b`.

    Returns the matplotlib figure. Its colour bars are in the file's units, such as kelvin.

    Raises `InputError` if the file cannot be read, or lacks a band or channel that is named.

    >>> figure = rgbeval.plot("l1b.nc", "l1b.png", band="L", channels="h")
    >>> [axes.get_title() for axes in figure.axes]
    ['band L, bt_h, fore look', 'band L, bt_h, aft look']
    """
    if not isinstance(file, str) and not hasattr(file, "__fspath__"):
        raise InputError(f"plot takes the path of a file, not a {type(file).__name__}")
    path, picture = user_path(str(file)), None if output is None else Path(output).expanduser()
    if picture is not None:
        check_picture(picture)
        check_output(picture, [path])
    kind, layers = layers_of(path, as_list(band or []), instrument)
    with blame(path):
        layers = named(layers, as_list(channels)) if channels else _by_default(layers)
    data = [layer.read() for layer in layers]
    if not any(map(_has_value, data)):
        raise InputError(f"{path}: nothing to draw: every value is missing or flagged")
    figure = quicklook(f"{path.name}: {kind}", layers, data)
    if picture is not None:
        save_picture(figure, picture)
    return figure


def _has_value(data: Cells | Spots) -> bool:
    placed = data.values + data.lon + data.lat if isinstance(data, Spots) else data.values
    return bool(np.isfinite(placed).any())


def _by_default(layers: Sequence[Layer]) -> list[Layer]:
    channels = [layer for layer in layers if layer.is_channel]
    if len(channels) <= _MOST_PANELS:
        return channels
    first = {layer.band: layer.name for layer in reversed(channels)}
    drawn = "the first channel of each band" if len(first) > 1 else f"the first {_MOST_PANELS} maps"
    logging.getLogger(__name__).warning("drawing only %s; choose with --band or --channel", drawn)
    if len(first) == 1:
        return channels[:_MOST_PANELS]
    return [layer for layer in channels if layer.name == first[layer.band]]
