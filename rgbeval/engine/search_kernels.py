"""The exact nearest neighbours of many points that lie close together.

A k-d tree starts from its root for every point, which was half the time of NN and IDS. Here the
few places around the points are put in square buckets once. Buckets ignore the third axis,
which can only shorten distances, so those that a disc touches hold every place within its radius.
"""

from typing import Any

import numpy as np

from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.types import Array

# Places in order of bucket (3, places), their numbers, each bucket's start; and the first bucket's
# corner, buckets per unit length, and the numbers of columns and rows.
Buckets = tuple[Array, Array, Array, float, float, float, int, int]
# Left, right, bottom and top.
Box = tuple[float, float, float, float]

# A key is a squared distance whose last bits are the place's number, so ties go to the first.
_NUMBER_MASK = 2**28 - 1
# Beyond any squared chord, so its key stands for no place.
_FAR = 16.0
_NO_KEY = int(np.float64(_FAR).view(np.int64))
# Of a run of points: how many, and the side of its box. Candidates are compared so many at a step.
_LONGEST_RUN, _RUN_BUCKETS, _IN_STEP = 32, 2.5, 8
_MOST_RANKED = 200
# Up to this squared chord, four terms of the arc's series are exact in float64.
_SHORT_SQUARE = 1e-3


@kernel
def bucket(places: Array, per_bucket: float) -> Buckets:
    """Buckets that hold about so many places, if these fill their bounding box."""
    left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
    for n in range(len(places)):
        left, right = min(left, places[n, 0]), max(right, places[n, 0])
        bottom, top = min(bottom, places[n, 1]), max(top, places[n, 1])
    width, height = right - left, top - bottom
    share = per_bucket / len(places)
    scale = 1.0 / max(np.sqrt(width * height * share), max(width, height) * share, 1e-9)
    columns, rows = int(width * scale) + 1, int(height * scale) + 1
    homes, starts = np.empty(len(places), np.int64), np.zeros(columns * rows + 2, np.int64)
    for n in range(len(places)):
        row = min(int((places[n, 1] - bottom) * scale), rows - 1)
        homes[n] = row * columns + min(int((places[n, 0] - left) * scale), columns - 1)
        starts[homes[n] + 2] += 1
    for n in range(1, len(starts)):
        starts[n] += starts[n - 1]
    ordered, numbers = np.empty((3, len(places))), np.empty(len(places), np.int64)
    for n in range(len(places)):
        at = starts[homes[n] + 1]
        starts[homes[n] + 1] += 1
        numbers[at] = n
        for axis in range(3):
            ordered[axis, at] = places[n, axis]
    return ordered, numbers, starts, left, bottom, scale, columns, rows


@kernel
def count_within(buckets: Buckets, points: Array, bound: float) -> int:
    """The number of pairs of a point and a place that are at most `bound` apart."""
    keys, pairs = np.empty(len(buckets[1]) + 1, np.int64), 0
    for n in range(len(points)):
        pairs += _gather(buckets, points[n, 0], points[n, 1], points[n, 2], bound, keys)
    return pairs


@kernel
def nearest(
    buckets: Buckets, points: Array, most: int, bound: float, found: Array
) -> tuple[Array, Array]:
    """Row starts, and `found` filled with each point's nearest places, the nearest first."""
    keys, starts = np.empty(len(buckets[1]) + 1, np.int64), np.zeros(len(points) + 1, np.int64)
    radius = least = min(0.1 / buckets[5], bound)
    for n in range(len(points)):
        # The radius that served the last point nearly always serves this one.
        while True:
            count = _gather(buckets, points[n, 0], points[n, 1], points[n, 2], radius, keys)
            if count >= most or radius >= bound:
                break
            radius = min(1.4 * radius, bound)
        if count > 1.5 * most + 4:
            radius = max(radius * np.sqrt((1.25 * most + 3) / count), least)
        starts[n + 1] = starts[n] + min(count, most)
        _smallest(keys, count, found, starts[n], min(count, most))
    return starts, found[: starts[-1]]


