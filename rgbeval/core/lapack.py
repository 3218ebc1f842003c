"""LAPACK without the GIL. scipy's own wrappers hold it, and would keep the other tiles waiting."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

# The triangle, the order, the matrix, its stride, and the status.
_ON_A_TRIANGLE = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 4)


def inverted(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log determinant of a positive definite matrix, which is overwritten."""
    matrix = np.require(matrix, np.float64, ["C", "W"])
    _apply("dpotrf", matrix)
    log_determinant = 2 * float(np.log(matrix.diagonal()).sum())
    _apply("dpotri", matrix)
    _mirror_lower(matrix)
    return matrix, log_determinant


@cache
def _routine(name: str) -> Callable[..., None]:
    return _ON_A_TRIANGLE(get_cython_function_address("scipy.linalg.cython_lapack", name))


def _apply(name: str, matrix: Array) -> None:
    order, status = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    # Fortran's upper triangle is numpy's lower one.
    _routine(name)(b"U", order, matrix.ctypes.data, order, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("Matrix is not positive definite")


@kernel
def _mirror_lower(matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(row):
            matrix[column, row] = matrix[row, column]
