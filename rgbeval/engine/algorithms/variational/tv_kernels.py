"""Kernels of the penalty Σ a √(Δx² + Δy² + e²), by forward differences on float32 images."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

_LINE_STEPS = 3


@kernel
def differences(image: Array) -> Array:
    """(2, rows, columns): to the next column and the next row, and 0 where there is none."""
    rows, columns = image.shape
    steps = np.zeros((2, rows, columns), np.float32)
    for row in range(rows):
        line, above = image[row], image[min(row + 1, rows - 1)]
        for column in range(np.uint64(columns - 1)):
            steps[0, row, column] = line[column + np.uint64(1)] - line[column]
        for column in range(columns):
            steps[1, row, column] = above[column] - line[column]
    return steps


@kernel
def descent(pulled: Array, steps: Array, weights: Array, edge_k: float) -> Array:
    """`pulled` minus the gradient of the penalty, for an image with these differences."""
    rows, columns = pulled.shape
    downhill, floor = pulled.copy(), np.float32(edge_k**2)
    across, below = np.zeros(columns + 1, np.float32), np.zeros(columns, np.float32)
    for row in range(rows):
        for column in range(np.uint64(columns)):
            along_x, along_y = steps[0, row, column], steps[1, row, column]
            stiffness = weights[row, column] / np.sqrt(along_x**2 + along_y**2 + floor)
            across[column + np.uint64(1)] = stiffness * along_x
            downhill[row, column] += stiffness * along_y - below[column]
            below[column] = stiffness * along_y
        for column in range(np.uint64(columns)):
            downhill[row, column] += across[column + np.uint64(1)] - across[column]
    return downhill


@kernel
def line_search(
    steps: Array, turns: Array, weights: Array, edge_k: float, pull: float, curvature: float
) -> float:
    """How far to go in a direction with the differences `turns`, and these terms from the data.

    Each step minimises a parabola that touches the objective from above, so none goes uphill.
    """
    x, y, turn_x, turn_y = steps[0].ravel(), steps[1].ravel(), turns[0].ravel(), turns[1].ravel()
    weights, floor, length = weights.ravel(), np.float32(edge_k**2), 0.0
    for _ in range(_LINE_STEPS):
        slope, bend, so_far = np.float32(0), np.float32(0), np.float32(length)
        for pixel in range(len(weights)):
            along_x, along_y = x[pixel] + so_far * turn_x[pixel], y[pixel] + so_far * turn_y[pixel]
            stiffness = weights[pixel] / np.sqrt(along_x**2 + along_y**2 + floor)
            slope += stiffness * (along_x * turn_x[pixel] + along_y * turn_y[pixel])
            bend += stiffness * (turn_x[pixel] ** 2 + turn_y[pixel] ** 2)
        length += (pull - length * curvature - float(slope)) / (curvature + float(bend) + 1e-30)
    return length


@kernel
def product(first: Array, second: Array) -> float:
    """Σ a b, with only each row's sum in float32."""
    whole = 0.0
    for row in range(len(first)):
        part = np.float32(0)
        for column in range(first.shape[1]):
            part += first[row, column] * second[row, column]
        whole += float(part)
    return whole


@kernel
def turn(direction: Array, eased: Array, downhill: Array, earlier: Array, size: float) -> float:
    """Polak and Ribière's next direction in place, from the last `size`. Returns the new one."""
    new_size = product(eased, downhill)
    memory = np.float32(max(new_size - product(eased, earlier), 0.0) / size if size else 0.0)
    own, other = direction.reshape(-1), eased.reshape(-1)
    for pixel in range(len(own)):
        own[pixel] = other[pixel] + memory * own[pixel]
    return new_size


@kernel
def advance(image: Array, direction: Array, pulled: Array, change: Array, length: float) -> None:
    """Move an image, and the samples' pull on it, in place."""
    step = np.float32(length)
    for row in range(len(image)):
        for column in range(image.shape[1]):
            image[row, column] += step * direction[row, column]
            pulled[row, column] += step * change[row, column]
