"""Kernels that project gain tables onto pixels.

`looks` is (frames, range_km, half_axes) per sample, as `antenna_frames` and `GainTable` define
them. A pixel at offset d from the sample's ground point lies at depth w = range + d · boresight,
in the direction u = d · u_axis / w, v = d · v_axis / w. Working from the ground point, and not
from the satellite, keeps float32 accurate.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import (
    Block,
    clamped,
    corners,
    filled,
    load,
    root,
    store,
    total,
    truncated,
)
from rgbeval.footprints.raster import BLOCK_PIXELS

Triple = tuple[Array, Array, Array]
Vectors = tuple[Block, Block, Block]

# One block of rays. Their polygon encloses the ellipse with 1 % to spare, because the sphere only
# approximates the ground.
_RIM = 1.031 * np.exp(2j * np.pi * np.arange(BLOCK_PIXELS) / BLOCK_PIXELS)
_RIM_UV = np.array([_RIM.real, _RIM.imag], np.float32)


@kernel
def boxes(frames: Array, range_km: Array, half_axes: Array, radius_km: float) -> Array:
    """Plane boxes around the footprints, from rays through the rim of each table's ellipse."""
    result, rim = np.empty((len(frames), 4)), _RIM_UV.copy()
    placed, zero, one, most = np.empty_like(rim), filled(0.0), filled(1.0), filled(1e30)
    for n in range(len(frames)):
        u, v = load(rim, 0) * filled(half_axes[n, 0]), load(rim, 1) * filled(half_axes[n, 1])
        boresight = _spread(frames[n, 3], 1.0)
        ray = _moved(
            _moved(boresight, u, _spread(frames[n, 1], 1.0)), v, _spread(frames[n, 2], 1.0)
        )
        start = _moved(_spread(frames[n, 4], radius_km), filled(-range_km[n]), boresight)
        square, linear = one + u * u + v * v, _dot(start, ray)
        constant = _dot(start, start) - filled(radius_km**2)
        # A ray that misses the Earth stops where it passes closest, beyond the horizon.
        inside = root(clamped(linear * linear - square * constant, zero, most))
        depth = clamped((zero - linear - inside) / square, zero, most)
        satellite = _moved(_spread(frames[n, 0], 1.0), filled(-range_km[n]), boresight)
        x, y, z = _moved(satellite, depth, ray)
        stretch = root(one + z * z / clamped(x * x + y * y, one, most))
        store(placed, 0, x * stretch)
        store(placed, 1, y * stretch)
        for axis in range(2):
            low = high = placed[axis, 0]
            for k in range(1, BLOCK_PIXELS):
                low, high = min(low, placed[axis, k]), max(high, placed[axis, k])
            result[n, axis], result[n, axis + 2] = low, high
    return result


@kernel
def candidate_blocks(
    looks: Triple, block_boxes: Array, capacity: int, geometry: Array, block_columns: int
) -> tuple[Array, Array]:
    """Row starts and block numbers of the blocks that may touch each table's ellipse."""
    frames, range_km, half_axes = looks
    # Pixels 0 and 15 are opposite corners of a block.
    centres, diagonal_km2 = np.empty((len(geometry), 3)), 0.0
    for axis in range(3):
        diagonal_km2 += (geometry[0, axis, 0] - geometry[0, axis, -1]) ** 2
        for block in range(len(geometry)):
            centres[block, axis] = (geometry[block, axis, 0] + geometry[block, axis, -1]) / 2
    block_radius_km = 0.55 * np.sqrt(diagonal_km2)
    starts = np.zeros(len(frames) + 1, np.uint64)
    blocks = np.empty(capacity, np.uint32)
    count = np.uint64(0)
    for n in range(len(frames)):
        spare = block_radius_km / min(half_axes[n, 0], half_axes[n, 1])
        x0, y0, z0 = _scaled(frames[n, 0], 1.0)
        ux, uy, uz = _scaled(frames[n, 1], 1 / half_axes[n, 0])
        vx, vy, vz = _scaled(frames[n, 2], 1 / half_axes[n, 1])
        (wx, wy, wz), reach = _scaled(frames[n, 3], 1.0), range_km[n] + spare
        left, right = block_boxes[n, 0], block_boxes[n, 2] + 1
        for row in range(block_boxes[n, 1], block_boxes[n, 3] + 1):
            first = row * block_columns
            for block in range(np.uint64(first + left), np.uint64(first + right)):
                x, y, z = centres[block, 0] - x0, centres[block, 1] - y0, centres[block, 2] - z0
                u, v = x * ux + y * uy + z * uz, x * vx + y * vy + z * vz
                blocks[count] = block
                count += np.uint64(u * u + v * v <= (reach + x * wx + y * wy + z * wz) ** 2)
        starts[n + 1] = count
    return starts, blocks[:count].copy()


