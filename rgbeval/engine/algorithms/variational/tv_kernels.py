"""Kernels of the penalty Σ a √(Δx² + Δy² + (b ∇²)² + e²) on float32 images.

Differences are central, and an image is mirrored at its borders.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array

_LINE_STEPS = 3
_HALF, _FOUR = np.float32(0.5), np.float32(4)


@kernel
def differences(image: Array, bend: float) -> Array:
    """(3, rows, columns): the slopes along x and y, and the Laplacian times `bend`."""
    rows, columns = image.shape
    steps, line = np.empty((3, rows, columns), np.float32), np.empty(columns + 2, np.float32)
    left, middle, right, share = line[:-2], line[1:-1], line[2:], np.float32(bend)
    for row in range(rows):
        _mirror(image[row], line)
        below, above = image[max(row - 1, 0)], image[min(row + 1, rows - 1)]
        for at in range(columns):
            steps[0, row, at] = _HALF * (right[at] - left[at])
        for at in range(columns):
            steps[1, row, at] = _HALF * (above[at] - below[at])
        for at in range(columns):
            around = left[at] + right[at] + below[at] + above[at]
            steps[2, row, at] = share * (around - _FOUR * middle[at])
    return steps


@kernel
def stiffness(steps: Array, weights: Array, edge_k: float) -> Array:
    """a over the root: the penalty's gradient is that of a quadratic one with these weights."""
    x, y, bent, floor = steps[0].ravel(), steps[1].ravel(), steps[2].ravel(), np.float32(edge_k**2)
    found, own = np.empty(weights.size, np.float32), weights.ravel()
    for at in range(len(found)):
        found[at] = own[at] / np.sqrt(x[at] ** 2 + y[at] ** 2 + bent[at] ** 2 + floor)
    return found.reshape(weights.shape)


@kernel
def descent(pulled: Array, steps: Array, stiff: Array, bend: float) -> Array:
    """`pulled` minus the gradient of the penalty, for an image with these differences."""
    rows, columns = pulled.shape
    downhill, share = pulled.copy(), np.float32(bend)
    to_left, to_right = np.empty(columns + 2, np.float32), np.empty(columns + 2, np.float32)
    for row in range(rows):
        x, y, bent, own = steps[0, row], steps[1, row], steps[2, row], stiff[row]
        leftward, rightward = to_left[1:-1], to_right[1:-1]
        for at in range(columns):
            leftward[at] = own[at] * (share * bent[at] - _HALF * x[at])
            rightward[at] = own[at] * (share * bent[at] + _HALF * x[at])
        to_right[0], to_left[-1] = leftward[0], rightward[-1]
        line, from_left, from_right = downhill[row], to_right[:-2], to_left[2:]
        for at in range(columns):
            line[at] += _FOUR * share * own[at] * bent[at] - from_left[at] - from_right[at]
        for other, half in (max(row - 1, 0), -_HALF), (min(row + 1, rows - 1), _HALF):
            line = downhill[other]
            for at in range(columns):
                line[at] -= own[at] * (share * bent[at] + half * y[at])
    return downhill


@kernel
def line_search(
    steps: Array, turns: Array, weights: Array, edge_k: float, pull: float, curvature: float
) -> float:
    """How far to go in a direction with the differences `turns`, and these terms from the data.

    Each step minimises a parabola that touches the objective from above, so none goes uphill.
    """
    x, y, z = steps[0].ravel(), steps[1].ravel(), steps[2].ravel()
    turn_x, turn_y, turn_z = turns[0].ravel(), turns[1].ravel(), turns[2].ravel()
    weights, floor, length = weights.ravel(), np.float32(edge_k**2), 0.0
    for _ in range(_LINE_STEPS):
        slope, bend, so_far = np.float32(0), np.float32(0), np.float32(length)
        for at in range(len(weights)):
            u, v, w = turn_x[at], turn_y[at], turn_z[at]
            a, b, c = x[at] + so_far * u, y[at] + so_far * v, z[at] + so_far * w
            stiff = weights[at] / np.sqrt(a * a + b * b + c * c + floor)
            slope += stiff * (a * u + b * v + c * w)
            bend += stiff * (u * u + v * v + w * w)
        length += (pull - length * curvature - float(slope)) / (curvature + float(bend) + 1e-30)
    return length


@kernel
def sharpened(images: Array, amount: float) -> Array:
    """Less so much of the Laplacian, but within the range of each pixel and its four neighbours."""
    count, rows, columns = images.shape
    found, line = np.empty_like(images), np.empty(columns + 2, np.float32)
    left, middle, right, share = line[:-2], line[1:-1], line[2:], np.float32(amount)
    for image in range(count):
        for row in range(rows):
            _mirror(images[image, row], line)
            below, above = images[image, max(row - 1, 0)], images[image, min(row + 1, rows - 1)]
            for at in range(columns):
                a, b, c, d, own = left[at], right[at], below[at], above[at], middle[at]
                value = own - share * (a + b + c + d - _FOUR * own)
                value = max(value, min(a, b, c, d, own))
                found[image, row, at] = min(value, max(a, b, c, d, own))
    return found


@inlined
def _mirror(row: Array, line: Array) -> None:
    inner = line[1:-1]
    for at in range(len(row)):
        inner[at] = row[at]
    line[0], line[-1] = row[0], row[-1]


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
