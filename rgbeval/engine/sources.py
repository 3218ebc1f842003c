"""The samples that a plan may use, and the search for neighbours among them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from rgbeval.core.arrays import unit
from rgbeval.core.memory import check_count
from rgbeval.core.threads import map_threads, thread_count
from rgbeval.core.types import Array
from rgbeval.engine import box_tree
from rgbeval.engine import search_kernels as kernels
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, arc_km, chord, lon_lat, vertical
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of

Made = TypeVar("Made")

MAX_PAIRS = 200_000_000
_PAIR_BYTES = 40
# The steps to a vertical take four times its memory.
_PLACED_AT_ONCE = 50_000
_SEARCHED_AT_ONCE = 20_000


class Places:
    """Positions, given by their verticals, that can be searched by great-circle distance."""

    def __init__(self, verticals: Array) -> None:
        self.verticals = _plain(verticals)
        self._tree = box_tree.tree_of(self.verticals)

    def __len__(self) -> int:
        return len(self.verticals)

    def distance_km(self, verticals: Array, limit_km: float, rank: int = 1) -> Array:
        """The distance to the `rank`-th nearest place; infinite beyond `limit_km`."""
        chords = self._nearest(verticals, _bound(limit_km), rank)[0][:, -1]
        return np.where(np.isfinite(chords), arc_km(chords), np.inf)

    def are_near(self, verticals: Array, limit_km: Array | float) -> Array:
        """Which points have a place within a limit, which may be their own."""
        return np.isfinite(self._nearest(verticals, _bound(limit_km), is_any_enough=True)[0][:, 0])

    def closest(self, verticals: Array, count: int) -> tuple[Array, Array]:
        """Distances (km) to so many places, or all, and their numbers; for points anywhere."""
        search = partial(self._nearest, bound=np.inf, count=min(count, len(self)))
        parts = np.array_split(verticals, 1 + len(verticals) // _SEARCHED_AT_ONCE)
        found = map_threads(search, parts, "Searching") if len(parts) > 1 else [search(verticals)]
        chords, numbers = map(np.concatenate, zip(*found, strict=True))
        return arc_km(chords), numbers

    def _nearest(
        self, verticals: Array, bound: Array | float, count: int = 1, is_any_enough: bool = False
    ) -> tuple[Array, Array]:
        bounds = np.full(len(verticals), bound)
        return box_tree.nearest(self._tree, _plain(verticals), bounds, count, is_any_enough)

    def within(self, centre: Array, radius_km: float) -> Array:
        """The places around one vertical, in ascending order."""
        return self._ball(centre, _bound(radius_km))

    def nearest(self, verticals: Array, count: int | None, radius_km: float) -> sparse.csr_array:
        """Row i holds the distances (km) to the nearest `count` places within the radius, or all.

        A distance of zero is stored like any other. It is quick for the points of one tile.
        """
        bound, shape = _bound(radius_km), (len(verticals), len(self))
        most = min(count or len(self), len(self))
        around = self._around(verticals, count and most, bound)
        if not around.size:
            return sparse.csr_array(shape)
        plane = LocalPlane(*map(float, lon_lat(verticals[0])))
        places = self.verticals[around]
        buckets = kernels.bucket(plane.rotate(places), max(count or 0, 16) / 16)
        points = plane.rotate(verticals)
        pairs = most * len(points) if count else kernels.count_within(buckets, points, bound)
        advice = "lower radius_km, neighbours or tile_km"
        check_count("neighbours in a tile", pairs, MAX_PAIRS, _PAIR_BYTES * thread_count(), advice)
        # With room to spare, so that round-off between counting and finding cannot overrun it.
        found = np.empty(pairs + len(around), np.int64)
        if (most := min(most, len(around))) == 1:
            starts, found = kernels.very_nearest(buckets, points, bound, found)
        else:
            starts, found = kernels.nearest(buckets, points, most, bound, found)
        distances_km = kernels.arcs(places, verticals, starts, found, SPHERE_RADIUS_KM)
        return sparse.csr_array((distances_km, around[found], starts), shape)

    def _around(self, verticals: Array, count: int | None, bound: float) -> Array:
        """At least the places that can be among the neighbours of these points."""
        if not len(verticals):
            return np.zeros(0, np.int64)
        low, high = kernels.box_of(verticals)
        centre, spread = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
        if count and bound > spread:
            bound = min(bound, spread + self._nearest(centre[None], bound, count)[0][0, -1])
        return self._ball(centre, spread + bound + 1e-12)

    def _ball(self, centre: Array, radius: float) -> Array:
        return np.sort(box_tree.within(self._tree, _plain(centre), radius)).astype(np.int64)


def _plain(vectors: Array) -> Array:
    """Of the one type that the kernels are compiled for."""
    return np.require(vectors, np.float64, ["C", "W"])


def _wide(numbers: Array) -> Array:
    """The same for scipy's indices, whose type follows their size."""
    return np.asarray(numbers, np.int64)