@kernel
def weigh(
    looks: Triple,
    tables: tuple[Array, Array, Array, Array],
    range_loss: bool,
    candidates: tuple[Array, Array],
    geometry: Array,
    weights: Array,
) -> Triple:
    """Fill `weights` for the candidate blocks, less the blocks in which they are all zero."""
    frames, range_km, half_axes = looks
    table_values, table_offsets, table_nodes, is_quadrant = tables
    starts, blocks = candidates
    parts = geometry.reshape(-1, geometry.shape[2])
    kept_starts = np.zeros_like(starts)
    zero, one, kept = filled(0.0), filled(1.0), 0
    for n in range(len(frames)):
        nodes, table = table_nodes[n], table_values[table_offsets[n] :]
        middle, per_range = (nodes - 1) / (1 if is_quadrant[n] else 2), 1 / range_km[n]
        centre, last = filled(0.0 if is_quadrant[n] else middle), filled(nodes - 1.001)
        mirror = filled(-1.0 if is_quadrant[n] else 0.0)
        x0, y0, z0 = _spread(frames[n, 0], per_range)
        u_axis = _spread(frames[n, 1], middle / half_axes[n, 0])
        v_axis = _spread(frames[n, 2], middle / half_axes[n, 1])
        boresight, scale = _spread(frames[n, 3], 1.0), filled(per_range)
        for entry in range(starts[n], starts[n + 1]):
            at = 6 * np.int64(blocks[entry])
            # In units of the range.
            offset = (
                load(parts, at) * scale - x0,
                load(parts, at + 1) * scale - y0,
                load(parts, at + 2) * scale - z0,
            )
            normal = load(parts, at + 3), load(parts, at + 4), load(parts, at + 5)
            nearness = one / (one + _dot(offset, boresight))
            u = centre + _dot(offset, u_axis) * nearness
            v = centre + _dot(offset, v_axis) * nearness
            column, row = clamped(u, u * mirror, last), clamped(v, v * mirror, last)
            facing = clamped(zero - _dot(normal, boresight) - _dot(normal, offset), zero, last)
            weight = _look_up(table, nodes, column, row) * facing * nearness
            if range_loss:
                weight = weight * nearness * nearness
            store(weights, entry, weight)
        # Apart, or each block would wait to learn where the last one was stored.
        for entry in range(starts[n], starts[n + 1]):
            weight = load(weights, entry)
            store(weights, kept, weight)
            blocks[kept] = blocks[entry]
            kept += total(weight * weight) > 0
        kept_starts[n + 1] = kept
    return kept_starts, blocks[:kept], weights[:kept]


@inlined
def _scaled(vector: Array, factor: float) -> tuple[float, float, float]:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


@inlined
def _spread(vector: Array, factor: float) -> Vectors:
    return filled(vector[0] * factor), filled(vector[1] * factor), filled(vector[2] * factor)


@inlined
def _moved(start: Vectors, length: Block, along: Vectors) -> Vectors:
    return start[0] + length * along[0], start[1] + length * along[1], start[2] + length * along[2]


@inlined
def _dot(first: Vectors, second: Vectors) -> Block:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@inlined
def _look_up(table: Array, nodes: int, column: Block, row: Block) -> Block:
    """Bilinear interpolation."""
    left, bottom = truncated(column), truncated(row)
    low_left, low_right, high_left, high_right = corners(
        table, bottom * filled(nodes) + left, nodes
    )
    lower = low_left + (column - left) * (low_right - low_left)
    upper = high_left + (column - left) * (high_right - high_left)
    return lower + (row - bottom) * (upper - lower)
