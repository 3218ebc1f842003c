"""pyresample's methods that need a grid."""

import warnings
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
import scipy
from pydantic import Field

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.peers.base import Peer, Resampling
from rgbeval.engine.scales import Scales
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.engine.tiles import Tile
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.swath import Swath


@dataclass(frozen=True, eq=False)
class _Area:
    """The box of cells that holds a tile's points, as pyresample's area; and their places in it."""

    definition: Any
    places: tuple[Array, Array]

    @classmethod
    def of(cls, tile: Tile, spare_km: float = 0.0) -> Self:
        assert isinstance(tile.target, GridTarget)
        grid, spare = tile.target.grid, 1 + int(spare_km / tile.target.grid.cell_km)
        rows, columns = np.divmod(tile.points.ids, grid.columns)
        (top, bottom), (left, right) = (
            (max(int(own.min()) - spare, 0), min(int(own.max()) + spare + 1, size))
            for own, size in ((rows, grid.rows), (columns, grid.columns))
        )
        corner: dict[str, Any] = {
            "left": float(grid.x(left - 0.5)),
            "top": float(grid.y(top - 0.5)),
        }
        box = replace(grid, **corner, rows=bottom - top, columns=right - left)
        return cls(box.to_area(), (rows - top, columns - left))

    def at_points(self, image: Any) -> Array:
        return np.asarray(image).reshape(self.definition.shape)[self.places]


class OnArea(Peer):
    """A method whose target must be a grid."""

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        if not target.has_cells:
            raise InputError(f"{self.name} needs a grid")
        return super().prepare(swath, target)


class Bilinear(OnArea):
    """`bilinear.NumpyBilinearResampler`: from the nearest sample in each quadrant."""

    name = "pyresample_bilinear"
    title = "pyresample's bilinear interpolation"

    neighbours: int = Field(64, ge=4, le=1000, description="among which the four are sought")

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {"radius_km": 2 * scales.reach_km}

    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        warnings.filterwarnings("ignore", "XArray, dask, and/or zarr not found")
        from pyresample.bilinear import NumpyBilinearResampler
        from pyresample.geometry import SwathDefinition

        # It takes images only, so the list is one of a single column.
        area, source = _Area.of(tile), SwathDefinition(samples.lon[:, None], samples.lat[:, None])
        resampler = NumpyBilinearResampler(
            source,
            area.definition,
            1e3 * self.need("radius_km"),
            self.neighbours,
            reduce_data=False,
        )
        warnings.filterwarnings("ignore", "You will likely lose important projection information")
        with np.errstate(all="ignore"):
            resampler.get_bil_info()
        return lambda values: area.at_points(
            resampler.get_sample_from_bil_info(values[:, None], np.nan)
        )


class Bucket(OnArea):
    """`bucket.BucketResampler.get_average`: the mean of the samples inside each cell."""

    name = "pyresample_bucket"
    title = "pyresample's bucket average"

    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        if find_spec("dask") is None:
            raise InputError(f"{self.name} needs Dask: pip install 'rgbeval[dask]'")
        from dask.array import from_array
        from pyresample.bucket import BucketResampler

        area = _Area.of(tile)
        resampler = BucketResampler(area.definition, *map(from_array, (samples.lon, samples.lat)))

        def resampled(values: Array) -> Array:
            with np.errstate(invalid="ignore"):
                average = resampler.get_average(from_array(values))
                return area.at_points(average.compute(scheduler="synchronous"))

        return resampled


class EllipticalAverage(OnArea):
    """`ewa.ll2cr` and `ewa.fornav`, which take each sample's ellipse from the scan's geometry."""

    name = "pyresample_ewa"
    title = "pyresample's elliptical weighted average"

    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        from pyresample.ewa import fornav, ll2cr
        from pyresample.geometry import SwathDefinition

        area = _Area.of(tile, 2 * self.need("radius_km"))
        places, shape, rows_per_scan = _scan_image(samples)

        def image(values: Array) -> Array:
            whole = np.full(shape, np.nan)
            whole[places] = values
            return whole

        with np.errstate(invalid="ignore"):
            source = SwathDefinition(image(samples.lon), image(samples.lat))
            _, columns, rows = ll2cr(source, area.definition)

        def resampled(values: Array) -> Array:
            try:
                found = fornav(columns, rows, area.definition, image(values), rows_per_scan)[1]
            except RuntimeError:  # Its way to say that no sample reaches the area.
                return np.full(len(tile.points), np.nan)
            return area.at_points(found)

        return resampled


def _scan_image(samples: Swath) -> tuple[tuple[Array, Array], tuple[int, int], int]:
    """Each sample's row and column, the image's shape, and its rows per scan.

    The feeds are a scan's rows. It needs two or more, so scans of one feed are taken in pairs.
    """
    if samples.scan is None or samples.sample is None:
        raise InputError("pyresample_ewa needs samples that are arranged in scans")
    feeds = 1 if samples.feed is None else int(samples.feed.max()) + 1
    scans = samples.scan - samples.scan.min() // 2 * 2
    rows, rows_per_scan = (
        scans * feeds + (0 if samples.feed is None else samples.feed),
        max(feeds, 2),
    )
    blocks, block = np.unique(rows // rows_per_scan, return_inverse=True)
    columns = samples.sample + _lags(samples)
    places = block * rows_per_scan + rows % rows_per_scan, columns - columns.min()
    return (places, (len(blocks) * rows_per_scan, max(int(np.ptp(columns)) + 1, 3)), rows_per_scan)


def _lags(samples: Swath) -> Array:
    """Feeds lead each other along the scan. Shifted by these, a column's samples lie abreast."""
    lags = np.zeros(samples.shape, np.int64)
    if samples.feed is None or samples.scan is None or samples.sample is None:
        return lags
    places_km = np.column_stack([surface_point(samples.lon, samples.lat), 1e4 * samples.scan])
    first, *others = (np.flatnonzero(samples.feed == feed) for feed in np.unique(samples.feed))
    for own in others:
        nearest = first[scipy.spatial.cKDTree(places_km[first]).query(places_km[own])[1]]
        lags[own] = np.median(samples.sample[nearest] - samples.sample[own])
    return lags