@kernel
def very_nearest(
    buckets: Buckets, points: Array, bound: float, found: Array
) -> tuple[Array, Array]:
    """The same for one place each.

    A run of points that lie together shares one list of candidates. Each point goes through all of
    that list in whole vectors, which is quicker than guessing where its own buckets end.
    """
    starts, bucket_side = np.zeros(len(points) + 1, np.int64), 1.0 / buckets[5]
    room = len(buckets[1]) + _IN_STEP
    near, numbers = np.empty((3, room)), np.zeros(room, np.int64)
    keys, first, radius = np.empty(_LONGEST_RUN, np.int64), 0, min(bucket_side, bound)
    while first < len(points):
        end, box = _run_from(points, first, _RUN_BUCKETS * bucket_side)
        while True:
            count, worst = _candidates(buckets, box, radius, near, numbers), 0
            for n in range(first, end):
                x, y, z = points[n, 0], points[n, 1], points[n, 2]
                least = _least_key(near, numbers, count, x, y, z, bound * bound)
                keys[n - first], worst = least, max(worst, least)
            needed = np.sqrt(np.int64(worst | _NUMBER_MASK).view(np.float64))
            if needed <= radius or radius >= bound:
                break
            radius = min(needed, 3.0 * radius, bound)
        for n in range(first, end):
            found[starts[n]] = keys[n - first] & _NUMBER_MASK
            starts[n + 1] = starts[n] + (keys[n - first] < _NO_KEY)
        first, radius = end, min(1.2 * needed + 0.1 * bucket_side, bound)
    return starts, found[: starts[-1]]


@kernel
def _least_key(
    near: Array, numbers: Array, count: int, x: float, y: float, z: float, limit: float
) -> int:
    least = _NO_KEY
    for at in range(count):
        square = _square(near, at, x, y, z)
        least = min(least, _key(square if square <= limit else _FAR, numbers[at]))
    return least


@inlined
def _run_from(points: Array, first: int, side: float) -> tuple[int, Box]:
    """The end of the run of points that fit in a square, and their box."""
    left = right = points[first, 0]
    bottom = top = points[first, 1]
    end = first + 1
    while end < min(first + _LONGEST_RUN, len(points)):
        x, y = points[end, 0], points[end, 1]
        if max(x - left, right - x, y - bottom, top - y) > side:
            break
        left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
        end += 1
    return end, (left, right, bottom, top)


@inlined
def _candidates(buckets: Buckets, box: Box, radius: float, near: Array, numbers: Array) -> int:
    """Copy at least the places within a radius of the box, and fill the last step with far ones."""
    places, own_numbers, starts, _, _, _, columns, _ = buckets
    first, last, low, high = _touched(buckets, box, radius)
    count = np.uint64(0)
    for row in range(low, high + 1):
        begin, end = starts[row * columns + first], starts[row * columns + last + 1]
        for at in range(np.uint64(begin), np.uint64(end)):
            near[0, count], near[1, count] = places[0, at], places[1, at]
            near[2, count], numbers[count] = places[2, at], own_numbers[at]
            count += np.uint64(1)
    for spare in range(np.uint64(_IN_STEP)):
        near[0, count + spare] = near[1, count + spare] = near[2, count + spare] = 1e9
    return (np.int64(count) + _IN_STEP - 1) // _IN_STEP * _IN_STEP  # type: ignore[return-value]


@kernel
def box_of(vectors: Array) -> Array:
    """The least and the greatest of each component, (2, 3)."""
    box = np.empty((2, 3))
    for axis in range(3):
        low = high = vectors[0, axis]
        for n in range(len(vectors)):
            low, high = min(low, vectors[n, axis]), max(high, vectors[n, axis])
        box[0, axis], box[1, axis] = low, high
    return box