def _bound(radius_km: Any) -> Any:
    # So that a place exactly at the radius is within it, whatever the round-off.
    return chord(radius_km) + 1e-12


@dataclass(frozen=True, eq=False)
class Bins:
    """Samples merged by position. Row i of `shares` holds the weights of bin i's members."""

    places: Places
    shares: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Sources:
    """The samples of `swath` at the flat indices `index`.

    `variance` is each one's noise variance relative to the typical one. `memory`, if there is one,
    outlives these sources, and serves the same samples with another variance.
    """

    swath: Swath
    index: Array
    places: Places
    variance: Array
    memory: dict[Hashable, Any] | None = None
    _bins: dict[float, Bins] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

    def remembered(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What does not depend on the variance, made once if there is a memory."""
        if self.memory is None:
            return make()
        if key not in self.memory:
            self.memory[key] = make()
        return self.memory[key]

    @cached_property
    def time_s(self) -> Array:
        """Of all the swath's samples."""
        return time_s_of(self.swath)

    @cached_property
    def other_bands(self) -> "dict[str, Sources]":
        """All the samples that have a position in each of the swath's other bands."""
        sources = {}
        for band, swath in self.swath.other_bands.items():
            index = np.flatnonzero(np.isfinite(swath.lon))
            sources[band] = Sources(swath, index, places_of(swath, index), np.ones(len(index)))
        return sources

    def binned(self, size_km: float) -> Bins:
        """The samples merged in bins that are fixed to the Earth; size 0 merges none."""
        with self._lock:
            if size_km not in self._bins:
                self._bins[size_km] = self._merge(size_km)
            return self._bins[size_km]

    def _merge(self, size_km: float) -> Bins:
        if size_km == 0:
            return Bins(self.places, sparse.eye_array(len(self.index), format="csr"))
        keys = Tiling(size_km).key(*positions(self.swath, self.index))
        _, bin_of = np.unique(keys, return_inverse=True)
        precision = 1.0 / self.variance
        shares = precision / np.bincount(bin_of, precision)[bin_of]
        matrix = sparse.csr_array((shares, (bin_of, np.arange(len(keys)))))
        return Bins(Places(unit(matrix @ self.places.verticals)), matrix)


def positions(swath: Swath, index: Array) -> tuple[Array, Array]:
    """Longitudes and latitudes of the samples at flat indices."""
    return swath.take(swath.lon, index), swath.take(swath.lat, index)


def places_of(swath: Swath, index: Array) -> Places:
    """The samples at flat indices, ready to be searched."""
    verticals = np.empty((len(index), 3))

    def place(start: int) -> None:
        own = slice(start, start + _PLACED_AT_ONCE)
        verticals[own] = vertical(*positions(swath, index[own]))

    map_threads(place, range(0, len(index), _PLACED_AT_ONCE), "Placing samples")
    return Places(verticals)


def used_columns(matrix: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
    """The columns that hold an entry, and the matrix of just those."""
    if not matrix.nnz:
        return np.zeros(0, np.int64), sparse.csr_array((matrix.shape[0], 0))
    first, last = int(matrix.indices.min()), int(matrix.indices.max())
    if last - first > 50 * matrix.nnz:  # Such as a few cells of a global grid.
        columns, renumbered = np.unique(matrix.indices, return_inverse=True)
    else:
        columns, renumbered = kernels.renumbered(_wide(matrix.indices), first, last)
    shape = matrix.shape[0], len(columns)
    return columns, sparse.csr_array((matrix.data, renumbered, matrix.indptr), shape=shape)


def with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    """A matrix with the same pattern and other entries."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def rows_summing_to_one(matrix: sparse.csr_array) -> sparse.csr_array:
    """Each row divided by its sum."""
    return with_entries(matrix, kernels.shares_of_rows(_wide(matrix.indptr), matrix.data))
