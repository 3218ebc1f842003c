"""Backus-Gilbert with a quadrature of each point's own (Stephens and Jones 2002).

    S = G J W Gᵀ,    v = G J F W e,    u = G W e

G holds the gains at the nodes, W the quadrature's weights, J the penalty and F the target.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from scipy import sparse

from rgbeval.core.arrays import groups_of
from rgbeval.core.threads import serial_blas
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert import kernels
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.geo.landmask import LandMask

Penalty = Literal["unity", "distance", "blend"]
Quadrature = Literal["trapezoid", "fejer1", "fejer2", "coast"]

_GAINS_PER_BATCH = 2_000_000
# How far the neighbours' centre lies from the point, over their rms distance. It is near 0 inside
# the swath, and 0.6 at a straight edge.
_BLEND_FROM, _BLEND_TO = 0.2, 0.5
_COAST_EMPHASIS = 10.0


def rule(name: Quadrature, count: int) -> tuple[Array, Array]:
    """Nodes on [-1, 1], and their weights."""
    if not name.startswith("fejer"):
        weights = np.full(count, 2 / (count - 1))
        weights[[0, -1]] /= 2
        return np.linspace(-1, 1, count), weights
    angles, orders = np.pi * (np.arange(count) + 0.5) / count, np.arange(1, count // 2 + 1)
    waves = np.cos(2 * np.outer(angles, orders)) / (4 * orders**2 - 1)
    return -np.cos(angles), 2 / count * (1 - 2 * waves.sum(axis=1))


def emphasis(name: Quadrature, place: Array) -> Array:
    """The rule's weight function at places on [-1, 1]. The paper's Fejér-2 has (x - a)(b - x)."""
    return np.maximum(1 - place**2, 0.0) if name == "fejer2" else np.ones_like(place)


def solve(
    gram: Array, overlaps: Array, areas: Array, ridge: Array, svd_share: float | None = None
) -> Array:
    """Weights of the samples, a u, from S, v, u and λ² for each sample; points along axis 0.

    With `svd_share`, only that share of the singular vectors is used. They are those of gains
    scaled by each sample's noise, for which the ridge is the same on all.
    """
    if svd_share is None:
        return areas * kernels.solve_dense(gram, overlaps, areas, ridge)
    level = ridge.mean(axis=1, keepdims=True)
    scales = np.sqrt(level / ridge)
    squares, vectors = np.linalg.eigh(scales[:, :, None] * gram * scales[:, None, :])
    kept = max(round(svd_share * gram.shape[1]), 1)
    basis = scales[:, :, None] * vectors[:, :, -kept:]
    overlaps_kept, areas_kept = (np.einsum("pmk,pm->pk", basis, each) for each in (overlaps, areas))
    found = kernels.solve_dense(
        squares[:, -kept:, None] * np.eye(kept),
        overlaps_kept,
        areas_kept,
        np.repeat(level, kept, axis=1),
    )
    return areas * np.einsum("pmk,pk->pm", basis, found)


@dataclass(frozen=True)
class Discretisation:
    """`nodes` per side span a point's neighbours and `margin_km` more. J is 1 at `unit_km`."""

    penalty: Penalty
    quadrature: Quadrature
    nodes: int
    svd_share: float | None
    gain_area: float
    unit_km: float
    margin_km: float
    land_mask: LandMask


