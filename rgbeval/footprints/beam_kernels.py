"""Kernels that project gain tables onto pixels.

`looks` is (frames, range_km, half_axes) per sample, as `antenna_frames` and `GainTable` define
them. A pixel at offset d from the sample's ground point lies at depth w = range + d · boresight,
in the direction u = d · u_axis / w, v = d · v_axis / w. Working from the ground point, and not
from the satellite, keeps float32 accurate.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import Block, clamped, corners, filled, load, store, total, truncated

Triple = tuple[Array, Array, Array]
Vectors = tuple[Block, Block, Block]

_OUTLINE_RAYS = 24


@kernel
def boxes(frames: Array, range_km: Array, half_axes: Array, radius_km: float) -> Array:
    """Plane boxes around the footprints, from rays through the rim of each table's ellipse."""
    turn = np.arange(_OUTLINE_RAYS) * (2 * np.pi / _OUTLINE_RAYS)
    # The polygon of rays must enclose the ellipse, and the sphere only approximates the ground.
    rim_u, rim_v = 1.02 * np.cos(turn), 1.02 * np.sin(turn)
    result = np.empty((len(frames), 4))
    ray, point = np.empty(3), np.empty(3)
    for n in range(len(frames)):
        result[n, :2], result[n, 2:] = np.inf, -np.inf
        for k in range(_OUTLINE_RAYS):
            u, v = rim_u[k] * half_axes[n, 0], rim_v[k] * half_axes[n, 1]
            square, linear, constant = 1.0 + u * u + v * v, 0.0, -(radius_km**2)
            for axis in range(3):
                ray[axis] = frames[n, 3, axis] + u * frames[n, 1, axis] + v * frames[n, 2, axis]
                start = radius_km * frames[n, 4, axis] - range_km[n] * frames[n, 3, axis]
                linear += start * ray[axis]
                constant += start * start
            # A ray that misses the Earth stops where it passes closest, beyond the horizon.
            depth = (-linear - np.sqrt(max(linear * linear - square * constant, 0.0))) / square
            for axis in range(3):
                satellite = frames[n, 0, axis] - range_km[n] * frames[n, 3, axis]
                point[axis] = satellite + max(depth, 0.0) * ray[axis]
            stretch = np.sqrt(1.0 + point[2] ** 2 / max(point[0] ** 2 + point[1] ** 2, 1.0))
            for axis in range(2):
                result[n, axis] = min(result[n, axis], point[axis] * stretch)
                result[n, axis + 2] = max(result[n, axis + 2], point[axis] * stretch)
    return result


@kernel
def candidate_blocks(
    looks: Triple, block_boxes: Array, capacity: int, geometry: Array, block_columns: int
) -> tuple[Array, Array]:
    """Row starts and block numbers of the blocks that may touch each table's ellipse."""
    frames, range_km, half_axes = looks
    # Pixels 0 and 15 are opposite corners of a block.
    centres = (geometry[:, :3, 0] + geometry[:, :3, -1]) / 2
    block_radius_km = 0.55 * np.sqrt(((geometry[0, :3, 0] - geometry[0, :3, -1]) ** 2).sum())
    starts = np.zeros(len(frames) + 1, np.uint64)
    blocks = np.empty(capacity, np.uint32)
    count = 0
    for n in range(len(frames)):
        spare = block_radius_km / min(half_axes[n, 0], half_axes[n, 1])
        for row in range(block_boxes[n, 1], block_boxes[n, 3] + 1):
            for column in range(block_boxes[n, 0], block_boxes[n, 2] + 1):
                block = row * block_columns + column
                u, v, depth = 0.0, 0.0, range_km[n]
                for axis in range(3):
                    offset = centres[block, axis] - frames[n, 0, axis]
                    u += offset * frames[n, 1, axis]
                    v += offset * frames[n, 2, axis]
                    depth += offset * frames[n, 3, axis]
                if (u / half_axes[n, 0]) ** 2 + (v / half_axes[n, 1]) ** 2 <= (depth + spare) ** 2:
                    blocks[count] = block
                    count += 1
        starts[n + 1] = count
    return starts, blocks[:count].copy()


@kernel
def weigh(
    looks: Triple,
    tables: Triple,
    range_loss: bool,
    candidates: tuple[Array, Array],
    geometry: Array,
    weights: Array,
) -> Triple:
    """Fill `weights` for the candidate blocks, less the blocks in which they are all zero."""
    frames, range_km, half_axes = looks
    table_values, table_offsets, table_nodes = tables
    starts, blocks = candidates
    parts = geometry.reshape(-1, geometry.shape[2])
    kept_starts = np.zeros_like(starts)
    zero, one, kept = filled(0.0), filled(1.0), 0
    for n in range(len(frames)):
        nodes, table = table_nodes[n], table_values[table_offsets[n] :]
        middle, per_range = (nodes - 1) / 2, 1 / range_km[n]
        centre, last = filled(middle), filled(nodes - 1.001)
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
            column = clamped(centre + _dot(offset, u_axis) * nearness, zero, last)
            row = clamped(centre + _dot(offset, v_axis) * nearness, zero, last)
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
def _spread(vector: Array, factor: float) -> Vectors:
    return filled(vector[0] * factor), filled(vector[1] * factor), filled(vector[2] * factor)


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
