"""The thread pool on which tiles are worked."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, ExitStack, contextmanager
from contextvars import Context, ContextVar
from importlib import import_module
from typing import TypeVar

from threadpoolctl import threadpool_limits

from rgbeval.core.errors import InputError
from rgbeval.core.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")

_share: ContextVar[int | None] = ContextVar("share", default=None)


@contextmanager
def default_threads(count: int) -> Iterator[None]:
    """Give the work in this block a share of the cores."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)


def thread_count() -> int:
    """RGBEVAL_THREADS; or else this work's share, the limit that numba or OpenMP is given, or the
    cores that this process may use.

    A share comes before those limits, because Dask sets OpenMP's to 1 for every worker.
    """
    if given := os.environ.get("RGBEVAL_THREADS", "").strip():
        if not given.isdecimal() or int(given) < 1:
            raise InputError(f"RGBEVAL_THREADS = {given!r}: must be a whole number, at least 1")
        return int(given)
    if share := _share.get():
        return share
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        # OpenMP allows a list, for nested levels. Any other text is for its library to judge.
        if (given := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(given):
            return int(given)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _SerialBlas(ContextDecorator):
    """In this block BLAS starts no threads, which would spin in the way of the other tiles.

    Its limit holds for the whole process, so the first to enter sets it and the last lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                import_module("scipy.linalg")  # It has a BLAS of its own, which must be loaded.
                self._limit.enter_context(threadpool_limits(1, "blas"))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


serial_blas = _SerialBlas()


def map_threads(work: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
    """`work` on every item, in order. A failure or Ctrl-C drops the items not yet begun."""
    count = thread_count()
    if len(items) == 1:  # Not worth a thread, but it gets a context of its own as in one.
        context = Context()
        context.run(_share.set, count)
        return list(track((context.run(work, item) for item in items), 1, label))
    pool = ThreadPoolExecutor(count, initializer=_share.set, initargs=(count,))
    try:
        return list(track(pool.map(work, items), len(items), label))
    finally:
        pool.shutdown(cancel_futures=True)
