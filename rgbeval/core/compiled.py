"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Full fastmath would also delete tests for NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,  # No kernel is passed as a value, and each wrapper costs compiling.
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile a serial function that releases the GIL, cached on disk where that is possible.

    numba's cache notices edits to a kernel's own file only, so a kernel calls no kernel from
    another file. Prefer loops to array expressions: one assignment of an array to a slice takes
    seconds to compile.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package nor the home folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel in the same file, too short to be worth a call."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
