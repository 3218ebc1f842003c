"""A product on a grid as a GeoTIFF, written tile by tile."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.arrays import groups_of
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import replacing
from rgbeval.core.types import Array
from rgbeval.engine.results import Regridded
from rgbeval.instruments.swath import TIME_UNITS
from rgbeval.io.product.contents import Product
from rgbeval.io.times import as_datetimes

_TILE_SIDE = 256
# Beyond this many values, empty tiles are left out of the file, which only GDAL is sure to read.
_MOST_DENSE_VALUES = 200_000_000
_MOST_EXACT_IN_FLOAT32 = 2**24
_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class _RasterBand:
    """One variable of one band and look, at the filled points of its layer."""

    description: str
    tags: dict[str, Any]
    layer: Regridded
    values: Array


def is_geotiff(path: Path) -> bool:
    """By its name."""
    return path.suffix.lower() in (".tif", ".tiff")


def check_geotiff_target(path: Path, *, has_cells: bool) -> None:
    """Refuse a GeoTIFF of footprints, before any work is spent on it."""
    if is_geotiff(path) and not has_cells:
        raise InputError(
            f"{path}: a GeoTIFF holds a grid, and a band's footprints (L1r) are none:"
            " write a .nc file, or use --grid"
        )


def write_geotiff(path: Path, product: Product) -> None:
    """The channels come first, and every raster band is NaN where its layer fills no cell."""
    import rasterio

    check_geotiff_target(path, has_cells=bool(product.frame.grid_mapping))
    bands = list(_raster_bands(product))
    # GDAL would put what the format cannot hold in a second file, under the temporary name.
    with replacing(path) as temporary, rasterio.Env(GDAL_PAM_ENABLED="NO"):
        with rasterio.open(temporary.absolute(), "w", **_profile(product, bands)) as file:
            attributes = product.attributes
            del attributes["Conventions"], attributes["rgbeval_product_format"]
            file.update_tags(**attributes)
            for number, band in enumerate(bands, 1):
                file.set_band_description(number, band.description)
                file.set_band_unit(number, str(band.tags.get("units", "")))
                file.update_tags(number, **band.tags)
            for _, layer in product.placed_layers():
                own = {n: band.values for n, band in enumerate(bands, 1) if band.layer is layer}
                _write_layer(file, product.frame.positions(layer.ids), own)
        with rasterio.open(temporary.absolute()) as file:
            if not file.crs:
                raise InputError(
                    f"{path}: a GeoTIFF cannot state this projection: write a .nc file"
                )


def _profile(product: Product, bands: list[_RasterBand]) -> dict[str, Any]:
    from rasterio.transform import Affine

    mapping, (rows, columns) = product.frame.grid_mapping, product.frame.shape
    # All raster bands have one type, which must keep every bit of the flags.
    integers = (band.values for band in bands if band.values.dtype.kind in "iu")
    is_wide = any(np.abs(own.astype(float)).max() > _MOST_EXACT_IN_FLOAT32 for own in integers)
    return {
        "driver": "GTiff",
        "height": rows,
        "width": columns,
        "count": len(bands),
        "dtype": "float64" if is_wide else "float32",
        "nodata": np.nan,
        "crs": mapping["crs_wkt"],
        "transform": Affine.from_gdal(*map(float, mapping["GeoTransform"].split())),
        "tiled": True,
        "blockxsize": _TILE_SIDE,
        "blockysize": _TILE_SIDE,
        "interleave": "band",
        "compress": "deflate",
        "zlevel": 1,
        "bigtiff": "if_safer",
        "sparse_ok": rows * columns * len(bands) > _MOST_DENSE_VALUES,
    }


def _raster_bands(product: Product) -> Iterator[_RasterBand]:
    channels = {name for layer in product.layers.values() for name in layer.channels}
    for name in sorted(product.variables, key=lambda name: name not in channels):
        holders = [pair for pair in product.placed_layers() if name in pair[1].variables]
        for index, layer in holders:
            pairs = zip(product.labels.items(), index, strict=True)
            labels = {axis: names[at] for (axis, names), at in pairs}
            tags = {**layer.attributes[name], "variable": name, **labels}
            values = layer.variables[name]
            if tags.get("units") == TIME_UNITS:
                midnight_s = _first_midnight_s([own.variables[name] for _, own in holders])
                tags["units"] = f"seconds since {as_datetimes(midnight_s).astype('M8[D]')} 00:00:00"
                values = values - midnight_s
            yield _RasterBand(" ".join([name, *labels.values()]), tags, layer, values)


def _first_midnight_s(times_s: list[Array]) -> Array:
    """Counted from 2000, a time in single precision would be up to half a minute out."""
    first_s = np.fmin.reduce(np.concatenate(times_s))
    return np.asarray(np.nan_to_num(first_s) // _DAY_S * _DAY_S)


def _write_layer(file: Any, positions: Array, values: dict[int, Array]) -> None:
    """Only tiles that hold a point are written; GDAL makes the others nodata."""
    tiles, within = np.divmod(positions, _TILE_SIDE)
    for _, members in groups_of(tiles[0] * file.width + tiles[1]):
        start = tiles[:, members[0]] * _TILE_SIDE
        stop = np.minimum(start + _TILE_SIDE, file.shape)
        block = np.full((len(values), *(stop - start)), np.nan, file.dtypes[0])
        block[:, *within[:, members]] = [own[members] for own in values.values()]
        window = tuple(zip(start.tolist(), stop.tolist(), strict=True))
        file.write(block, list(values), window=window)
