"""Conjugate gradients for `tv_noise`, on images of shape (pixels, `LANES`).

`state` is the solution, the residual, the direction, and L times the direction. `splines` holds,
for the rows and then the columns, the first of four coarse ones and the shares of the four. The
work is bound by memory, so each kernel does all it can to a row while that is in the cache.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import Block, filled, load, store

State = tuple[Array, Array, Array, Array]
Splines = tuple[tuple[Array, Array], tuple[Array, Array]]

# The inverse of a cubic B-spline's own blur is √3 (√3 - 2)^|n|.
_POLE = np.sqrt(3) - 2


@kernel
def aim(
    state: State,
    memory: Array,
    ease: Array,
    hessian: Array,
    bend: float,
    splines: Splines,
    shape: tuple[int, int],
) -> tuple[Array, Array]:
    """Turn the direction d, and find L d. Returns d on the coarse pixels of `shape`, and dᵀL d."""
    _, residual, direction, turned = state
    rows, columns = hessian.shape[:2]
    coarse = np.zeros((shape[0] * shape[1], memory.shape[1]), np.float32)
    line, curvature = np.empty((shape[1], memory.shape[1]), np.float32), np.zeros_like(memory)
    kept, zero = load(memory, 0), filled(0.0)
    for row in range(rows + 1):
        if row < rows:
            for at in range(row * columns, (row + 1) * columns):
                eased = filled(ease[at]) * load(residual, at)
                store(direction, at, eased + kept * load(direction, at))
                store(turned, at, zero)
            _gather(direction[row * columns :], splines, row, line, coarse)
        if row > 0:
            part = _bend_row(direction, turned, hessian, row - 1, bend)
            store(curvature, 0, load(curvature, 0) + part)
    return coarse, curvature


@kernel
def advance(
    state: State, lengths: Array, ease: Array, pulled: Array, splines: Splines, width: int
) -> Array:
    """Go along the direction, given -HᵀwH of it on coarse rows so wide. Returns Σ ease r²."""
    solution, residual, direction, turned = state
    (first_rows, row_shares), (first_columns, column_shares) = splines
    line, sizes = np.empty((width, lengths.shape[1]), np.float32), np.zeros_like(lengths)
    length = load(lengths, 0)
    for row in range(len(first_rows)):
        for at in range(width):
            store(line, at, _blend(pulled, first_rows[row] * width + at, width, row_shares, row))
        part = filled(0.0)
        for column in range(len(first_columns)):
            at = row * len(first_columns) + column
            change = _blend(line, first_columns[column], 1, column_shares, column)
            left = load(residual, at) + length * (change - load(turned, at))
            store(residual, at, left)
            store(solution, at, load(solution, at) + length * load(direction, at))
            part = part + filled(ease[at]) * left * left
        store(sizes, 0, load(sizes, 0) + part)
    return sizes


@kernel
def unsmoothed(coarse: Array, width: int, scale: float) -> Array:
    """In place: the B-splines' coefficients that give these values, times a scale."""
    pole, gain = filled(_POLE), filled((1 - _POLE) ** 4 * scale)
    for first in range(0, len(coarse), width):
        run = filled(0.0)
        for at in range(first, first + width):
            run = gain * load(coarse, at) + pole * run
            store(coarse, at, run)
        for at in range(first + width - 2, first - 1, -1):
            run = load(coarse, at) + pole * run
            store(coarse, at, run)
    for at in range(width, len(coarse)):
        store(coarse, at, load(coarse, at) + pole * load(coarse, at - width))
    for at in range(len(coarse) - width - 1, -1, -1):
        store(coarse, at, load(coarse, at) + pole * load(coarse, at + width))
    return coarse


@inlined
def _blend(image: Array, first: int, step: int, shares: Array, own: int) -> Block:
    return (
        filled(shares[own, 0]) * load(image, first)
        + filled(shares[own, 1]) * load(image, first + step)
        + filled(shares[own, 2]) * load(image, first + 2 * step)
        + filled(shares[own, 3]) * load(image, first + 3 * step)
    )


@inlined
def _add(image: Array, at: int, block: Block) -> None:
    store(image, at, load(image, at) + block)


@kernel
def _gather(fine: Array, splines: Splines, row: int, line: Array, coarse: Array) -> None:
    """Add one fine row to the coarse image: the adjoint of the blending in `advance`."""
    (first_rows, row_shares), (first_columns, shares) = splines
    line[:] = 0
    for column in range(np.uint64(len(first_columns))):
        value, first = load(fine, column), first_columns[column]
        for knot in range(4):
            _add(line, first + knot, filled(shares[column, knot]) * value)
    for knot in range(4):
        first, share = (first_rows[row] + knot) * len(line), filled(row_shares[row, knot])
        for at in range(len(line)):
            _add(coarse, first + at, share * load(line, at))


@inlined
def _bend_row(image: Array, turned: Array, hessian: Array, row: int, bend: float) -> Block:
    """Add one row's terms of L x, and return those of xᵀL x. The differences are `tv_kernels`'."""
    rows, columns = hessian.shape[:2]
    first, terms = row * columns, hessian[row]
    down, up = -columns * (row > 0), columns * (row < rows - 1)
    half, share, four, curvature = filled(0.5), filled(bend), filled(4.0), filled(0.0)
    for column in range(columns):
        at, own = first + column, np.uint64(column)
        before, after = at - (column > 0), at + (column < columns - 1)
        left, right = load(image, before), load(image, after)
        below, above = load(image, at + down), load(image, at + up)
        x, y = half * (right - left), half * (above - below)
        z = share * (left + right + below + above - four * load(image, at))
        u, v, w = filled(terms[own, 1]), filled(terms[own, 2]), filled(terms[own, 3])
        along, stiff = u * x + v * y + w * z, filled(terms[own, 0])
        a, b, c = stiff * (x - along * u), stiff * (y - along * v), stiff * (z - along * w)
        curvature = curvature + (a * x + b * y + c * z)
        c = share * c
        _add(turned, before, c - half * a)
        _add(turned, after, c + half * a)
        _add(turned, at + down, c - half * b)
        _add(turned, at + up, c + half * b)
        store(turned, at, load(turned, at) - four * c)
    return curvature
