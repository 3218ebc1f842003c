"""Time and memory, measured in separate runs because tracing slows the work."""

import time
import tracemalloc
from collections.abc import Callable
from threading import Lock
from typing import TypeVar

Result = TypeVar("Result")

# Tracing is one switch for the whole process.
_TRACING = Lock()


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the wall-clock seconds it took."""
    start_s = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start_s


def peak_mb(work: Callable[[], object]) -> float:
    """The most memory that the work held at once in Python objects and arrays, on all threads."""
    with _TRACING:
        return _traced_mb(work)


def _traced_mb(work: Callable[[], object]) -> float:
    was_tracing = tracemalloc.is_tracing()
    if not was_tracing:
        tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        work()
        return (tracemalloc.get_traced_memory()[1] - before) / 1e6
    finally:
        if not was_tracing:
            tracemalloc.stop()
