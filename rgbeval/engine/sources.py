"""The samples that a plan may use, and the search for neighbours among them."""

from dataclasses import dataclass, field
from threading import Lock

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from rgbeval.core.arrays import unit
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import arc_km, chord, vertical
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath

MAX_PAIRS = 200_000_000
_PAIRS_PER_QUERY = 2_000_000


class Places:
    """Positions, given by their verticals, that can be searched by great-circle distance."""

    def __init__(self, verticals: Array) -> None:
        self.verticals = verticals
        self._tree = cKDTree(verticals, balanced_tree=False)

    def __len__(self) -> int:
        return len(self.verticals)

    def distance_km(self, verticals: Array, limit_km: float, rank: int = 1) -> Array:
        """The distance to the `rank`-th nearest place; infinite beyond `limit_km`."""
        chords, _ = self._tree.query(verticals, [rank], distance_upper_bound=_bound(limit_km))
        return np.where(np.isfinite(chords), arc_km(chords), np.inf)[:, 0]

    def within(self, centre: Array, radius_km: float) -> Array:
        """The places around one vertical, in ascending order."""
        return np.sort(np.array(self._tree.query_ball_point(centre, _bound(radius_km)), np.int64))

    def nearest(self, verticals: Array, count: int | None, radius_km: float) -> sparse.csr_array:
        """Row i holds the distances (km) to the nearest `count` places within the radius, or all.

        A distance of zero is stored like any other.
        """
        bound = _bound(radius_km)
        if count is None:
            count = int(self._tree.query_ball_point(verticals, bound, return_length=True).max())
        count = max(1, min(count, len(self)))
        if count * len(verticals) > MAX_PAIRS:
            raise InputError(
                f"{count:,} neighbours for each of a tile's {len(verticals):,} points are too many:"
                " lower radius_km, neighbours or tile_km"
            )
        lengths, columns, distances_km = [np.zeros(1, np.int64)], [], []
        for part in np.array_split(verticals, 1 + count * len(verticals) // _PAIRS_PER_QUERY):
            chords, places = self._tree.query(part, range(1, count + 1), distance_upper_bound=bound)
            found = np.isfinite(chords)
            lengths.append(found.sum(axis=1))
            columns.append(places[found])
            distances_km.append(arc_km(chords[found]))
        arrays = (
            np.concatenate(distances_km),
            np.concatenate(columns),
            np.concatenate(lengths).cumsum(),
        )
        return sparse.csr_array(arrays, shape=(len(verticals), len(self)))


def _bound(radius_km: float) -> float:
    # The tree's limit is exclusive, and ours is not.
    return chord(radius_km) + 1e-12


@dataclass(frozen=True, eq=False)
class Bins:
    """Samples merged by position. Row i of `shares` holds the weights of bin i's members."""

    places: Places
    shares: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Sources:
    """The samples of `swath` at the flat indices `index`.

    `variance` is each one's noise variance relative to the typical one.
    """

    swath: Swath
    index: Array
    places: Places
    variance: Array
    _bins: dict[float, Bins] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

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
    return Places(vertical(*positions(swath, index)))


def used_columns(matrix: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
    """The columns that hold an entry, and the matrix of just those."""
    if not matrix.nnz:
        return np.zeros(0, np.int64), sparse.csr_array((matrix.shape[0], 0))
    first = matrix.indices.min()
    is_used = np.zeros(matrix.indices.max() - first + 1, bool)
    is_used[matrix.indices - first] = True
    columns = np.flatnonzero(is_used) + first
    renumbered = (np.cumsum(is_used) - 1)[matrix.indices - first]
    shape = matrix.shape[0], len(columns)
    return columns, sparse.csr_array((matrix.data, renumbered, matrix.indptr), shape=shape)


def with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    """A matrix with the same pattern and other entries."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def rows_summing_to_one(matrix: sparse.csr_array) -> sparse.csr_array:
    """Each row divided by its sum."""
    sums = matrix @ np.ones(matrix.shape[1])
    return with_entries(matrix, matrix.data / np.repeat(sums, np.diff(matrix.indptr)))
