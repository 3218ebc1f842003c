"""How the solution of `tv` responds to small changes of the samples.

The response solves (HᵀwH + L) x = Hᵀw n, where L is the penalty's second derivative at the
solution. An edge needs the solution's own pixels, but an antenna passes no such detail, so H acts
on a sketch's larger ones. Images here are (pixels, `LANES`): a probe in each lane of a vector.
"""

import numpy as np
import scipy

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.variational import tv_noise_kernels as kernels
from rgbeval.engine.algorithms.variational.base import CHECK_EVERY
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid
from rgbeval.footprints import lanes
from rgbeval.footprints.lanes import LANES, LaneResponses, in_lanes

_MOST_ITERATIONS = 200
# The probes have settled when ten iterations change the pixels' noise by less than this share.
# The NEDT is then within about 1.5 % of its limit.
_TOLERANCE = 0.05
# The preconditioner takes the samples as holding one pixel by this share of their cover.
_GRIP = 0.06
_TINY = np.float32(1e-30)


class Linearised:
    """The problem of the sketch `coarse`, on the `window` of the pixels `fine` that it sees."""

    def __init__(self, fine: PixelGrid, coarse: PixelGrid) -> None:
        problem, raster = coarse.problem, coarse.problem.raster
        is_seen = raster.unblocked(problem.is_seen)
        (columns, along_x), (rows, along_y) = (
            _seen_part(own_km, knots_km, np.asarray(is_seen.any(axis=axis)))
            for axis, (own_km, knots_km) in enumerate(
                zip(fine.axes_km, raster.axes_km, strict=True)
            )
        )
        self.window, self._splines, self._shape = (rows, columns), (along_y, along_x), is_seen.shape
        self._scale = (fine.pixel_km / raster.pixel_km) ** 2
        starts, pixels, weights = LaneResponses(*problem.footprints.arrays, 0).by_pixel
        numbers = raster.blocked(np.arange(is_seen.size).reshape(is_seen.shape)).ravel()
        self._matrix = starts, numbers[pixels].astype(np.uint32), weights
        self._precision = (1 / problem.variance).astype(np.float32)
        self._cover = fine.cover[self.window]
        self._held = _GRIP * np.maximum(self._cover, fine.typical_cover)

    def solve(self, hessian: Array, bend: float, draws_k: Array) -> Array:
        """An image of the window for each draw, by conjugate gradients.

        `hessian` holds for each pixel its stiffness, and its three differences over their root.
        """
        hessian, width = np.ascontiguousarray(hessian[self.window]), self._shape[1]
        ease = (1 / (_diagonal(hessian, bend) + self._held)).astype(np.float32).ravel()
        solution, residual, direction, turned = np.zeros((4, ease.size, LANES), np.float32)
        state = solution, residual, direction, turned
        length: Array = np.ones((1, LANES), np.float32)
        pulled = self._pull(
            np.zeros((self._shape[0] * width, LANES), np.float32), in_lanes(draws_k)
        )
        sizes = kernels.advance(state, length, ease, pulled, self._splines, width)
        spread, cover = np.zeros(ease.size), self._cover.ravel()
        memory: Array = np.zeros_like(length)
        for iteration in range(1, _MOST_ITERATIONS + 1):
            coarse, bent = kernels.aim(
                state, memory, ease, hessian, bend, self._splines, self._shape
            )
            pulled = self._pull(coarse, seen := np.zeros((len(draws_k), LANES), np.float32))
            length = sizes / (bent + self._precision @ seen**2 + _TINY)
            earlier, sizes = (
                sizes,
                kernels.advance(state, length, ease, pulled, self._splines, width),
            )
            memory = sizes / (earlier + _TINY)
            if iteration % CHECK_EVERY == 0:
                last, spread = spread, np.sqrt(np.einsum("ij,ij->i", solution, solution))
                if cover @ (spread - last) ** 2 <= _TOLERANCE**2 * (cover @ spread**2):
                    break
        return solution.T[: draws_k.shape[1]].reshape(-1, *hessian.shape[:2])

    def _pull(self, coarse: Array, values: Array) -> Array:
        """As `pull_lanes`, from and to the coefficients of splines."""
        images = kernels.unsmoothed(coarse, self._shape[1], self._scale)
        pulled = lanes.pull_lanes(self._matrix, images, values, self._precision)
        return kernels.unsmoothed(pulled, self._shape[1], self._scale)


def _diagonal(hessian: Array, bend: float) -> Array:
    """Of L."""
    x, y, bent = np.moveaxis(hessian[..., :1] * (1 - hessian[..., 1:] ** 2), -1, 0)
    slopes = scipy.ndimage.convolve1d(x, [0.25, 0, 0.25], 1) + scipy.ndimage.convolve1d(
        y, [0.25, 0, 0.25], 0
    )
    return slopes + bend**2 * scipy.ndimage.convolve(bent, [[0, 1, 0], [1, 16, 1], [0, 1, 0]])


def _seen_part(own_km: Array, knots_km: Array, is_seen: Array) -> tuple[slice, tuple[Array, Array]]:
    """Along one axis: the fine pixels between the knots that are seen, and their splines."""
    first_km, last_km = knots_km[np.flatnonzero(is_seen)[[0, -1]]]
    part = slice(*np.searchsorted(own_km, [first_km - 1e-6, last_km + 1e-6]))
    return part, _splines(own_km[part], knots_km)


def _splines(at_km: Array, knots_km: Array) -> tuple[Array, Array]:
    """For each place, the first of four knots and their cubic B-splines."""
    steps = (at_km - knots_km[0]) / (knots_km[1] - knots_km[0])
    firsts = np.clip(np.floor(steps).astype(np.int64) - 1, 0, len(knots_km) - 4)
    away = np.abs(steps[:, None] - firsts[:, None] - np.arange(4))
    shares = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    return firsts, shares.astype(np.float32)
