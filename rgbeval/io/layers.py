"""An L1b file or a product as layers to look at: one variable of one band and look each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.geo.grid import Grid
from rgbeval.instruments.channel_names import channels_named
from rgbeval.instruments.description import match_stored_band
from rgbeval.instruments.swath import Swath
from rgbeval.io.cf.variables import groups_in
from rgbeval.io.granules import File, Granules
from rgbeval.io.netcdf import Group, attribute, need, reading
from rgbeval.io.packing import unpacked
from rgbeval.io.product.contents import GRID_MAPPING, LOOKS

_STRIP_ROWS = 256


@dataclass(frozen=True, eq=False)
class Cells:
    """The filled cells of a grid. Only these are held, as the grid may be huge."""

    grid: Grid
    rows: Array
    columns: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Spots:
    """Values at positions, in the shape of their swath. Either may be NaN."""

    lon: Array
    lat: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Layer:
    """Its values are `read` on request. Variables such as `nedt_h` are no channel.

    `more` is what else tells it from the others, such as its pass.
    """

    name: str
    band: str
    look: str
    units: str
    is_channel: bool
    read: Callable[[], Cells | Spots]
    more: str = ""


def layers_of(
    path: Path, bands: Sequence[str], instrument: File | None = None
) -> tuple[str, list[Layer]]:
    """What the file is, in words, and the layers of these bands or else of all."""
    with reading(path) as dataset:
        if attribute(dataset, "rgbeval_product_format") is not None:
            title = f"{attribute(dataset, 'title')}, by {attribute(dataset, 'algorithm')}"
            layers = list(_of_product(path, dataset))
        elif attribute(dataset, "processing_level") in ("L1C", "L1R") and not dataset.variables:
            title, layers = dataset.processing_level, list(_of_toolbox(dataset))
        else:
            title, layers = "", []
    if not title:
        return _of_l1b(Granules(path, instrument=instrument), bands)
    with blame(path):
        if instrument is not None:
            raise InputError("is a product: an instrument file is for CF swaths")
        if bands and not all(layer.band for layer in layers if layer.is_channel):
            raise InputError("its channels do not say which band they are in: choose by channel")
        held = list(dict.fromkeys(layer.band for layer in layers))
        chosen = [match_stored_band(band, held) for band in bands] or held
    return title, [layer for layer in layers if layer.band in chosen]


def named(layers: Sequence[Layer], names: Sequence[str]) -> list[Layer]:
    """The layers of these variables, which may be spelled as wherever a channel is named."""
    held, others = (
        [own.name for own in layers if own.is_channel == each] for each in (True, False)
    )
    chosen = channels_named(names, held, others)
    return [layer for layer in layers if layer.name in chosen]


def _of_l1b(granules: Granules, bands: Sequence[str]) -> tuple[str, list[Layer]]:
    layers, instrument = [], ""
    for band in dict.fromkeys(map(granules.match, bands)) or granules.bands:
        swath = granules.swath(band)
        instrument = swath.instrument
        for name, (look, in_look) in product(swath.values, _looks(swath).items()):
            units = str(swath.attributes_of(name).get("units", ""))
            read = partial(_spots, swath.lon, swath.lat, swath.values[name], in_look)
            layers.append(Layer(name, band, look, units, True, read))
    return f"{instrument} L1b".strip(), layers


def _looks(swath: Swath) -> dict[str, Array]:
    """Fore and aft see the same ground, so one map of both would hide half of the samples."""
    if swath.is_aft is None or swath.is_aft.all() or not swath.is_aft.any():
        return {"": np.ones((), bool)}
    return {look: swath.is_aft.astype(bool) == bool(aft) for aft, look in enumerate(LOOKS)}


def _spots(lon: Array, lat: Array, values: Array, wanted: Array) -> Spots:
    return Spots(np.where(wanted, lon, np.nan), lat, values)


def _of_product(path: Path, dataset: Group) -> Iterator[Layer]:
    grid = _grid_of(dataset) if GRID_MAPPING in dataset.variables else None
    bands = str(attribute(dataset, "bands", ""))
    layers = []
    for name, variable in dataset.variables.items():
        if attribute(variable, "coordinates") is None:
            continue
        axes = [axis for axis in ("time", "pass", "band", "look") if axis in variable.dimensions]
        for index in np.ndindex(variable.shape[: len(axes)]):
            labels = {axis: str(dataset[axis][at]) for axis, at in zip(axes, index, strict=True)}
            stated = attribute(variable, "band", "") if "band" in dataset.dimensions else bands
            band = labels.get("band", stated)
            units = str(attribute(variable, "units", ""))
            is_channel = attribute(variable, "ancillary_variables") is not None
            read = partial(_read_product, path, name, index, grid)
            look, more = labels.get("look", ""), labels.get("pass", "")
            layers.append(Layer(name, band, look, units, is_channel, read, more))
    order = list(dict.fromkeys(layer.band for layer in layers))
    yield from sorted(layers, key=lambda layer: order.index(layer.band))


def _grid_of(dataset: Group) -> Grid:
    """From the coordinates, which stay right if the file is cut; and the stated size of a cell."""
    mapping, x, y = dataset[GRID_MAPPING], need(dataset, "x")[:], need(dataset, "y")[:]
    _, width, _, _, _, step = map(float, mapping.GeoTransform.split())
    width, step = (
        float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else stated
        for axis, stated in ((x, width), (y, step))
    )
    corner = float(x[0]) - width / 2, float(y[0]) - step / 2
    return Grid("", mapping.crs_wkt, *corner, width, -step, len(x), len(y))


def _read_product(
    path: Path, name: str, index: tuple[int, ...], grid: Grid | None
) -> Cells | Spots:
    with reading(path) as dataset:
        variable = dataset[name]
        if grid is None:
            lon, lat = (as_floats(need(dataset, axis)[:]) for axis in ("lon", "lat"))
            values = _filled(variable, (*index, ...))
            # The other look's footprints lie among those of this one, and are no gaps in it.
            return _spots(
                lon, lat, values, np.isfinite(values) | ("look" not in variable.dimensions)
            )
        parts = []
        for top in range(0, grid.rows, _STRIP_ROWS):
            strip = _filled(variable, (*index, slice(top, top + _STRIP_ROWS)))
            rows, columns = np.nonzero(np.isfinite(strip))
            parts.append((rows + top, columns, strip[rows, columns]))
    return Cells(grid, *(np.concatenate(own) for own in zip(*parts, strict=True)))


def _filled(variable: Any, key: tuple[Any, ...]) -> Array:
    """Counts and flags hold 0 where a point is empty, and only a count can tell that from a 0."""
    values = as_floats(variable[key])
    if variable.dtype.kind == "f":
        return values
    counts = [
        own[key]
        for name, own in variable.group().variables.items()
        if name.startswith("count_") and own.dimensions == variable.dimensions
    ]
    is_count = variable.name.startswith("count_") or not counts
    return np.where(values != 0 if is_count else np.any(counts, axis=0), values, np.nan)


def _of_toolbox(dataset: Group) -> Iterator[Layer]:
    """That layout names no grid, so its values are placed by the positions that it states."""
    for group in groups_in(dataset):
        if group.parent is None or group.parent.name != "Measurement":
            continue
        navigation = group.path.replace("/Measurement/", "/Navigation/")
        for full_name, variable in group.variables.items():
            if not full_name.startswith(("bt_", "nedt_")):
                continue
            look = next((look for look in LOOKS if full_name.endswith(f"_{look}")), "")
            ending = look and f"_{look}"
            lon, lat = (
                as_floats(unpacked(need(dataset, f"{navigation}/{axis}{ending}")))
                for axis in ("longitude", "latitude")
            )
            name, band = full_name.removesuffix(ending), group.name.removesuffix("_BAND")
            read = partial(Spots, lon, lat, as_floats(unpacked(variable)))
            yield Layer(name, band, look, "K", name.startswith("bt_"), read)
