"""The toolbox's product layout: lists of filled cells (L1C), or the target's scans (L1R)."""

import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.errors import look_up
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.engine.results import Regridded, companion
from rgbeval.io.netcdf import Group, writing
from rgbeval.io.product.contents import LOOKS, Product
from rgbeval.toolbox.configuration import Configuration

_ORPHANS, _COUNT, _FLAG = "regridding_l1b_orphans", "regridding_n_samples", "processing_flag"
_CHANNELS = {f"{kind}_{channel}": "K" for kind in ("bt", "nedt") for channel in "hv34"}
# By the toolbox's name: ours, and its units.
_NAVIGATION = {
    "longitude": ("sample_lon", "deg"),
    "latitude": ("sample_lat", "deg"),
    "processing_scan_angle": ("scan_angle", "deg"),
    "azimuth": ("azimuth", "deg"),
    "oza": ("incidence", "deg"),
    "acq_time_utc": ("time", "N/A"),
}
_ON_REQUEST = {"faraday_rot_angle": ("faraday_rotation", "deg")}
_NOT_WRITTEN = ("solar_azimuth", *(f"{a}_{n}" for n in ("position", "velocity") for a in "xyz"))
_CELLS = ("cell_row", "cell_col")
_VARIABLES = (*_CHANNELS, *_NAVIGATION, _COUNT, _ORPHANS, _FLAG)
_SECONDS_1970_TO_2000 = 946_684_800


def variables_of(config: Configuration) -> list[str]:
    """Those that were asked for, and those without which the values could not be placed."""
    known = {name: name for name in (*_VARIABLES, *_ON_REQUEST, *_CELLS, *_NOT_WRITTEN)}
    with blame("variables_to_regrid"):
        asked = [look_up("variable", name, known) for name in config.variables_to_regrid]
    placing = _CELLS if config.grid_type == "l1c" else ("longitude", "latitude")
    return list(
        dict.fromkeys(
            [*(n for n in asked or _VARIABLES if n not in _CELLS + _NOT_WRITTEN), *placing]
        )
    )


def variables_left_out(config: Configuration) -> list[str]:
    """Those that were asked for and that the toolbox knows, but which are not written."""
    return [name for name in config.variables_to_regrid if name.lower() in _NOT_WRITTEN]


def write_toolbox_product(
    path: Path, config: Configuration, top_group: str, products: Mapping[str, Product]
) -> None:
    """From each source band's product."""
    with writing(path) as dataset:
        dataset.setncatts(_attributes(config, products))
        if config.grid_type == "l1c":
            longest = max(len(layer.ids) for p in products.values() for layer in p.layers.values())
            for name, size in ("time", 1), ("y", 0), ("x", longest):
                dataset.createDimension(name, size)
        top = dataset.createGroup(top_group)
        for band, product in products.items():
            for name in "Measurement", "Navigation", "Processing_flags", "Quality_information":
                top.createGroup(name if name == "Processing_flags" else f"{name}/{band}_BAND")
            for (_, look), layer in product.layers.items():
                ending = f"_{LOOKS[look]}" if product.split_looks else ""
                for name, group, values in _contents(config, band, product, layer):
                    if name + ending not in top[group].variables:  # The flag is the first band's.
                        axes = _axes(dataset, band, values, is_input=name == _ORPHANS)
                        _put(top[group], name, ending, axes, values)


def _contents(
    config: Configuration, band: str, product: Product, layer: Regridded
) -> Iterator[tuple[str, str, Array]]:
    """Name, group and values."""
    frame, measurement = product.frame, f"Measurement/{band}_BAND"
    is_gridded = config.grid_type == "l1c"
    ids = layer.ids if is_gridded else np.arange(np.prod(frame.whole)).reshape(frame.whole)
    for name in variables_of(config):
        ours = (_NAVIGATION | _ON_REQUEST).get(name, [name])[0]
        if name in _CELLS:
            yield name, measurement, np.divmod(ids, frame.whole[1])[_CELLS.index(name)]
        elif name == _ORPHANS:
            yield name, measurement, np.atleast_3d(~layer.is_used).astype(np.float64)
        elif name == _COUNT:
            counts = [layer.at(companion("count", channel), ids) for channel in layer.channels]
            yield name, measurement, np.max(counts, axis=0)
        elif name == _FLAG:
            yield name, "Processing_flags", np.where(np.isin(ids, layer.ids), 0.0, np.nan)
        elif name in _NAVIGATION and ours not in layer.variables:  # The L1b file lacks it.
            yield name, f"Navigation/{band}_BAND", np.full(ids.shape, np.nan)
        elif ours in layer.variables:
            values = layer.at(ours, ids).astype(np.float64) + _SECONDS_1970_TO_2000 * (
                ours == "time"
            )
            yield name, measurement if name in _CHANNELS else f"Navigation/{band}_BAND", values


def _axes(dataset: Group, band: str, values: Array, *, is_input: bool) -> list[str]:
    """In L1R the toolbox gives the target's axes the source band's name. The input needs others."""
    if values.ndim == 1 and not is_input:
        return ["x"]
    mark = "_L1B" if is_input and "x" not in dataset.dimensions else ""
    names = ["n_l1b_scans", f"n_samples_{band}_BAND{mark}", f"n_feeds_{band}_BAND{mark}"]
    if names[0] in dataset.dimensions and len(dataset.dimensions[names[0]]) != len(values):
        names[0] += f"_{band}_BAND{mark}"
    for name, size in zip(names, values.shape, strict=True):
        if name not in dataset.dimensions:
            dataset.createDimension(name, size)
    return names


def _put(group: Group, name: str, ending: str, axes: list[str], values: Array) -> None:
    kind = "f8" if values.dtype.kind == "f" else "i8"
    fill = netCDF4.default_fillvals[kind]
    variable = group.createVariable(
        name + ending, kind, axes, zlib=True, complevel=1, fill_value=fill
    )
    variable.units = _CHANNELS.get(name) or (_NAVIGATION | _ON_REQUEST).get(name, ("", "N/A"))[1]
    if name == "acq_time_utc":
        variable.comment = "seconds since 1970-01-01 00:00:00 UTC"
    variable[: len(values)] = values


def _attributes(config: Configuration, products: Mapping[str, Product]) -> dict[str, Any]:
    ours = {band: product.attributes for band, product in products.items()}
    first, now = next(iter(ours.values())), datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "conventions": "CF-1.6",
        "processing_level": config.grid_type.upper(),
        **{
            f"date_{event}": now for event in ("created", "modified", "issued", "metadata_modified")
        },
        **{key: value for key, value in config if key.startswith("creator_")},
        "product_version": config.version,
        "platform": config.type.upper(),
        "instrument": config.type.upper(),
        "input_level1b_filename": config.path.name,
        "antenna_pattern_source": "; ".join(own.get("beams", "") for own in ours.values()),
        **{key: first[key] for key in ("history", "rgbeval_version", "target", "algorithm")},
        "rgbeval_toolbox_format": np.int32(1),
        "parameters": json.dumps(
            {band: json.loads(own["parameters"]) for band, own in ours.items()}
        ),
    }