@kernel
def arcs(places: Array, points: Array, starts: Array, found: Array, radius: float) -> Array:
    """The distance of each pair, along a sphere of this radius."""
    lengths = np.empty(len(found))
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        for pair in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
            at = np.uint64(found[pair])
            square = (places[at, 0] - x) ** 2 + (places[at, 1] - y) ** 2 + (places[at, 2] - z) ** 2
            if square < _SHORT_SQUARE:
                series = 1.0 + square * (1 / 24 + square * (3 / 640 + square * (5 / 7168)))
                lengths[pair] = radius * np.sqrt(square) * series
            else:
                lengths[pair] = 2.0 * radius * np.arcsin(min(np.sqrt(square) / 2.0, 1.0))
    return lengths


@kernel
def renumbered(columns: Array, first: int, last: int) -> tuple[Array, Array]:
    """The distinct columns in order, and each column's place among them."""
    places = np.zeros(last - first + 1, columns.dtype)
    for column in columns:
        places[np.uint64(column - first)] = 1
    used, count = np.empty(min(len(places), len(columns)), np.int64), 0
    for column in range(len(places)):
        if places[column]:
            places[column], used[count] = count, first + column
            count += 1
    found = np.empty_like(columns)
    for entry in range(len(columns)):
        found[entry] = places[np.uint64(columns[entry] - first)]
    return used[:count], found


@kernel
def shares_of_rows(starts: Array, entries: Array) -> Array:
    """Each entry over the sum of its row."""
    shares = np.empty(len(entries))
    for row in range(len(starts) - 1):
        whole = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            whole += entries[entry]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            shares[entry] = entries[entry] / whole
    return shares


@inlined
def _touched(buckets: Buckets, box: Box, radius: float) -> tuple[int, int, int, int]:
    """The first and last column, and the first and last row, of the buckets near a box."""
    _, _, _, left, bottom, scale, columns, rows = buckets
    first = int(min(max((box[0] - radius - left) * scale, 0.0), columns - 1.0))
    last = int(min(max((box[1] + radius - left) * scale, 0.0), columns - 1.0))
    low = int(min(max((box[2] - radius - bottom) * scale, 0.0), rows - 1.0))
    high = int(min(max((box[3] + radius - bottom) * scale, 0.0), rows - 1.0))
    return first, last, low, high


@inlined
def _square(places: Array, at: Any, x: float, y: float, z: float) -> float:
    return (places[0, at] - x) ** 2 + (places[1, at] - y) ** 2 + (places[2, at] - z) ** 2


@inlined
def _key(square: float, number: int) -> Any:
    return np.float64(square).view(np.int64) & ~_NUMBER_MASK | number


@inlined
def _gather(buckets: Buckets, x: float, y: float, z: float, radius: float, keys: Array) -> int:
    """Put the keys of the places within a radius into `keys`, and count them."""
    places, numbers, starts, _, _, _, columns, _ = buckets
    first, last, low, high = _touched(buckets, (x, x, y, y), radius)
    count = np.uint64(0)
    for row in range(low, high + 1):
        begin, end = starts[row * columns + first], starts[row * columns + last + 1]
        for at in range(np.uint64(begin), np.uint64(end)):
            square = _square(places, at, x, y, z)
            keys[count] = _key(square, numbers[at])
            count += np.uint64(square <= radius * radius)
    return np.int64(count)  # type: ignore[return-value]


@inlined
def _smallest(keys: Array, count: int, found: Array, start: int, wanted: int) -> None:
    """The numbers in the smallest keys. Counting ranks has no branch, and beats a short sort."""
    if count > _MOST_RANKED:
        keys[:count].sort()
        for rank in range(wanted):
            found[start + rank] = keys[rank] & _NUMBER_MASK
        return
    for own in range(np.uint64(count)):
        rank = 0
        for other in range(np.uint64(count)):
            rank += keys[other] < keys[own]
        if rank < wanted:
            found[start + rank] = keys[own] & _NUMBER_MASK
