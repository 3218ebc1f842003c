"""What runs on a worker of a cluster."""

import logging
import pickle
import threading
from contextvars import ContextVar
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.core.threads import default_threads, thread_count
from rgbeval.core.user_code import describe
from rgbeval.jobs.code import own_digest
from rgbeval.jobs.executor import Failure

_is_on_worker = ContextVar("is_on_worker", default=False)


def is_on_worker() -> bool:
    """Whether the job that asks may share its machine with others."""
    return _is_on_worker.get()


class _Warnings(logging.Handler):
    """Those of this thread's job, to be given again where the user is."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())


def perform(pickled_job: bytes, digest: str, threads: int) -> tuple[Any, list[str], int]:
    """A job's result, warnings and threads. It comes pickled, so the scheduler never opens it."""
    if digest != own_digest():
        raise InputError("a worker has other rgbeval code than this machine: install the same")
    try:
        job = pickle.loads(pickled_job)
    except Exception as error:
        return Failure(f"a worker cannot load it: {describe(error)}"), [], threads
    logger, warnings = logging.getLogger("rgbeval"), _Warnings()
    logger.addHandler(warnings)
    token = _is_on_worker.set(True)
    try:
        with default_threads(threads):
            return job(), warnings.messages, thread_count()
    finally:
        _is_on_worker.reset(token)
        logger.removeHandler(warnings)
