"""A product as a netCDF file, written chunk by chunk."""

from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.types import Array
from rgbeval.engine.results import Regridded, empty_value
from rgbeval.io.netcdf import Group, put, writing
from rgbeval.io.product.contents import GRID_MAPPING, Product

# By the least share of the frame that is filled. The empty part of a chunk is compressed too.
_CHUNK_SIDES = {0.3: 256, 0.01: 128, 0.0: 64}


def write_product(path: Path, product: Product) -> None:
    """Only chunks that hold a point are written; the others read as empty."""
    frame = product.frame
    filled = max(len(layer.ids) for layer in product.layers.values())
    share = filled / np.prod(frame.shape, dtype=float)
    side = next(side for least, side in _CHUNK_SIDES.items() if share >= least)
    chunk = np.minimum(frame.shape, side)
    with writing(path) as dataset:
        dataset.setncatts(product.attributes)
        for name, (dimensions, values, attributes) in product.coordinates.items():
            put(
                dataset,
                name,
                dimensions,
                values,
                attributes,
                np.nan if name in ("lon", "lat") else None,
            )
        if frame.grid_mapping:
            put(dataset, GRID_MAPPING, [], np.zeros((), np.int32), frame.grid_mapping)
        variables = {name: _create(dataset, product, name, chunk) for name in product.variables}
        for index, layer in product.placed_layers():
            _write_layer(variables, index, layer, product, chunk)
        for variable in variables.values():
            if variable.dtype.kind != "f":
                # It has served to fill the unwritten chunks; left, it would mask true zeros.
                variable.delncattr("_FillValue")
        if product.unused:
            _write_unused(dataset.createGroup("samples"), product)


def _create(dataset: Group, product: Product, name: str, chunk: Array) -> Any:
    dtype, attributes = product.variables[name]
    variable = dataset.createVariable(
        name,
        dtype,
        tuple(product.sizes_of(name)),
        zlib=True,
        complevel=1,
        chunksizes=[1] * (len(product.sizes_of(name)) - len(chunk)) + chunk.tolist(),
        fill_value=empty_value(dtype),
    )
    auxiliary = " ".join(name for name in product.frame.coordinates if name not in product.sizes)
    variable.setncatts(attributes | {"coordinates": auxiliary})
    variable.set_auto_maskandscale(False)
    variable.set_var_chunk_cache(size=2**20)
    return variable


def _write_layer(
    variables: dict[str, Any],
    index: tuple[int, ...],
    layer: Regridded,
    product: Product,
    chunk: Array,
) -> None:
    frame = product.frame
    leading = {name: product.index_of(name, index) for name in layer.variables}
    chunks, within = np.divmod(frame.positions(layer.ids), chunk[:, None])
    for _, members in groups_of(np.asarray(np.ravel_multi_index(tuple(chunks), frame.shape))):
        start = chunks[:, members[0]] * chunk
        stop = np.minimum(start + chunk, frame.shape)
        for name, values in layer.variables.items():
            block = np.full(stop - start, empty_value(values.dtype), values.dtype)
            block[tuple(within[:, members])] = values[members]
            variables[name][(*leading[name], *map(slice, start, stop))] = block


def _write_unused(group: Group, product: Product) -> None:
    attributes = {
        "long_name": "valid input samples that had no part in any value",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "used_or_not_valid unused",
    }
    for number, unused in enumerate(product.unused):
        suffix = f"_{number}" if len(product.bands) > 1 else ""
        axes = ("scan", "sample", "feed")[: unused.ndim] if unused.ndim > 1 else ("sample",)
        dimensions = [f"input_{axis}{suffix}" for axis in axes]
        put(group, f"unused{suffix}", dimensions, unused.view(np.int8), attributes)
