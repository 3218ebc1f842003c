"""Kernels that project gain tables onto pixels.

`looks` is (frames, range_km, half_axes) per sample, as `antenna_frames` and `GainTable` define
them. A pixel at offset d from the sample's ground point lies at depth w = range + d · boresight,
in the direction u = d · u_axis / w, v = d · v_axis / w. Working from the ground point, and not
from the satellite, keeps float32 accurate.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

Triple = tuple[Array, Array, Array]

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
    looks: Triple, tables: Triple, range_loss: bool, starts: Array, blocks: Array, geometry: Array
) -> Triple:
    """Weights of the candidate blocks, less the blocks in which they are all zero."""
    frames, range_km, half_axes = looks
    table_values, table_offsets, table_nodes = tables
    weights = np.empty((len(blocks), geometry.shape[2]), np.float32)
    kept_starts = np.zeros_like(starts)
    frame = np.empty((4, 3), np.float32)
    scratch = np.empty((3, geometry.shape[2]), np.float32)
    kept = 0
    for n in range(len(frames)):
        nodes = table_nodes[n]
        table = table_values[table_offsets[n] : table_offsets[n] + nodes * nodes]
        middle = (nodes - 1) / 2
        frame[0] = frames[n, 0]
        frame[1] = frames[n, 1] * (middle / half_axes[n, 0] / range_km[n])
        frame[2] = frames[n, 2] * (middle / half_axes[n, 1] / range_km[n])
        frame[3] = frames[n, 3]
        for entry in range(starts[n], starts[n + 1]):
            block = blocks[entry]
            _view_block(geometry, block, frame, 1 / range_km[n], middle, range_loss, scratch)
            if _look_up(table, nodes, scratch, weights, kept):
                blocks[kept] = block
                kept += 1
        kept_starts[n + 1] = kept
    return kept_starts, blocks[:kept], weights[:kept]


@kernel
def _view_block(
    geometry: Array,
    block: int,
    frame: Array,
    per_range: float,
    middle: float,
    range_loss: bool,
    view: Array,
) -> None:
    """Fill `view` with the table column, table row and relative solid angle of each pixel."""
    zero, one = np.float32(0.0), np.float32(1.0)
    scale, centre, last = np.float32(per_range), np.float32(middle), np.float32(2 * middle - 1e-3)
    x0, y0, z0, ux, uy, uz = (
        frame[0, 0], frame[0, 1], frame[0, 2], frame[1, 0], frame[1, 1], frame[1, 2]
    )  # fmt: skip
    vx, vy, vz, wx, wy, wz = (
        frame[2, 0], frame[2, 1], frame[2, 2], frame[3, 0], frame[3, 1], frame[3, 2]
    )  # fmt: skip
    for pixel in range(geometry.shape[2]):
        x = geometry[block, 0, pixel] - x0
        y = geometry[block, 1, pixel] - y0
        z = geometry[block, 2, pixel] - z0
        nearness = one / (one + (x * wx + y * wy + z * wz) * scale)
        facing = -(
            geometry[block, 3, pixel] * (wx + x * scale)
            + geometry[block, 4, pixel] * (wy + y * scale)
            + geometry[block, 5, pixel] * (wz + z * scale)
        )
        view[0, pixel] = min(max(centre + (x * ux + y * uy + z * uz) * nearness, zero), last)
        view[1, pixel] = min(max(centre + (x * vx + y * vy + z * vz) * nearness, zero), last)
        view[2, pixel] = max(facing, zero) * nearness * (nearness * nearness if range_loss else one)


@kernel
def _look_up(table: Array, nodes: int, view: Array, weights: Array, entry: int) -> bool:
    """Interpolate the table into one entry of `weights`; say whether any weight is not zero."""
    step, stride = np.uint32(1), np.uint32(nodes)
    total = np.float32(0.0)
    for pixel in range(view.shape[1]):
        column, row = np.uint32(view[0, pixel]), np.uint32(view[1, pixel])
        right, above = view[0, pixel] - np.float32(column), view[1, pixel] - np.float32(row)
        low = row * stride + column
        high = low + stride
        lower = table[low] + right * (table[low + step] - table[low])
        upper = table[high] + right * (table[high + step] - table[high])
        weight = (lower + above * (upper - lower)) * view[2, pixel]
        weights[entry, pixel] = weight
        total += abs(weight)
    return bool(total > 0)