class NodeSystems:
    """The equations of a tile's points. Places are (count, 2) on the raster's plane."""

    def __init__(
        self,
        how: Discretisation,
        responses: tuple[Responses, Responses, Raster],
        nearest: sparse.csr_array,
        samples_km: Array,
        points_km: Array,
    ) -> None:
        self._how, self._nearest, self._points_km = how, nearest, points_km
        self._footprints, wanted, self._raster = responses
        self._half_km = np.maximum.reduceat(nearest.data, nearest.indptr[:-1]) + how.margin_km
        self._blend = self._blend_of(samples_km)
        self._coast = self._coast_emphasis() if how.quadrature == "coast" else None
        # On the pixels, because a cell may be smaller than the spacing of the nodes.
        point = np.repeat(np.arange(len(wanted)), np.diff(wanted.starts).astype(np.int64))
        x_km, y_km = (axis[wanted.blocks] for axis in self._raster.centres_km())
        stressed = wanted.scaled(self._stress(point, x_km, y_km))
        self._overlaps = stressed.overlaps(self._footprints, nearest)

    def _blend_of(self, samples_km: Array) -> Array:
        if self._how.penalty != "blend":
            return np.full(len(self._points_km), float(self._how.penalty == "distance"))
        starts, counts = self._nearest.indptr[:-1], np.diff(self._nearest.indptr)
        centres_km = np.add.reduceat(samples_km[self._nearest.indices], starts) / counts[:, None]
        spread_km = np.sqrt(np.add.reduceat(self._nearest.data**2, starts) / counts)
        offset = np.hypot(*(centres_km - self._points_km).T) / np.maximum(spread_km, 1e-9)
        return np.interp(offset, [_BLEND_FROM, _BLEND_TO], [0.0, 1.0])

    def _coast_emphasis(self) -> Array:
        raster = self._raster
        land = raster.unblocked(
            self._how.land_mask.is_dry(raster.plane.surface(*raster.centres_km()))
        )
        width = self._how.unit_km / 2 / raster.pixel_km
        share = scipy.ndimage.gaussian_filter(land.astype(np.float32), width)
        return (_COAST_EMPHASIS - 1) * 4 * share * (1 - share)

    def _stress(self, point: Array, x_km: Array, y_km: Array) -> Array:
        """J times the rule's weight function, with a row of places for each of these points."""
        how, blend = self._how, self._blend[point, None]
        offsets_km = np.array([x_km, y_km]) - self._points_km[point].T[:, :, None]
        stress = 1 - blend + blend * np.square(offsets_km / how.unit_km).sum(axis=0)
        stress *= emphasis(how.quadrature, offsets_km / self._half_km[point, None]).prod(axis=0)
        if self._coast is not None:
            stress *= 1 + self._raster.interpolate(self._coast, x_km, y_km)
        return stress

    @serial_blas
    def weights(self, variance: Array, relative: float, absolute: float) -> Array:
        """In the order of the neighbours' entries."""
        found, starts = np.empty(self._nearest.nnz), self._nearest.indptr
        for count, alike in groups_of(np.diff(starts)):
            batches = 1 + len(alike) * count * self._how.nodes**2 // _GAINS_PER_BATCH
            for points in np.array_split(alike, min(batches, len(alike))):
                entries = starts[points, None] + np.arange(count)
                rows, area = self._nearest.indices[entries], self._how.gain_area
                gram, areas, diagonal = self._integrals(points, rows)
                least = kernels.LEAST_RIDGE * area**2 * gram.diagonal(0, 1, 2).max(axis=1)
                ridge = (relative * diagonal[:, None] + absolute) * variance[rows]
                found[entries] = solve(
                    area**2 * gram,
                    area**2 * self._overlaps[entries],
                    area * areas,
                    np.maximum(ridge, least[:, None]),
                    self._how.svd_share,
                )
        return found

    def _integrals(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        """S, u, and the mean diagonal that S would have without a penalty."""
        raster, half_km = self._raster, self._half_km[points, None]
        nodes, weights = rule(self._how.quadrature, self._how.nodes)
        lattice = np.array(np.meshgrid(nodes, nodes)).reshape(2, 1, -1)
        x_km, y_km = self._points_km[points].T[:, :, None] + half_km * lattice
        pixels = np.outer(weights, weights).ravel() * (half_km / raster.pixel_km) ** 2
        gains = self._footprints.sampled(rows, *raster.bilinear(x_km, y_km))
        stressed = gains * np.sqrt(pixels * self._stress(points, x_km, y_km))[:, None, :]
        return (
            stressed @ stressed.swapaxes(1, 2),
            np.einsum("pmn,pn->pm", gains, pixels),
            np.einsum("pmn,pmn,pn->p", gains, gains, pixels) / rows.shape[1],
        )
