"""Small array operations that several layers need."""

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array


def as_floats(values: ArrayLike) -> Array:
    """Native floats with NaN where masked or infinite. float32 stays so; the input is untouched."""
    array = np.asanyarray(values)
    is_single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    floats = np.ma.filled(array.astype(np.float32 if is_single else np.float64, copy=False), np.nan)
    infinite = np.isinf(floats)
    return np.where(infinite, np.nan, floats) if infinite.any() else floats


def take(array: Array, shape: tuple[int, ...], index: Array) -> Array:
    """Elements by flat index into `shape`, from an array that may be a broadcast view.

    Axes after `shape`, such as the three components of a vector, are kept.
    """
    if array.flags.c_contiguous:
        return array.reshape(-1, *array.shape[len(shape) :])[index]
    return array[np.unravel_index(index, shape)]


def distinct(array: Array) -> Array:
    """A broadcast view with one element along each axis that merely repeats."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def groups_of(keys: Array) -> list[tuple[int, Array]]:
    """Each distinct key, with the ascending positions that hold it."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order])) + 1
    return [(int(keys[part[0]]), part) for part in np.split(order, starts) if part.size]


def dot(first: Array, second: Array) -> Array:
    """Scalar products over the last axis. Unlike `@` this wakes no BLAS threads inside a tile."""
    return np.einsum("...i,...i->...", first, second)


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one; NaN for those of no length."""
    with np.errstate(invalid="ignore"):
        return vectors / np.sqrt(dot(vectors, vectors))[..., None]
