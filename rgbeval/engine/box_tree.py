"""A tree of boxes over places, to find those around a point.

scipy's k-d tree takes four times as long to build, on one core while the others wait, and returns
the places in a ball as a Python list. Here the places are sorted along a Morton curve, and each run
of `_LEAF` has a box. Node i holds nodes 2i and 2i + 1, and the leaves are the second half.
"""

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array

# The places (count, 3), their numbers along the curve, and each node's least and greatest corner.
Tree = tuple[Array, Array, Array]

_LEAF = 32
_DEEPEST = 64
# Shifts and masks that put two zeros after each of 21 bits.
_SPREAD = (
    (32, 0x001F00000000FFFF),
    (16, 0x001F0000FF0000FF),
    (8, 0x100F00F00F00F00F),
    (4, 0x10C30C30C30C30C3),
    (2, 0x1249249249249249),
)


def tree_of(places: Array) -> Tree:
    """Of unit vectors."""
    number_bits = len(places).bit_length()
    keys = np.empty(len(places), np.int64)
    _fill_keys(places, number_bits, keys)
    keys.sort()
    keys &= 2**number_bits - 1
    order = keys.astype(np.uint32)
    return places, order, _boxes(places, order)


@kernel
def _fill_keys(places: Array, number_bits: int, keys: Array) -> None:
    """The place on the curve, and in the last bits the place's number."""
    scale = 0.499 * 2 ** min((63 - number_bits) // 3, 21)
    for n in range(len(places)):
        key = 0
        for axis in range(3):
            bits = int((places[n, axis] + 1.001) * scale)
            for shift, mask in _SPREAD:
                bits = (bits | bits << shift) & mask
            key |= bits << axis
        keys[n] = key << number_bits | n


@kernel
def _boxes(places: Array, order: Array) -> Array:
    leaves = max((len(order) + _LEAF - 1) // _LEAF, 1)
    boxes = np.empty((2 * leaves, 2, 3))
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(3):
            low, high = np.inf, -np.inf
            if node >= leaves:
                for place in order[(node - leaves) * _LEAF :][:_LEAF]:
                    low, high = min(low, places[place, axis]), max(high, places[place, axis])
            else:
                low = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
                high = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
    return boxes


@kernel
def within(tree: Tree, centre: Array, radius: float) -> Array:
    """The numbers of the places in a ball, in no order."""
    places, order, boxes = tree
    x, y, z, leaves = centre[0], centre[1], centre[2], len(boxes) // 2
    stack, depth = np.ones(_DEEPEST, np.int64), 1
    touched, count = np.empty(leaves, np.uint32), 0
    while depth:
        depth -= 1
        node = stack[depth]
        if _to_box(boxes, node, x, y, z) > radius * radius:
            continue
        if node >= leaves:
            touched[count] = node - leaves
            count += 1
        else:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
    found, kept = np.empty(count * _LEAF, np.uint32), 0
    for leaf in touched[:count]:
        for place in order[leaf * _LEAF :][:_LEAF]:
            found[kept] = place
            kept += _to_place(places, place, x, y, z) <= radius * radius
    return found[:kept]


@kernel
def nearest(
    tree: Tree, points: Array, bounds: Array, count: int, is_any_enough: bool
) -> tuple[Array, Array]:
    """Each point's distances to so many places within its bound, rising, and their numbers.

    A distance is infinite where there is no such place. With `is_any_enough`, the search ends at
    the first that it finds, which need not be the nearest.
    """
    places, order, boxes = tree
    squares, numbers = np.empty((len(points), count)), np.zeros((len(points), count), np.int64)
    stack, apart, leaves = np.empty(_DEEPEST, np.int64), np.empty(_DEEPEST), len(boxes) // 2
    for n in range(len(points)):
        x, y, z, limit = points[n, 0], points[n, 1], points[n, 2], bounds[n] ** 2
        stack[0], apart[0], depth, held = 1, 0.0, 1, 0
        while depth > 0 and not (is_any_enough and held > 0):
            depth -= 1
            if apart[depth] >= limit:
                continue
            node = stack[depth]
            if node < leaves:
                left = _to_box(boxes, 2 * node, x, y, z)
                right = _to_box(boxes, 2 * node + 1, x, y, z)
                is_left = left < right
                if left == right:  # Where the curve jumps, a box is large and mostly empty.
                    is_left = _diagonal(boxes, 2 * node) <= _diagonal(boxes, 2 * node + 1)
                stack[depth], apart[depth] = 2 * node + is_left, max(left, right)
                stack[depth + 1], apart[depth + 1] = 2 * node + 1 - is_left, min(left, right)
                depth += 2
                continue
            for at in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(order))):
                square = _to_place(places, order[at], x, y, z)
                if square < limit:
                    held = min(held + 1, count)
                    _insert(squares[n], numbers[n], held - 1, square, order[at])
                    if held == count:
                        limit = squares[n, held - 1]
        for rank in range(count):
            squares[n, rank] = np.sqrt(squares[n, rank]) if rank < held else np.inf
    return squares, numbers


@kernel
def _insert(squares: Array, numbers: Array, rank: int, square: float, number: int) -> None:
    while rank > 0 and squares[rank - 1] > square:
        squares[rank], numbers[rank] = squares[rank - 1], numbers[rank - 1]
        rank -= 1
    squares[rank], numbers[rank] = square, number


@inlined
def _to_place(places: Array, at: int, x: float, y: float, z: float) -> float:
    return (places[at, 0] - x) ** 2 + (places[at, 1] - y) ** 2 + (places[at, 2] - z) ** 2


@inlined
def _to_box(boxes: Array, node: int, x: float, y: float, z: float) -> float:
    a = x - min(max(x, boxes[node, 0, 0]), boxes[node, 1, 0])
    b = y - min(max(y, boxes[node, 0, 1]), boxes[node, 1, 1])
    c = z - min(max(z, boxes[node, 0, 2]), boxes[node, 1, 2])
    return a * a + b * b + c * c


@inlined
def _diagonal(boxes: Array, node: int) -> float:
    return _to_place(boxes[node], 0, boxes[node, 1, 0], boxes[node, 1, 1], boxes[node, 1, 2])
