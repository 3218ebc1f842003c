"""The map on which a file is drawn, and its layers as images on that map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import arc_km, chord, lon_lat_of_verticals, vertical
from rgbeval.geo.grid import Grid
from rgbeval.geo.projection import projection_of
from rgbeval.io.layers import Cells, Spots

_PIXELS = 560
_MOST_CELLS = 1200
_WORLD = Grid("world", "EPSG:4326", -180.0, 90.0, 0.4, 0.4, 900, 450)
# Beyond this from its centre, an azimuthal map distorts more than one of the whole world.
_MOST_RADIUS_KM = 7000.0
_PROBES = 2000
_NEIGHBOURS = 12
# As far as a sample is ever drawn, and how large one that stands alone is.
_MOST_REACH_KM, _LONE_REACH_KM = 100.0, 10.0


def images_of(layers: Sequence[Cells | Spots]) -> tuple[Grid, list[Array]]:
    """One map for them all, and each on it with NaN where it is empty. Some must hold a value."""
    if cells := [layer for layer in layers if isinstance(layer, Cells)]:
        return _of_cells(cells)
    return _of_spots([layer for layer in layers if isinstance(layer, Spots)])


def _of_cells(layers: Sequence[Cells]) -> tuple[Grid, list[Array]]:
    """In the grid's own projection. Cells too small to see are averaged over the filled ones."""
    grid = layers[0].grid
    first, count = _columns_shown(grid, np.concatenate([layer.columns for layer in layers]))
    step = -(-max(count, grid.rows) // _MOST_CELLS)
    canvas = replace(
        grid,
        left=float(grid.x(first - 0.5)),
        cell_width=step * grid.cell_width,
        cell_height=step * grid.cell_height,
        columns=-(-count // step),
        rows=-(-grid.rows // step),
    )
    images = []
    for layer in layers:
        columns = (layer.columns - first) % grid.columns // step
        pixels, size = layer.rows // step * canvas.columns + columns, canvas.rows * canvas.columns
        counts = np.bincount(pixels, minlength=size)
        means = np.bincount(pixels, layer.values, size) / np.where(counts, counts, np.nan)
        images.append(means.reshape(canvas.rows, canvas.columns))
    return canvas, images


def _columns_shown(grid: Grid, filled: Array) -> tuple[int, int]:
    """The first and their number. A patch across the antimeridian is shown in one piece."""
    columns = np.flatnonzero(np.bincount(filled))
    gaps = np.diff(columns)
    if not (gaps.size and gaps.max() > grid.columns / 2 and grid.circles_the_earth):
        return 0, grid.columns
    return int(columns[gaps.argmax() + 1]), int(grid.columns - gaps.max() + 1)


def _of_spots(layers: Sequence[Spots]) -> tuple[Grid, list[Array]]:
    """A pixel shows its nearest sample on the sphere, and stays empty if that has no value."""
    canvas = _map_around(layers)
    lon, lat = canvas.lon_lat(*np.indices((canvas.rows, canvas.columns)))
    on_earth = np.isfinite(lat)
    pixels = vertical(lon[on_earth], lat[on_earth])
    searched: list[tuple[Spots, Array]] = []
    images = []
    for layer in layers:
        same = (found for other, found in searched if _share_positions(layer, other))
        if (nearest := next(same, None)) is None:
            searched.append((layer, nearest := _nearest(layer, pixels, canvas.cell_km)))
        images.append(np.full(lon.shape, np.nan))
        images[-1][on_earth] = np.append(layer.values.ravel(), np.nan)[nearest]
    return canvas, images


def _share_positions(one: Spots, other: Spots) -> bool:
    pairs = (one.lon, other.lon), (one.lat, other.lat)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _nearest(layer: Spots, pixels: Array, pixel_km: float) -> Array:
    """Each pixel's sample by its flat index, or -1."""
    verticals = vertical(layer.lon, layer.lat)
    placed = np.flatnonzero(np.isfinite(verticals).all(axis=-1))
    if not placed.size:
        return np.full(len(pixels), -1)
    tree = cKDTree(verticals.reshape(-1, 3)[placed], balanced_tree=False, compact_nodes=False)
    reach_km = max(_reach_km(verticals, tree), 0.75 * pixel_km)
    return np.append(placed, -1)[tree.query(pixels, distance_upper_bound=chord(reach_km))[1]]


def _reach_km(verticals: Array, tree: cKDTree) -> float:
    """Far enough to close the gaps between scans, and too short to hide a scan that is missing."""
    probes = tree.data[:: 1 + tree.n // _PROBES]
    chords = tree.query(probes, [min(_NEIGHBOURS + 1, tree.n)])[0]
    reach_km = float(arc_km(np.median(chords)))
    if verticals.ndim > 2:
        steps = [np.linalg.norm(np.diff(verticals, axis=axis), axis=-1) for axis in (0, 1)]
        if all(np.isfinite(own).any() for own in steps):
            by_scans_km = 0.65 * float(arc_km(np.hypot(*map(np.nanmedian, steps))))
            # Several feeds share out the step between scans, and one has nothing in between.
            has_feeds = verticals.ndim > 3 and verticals.shape[2] > 1
            reach_km = min(reach_km, by_scans_km) if has_feeds else by_scans_km
    return min(reach_km or _LONE_REACH_KM, _MOST_REACH_KM)


def _map_around(layers: Sequence[Spots]) -> Grid:
    """An equal-area map centred on the values, which has no seam; or else the whole world."""
    valid = [np.isfinite(own.values + own.lon + own.lat) for own in layers]
    strides = [1 + np.count_nonzero(own) // 100_000 for own in valid]
    lon, lat = np.hstack(
        [
            (layer.lon[own][::stride], layer.lat[own][::stride])
            for layer, own, stride in zip(layers, valid, strides, strict=True)
        ]
    )
    verticals = vertical(lon, lat)
    mean = verticals.mean(axis=0)
    centre = mean / max(float(np.linalg.norm(mean)), 1e-12)
    if np.linalg.norm(verticals - centre, axis=1).max() > chord(_MOST_RADIUS_KM):
        return _WORLD
    centre_lon, centre_lat = (float(own[0]) for own in lon_lat_of_verticals(centre[None]))
    crs = f"+proj=laea +lon_0={centre_lon:.4f} +lat_0={centre_lat:.4f} +ellps=WGS84"
    x, y = projection_of(crs).x_y(lon, lat)
    longest_m = max(np.ptp(x), np.ptp(y))
    # A margin that holds the samples at the rim, and keeps a single scan from being a sliver.
    width_m, height_m = (
        max(np.ptp(own), longest_m / 2) + 0.05 * longest_m + 60e3 for own in (x, y)
    )
    pixel_m = float(max(width_m, height_m)) / _PIXELS
    left, top = float(x.min() + x.max() - width_m) / 2, float(y.min() + y.max() + height_m) / 2
    size = round(width_m / pixel_m), round(height_m / pixel_m)
    return Grid("local", crs, left, top, pixel_m, pixel_m, *size)
