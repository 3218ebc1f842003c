"""The thread pool on which tiles are worked."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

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
    """RGBEVAL_THREADS, or else this work's share, or else the cores that this process may use."""
    if given := os.environ.get("RGBEVAL_THREADS", "").strip():
        if not given.isdecimal() or int(given) < 1:
            raise InputError(f"RGBEVAL_THREADS = {given!r}: must be a whole number, at least 1")
        return int(given)
    if share := _share.get():
        return share
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_threads(work: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
    """`work` on every item, in order. A failure or Ctrl-C drops the items not yet begun."""
    count = thread_count()
    pool = ThreadPoolExecutor(count, initializer=_share.set, initargs=(count,))
    try:
        return list(track(pool.map(work, items), len(items), label))
    finally:
        pool.shutdown(cancel_futures=True)
