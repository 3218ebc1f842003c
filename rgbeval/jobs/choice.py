"""Where jobs run, as the user chose."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec

from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_memory
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.executor import Executor

_IDLE_WORKER_BYTES = 300e6


@dataclass(frozen=True)
class ExecutorChoice:
    """In this process, on so many local `workers`, or at a `scheduler`'s address."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give --workers or --scheduler, not both")
        if self.scheduler is not None and not str(self.scheduler).strip():
            raise InputError("scheduler is empty: give its address, as in tcp://HOST:8786")
        if self.workers is not None:
            if type(self.workers) is not int or self.workers < 1:
                raise InputError(f"workers = {self.workers!r}: must be a whole number, at least 1")
            needed_bytes = self.workers * _IDLE_WORKER_BYTES
            check_memory(f"{self.workers:,} workers", needed_bytes, "lower --workers")
        if self.is_cluster and find_spec("distributed") is None:
            raise InputError("--workers and --scheduler need Dask: install rgbeval's extra [dask]")

    @property
    def is_cluster(self) -> bool:
        """Whether jobs leave this process."""
        return self.workers is not None or self.scheduler is not None

    def executor(self, cache: Cache | None) -> AbstractContextManager[Executor]:
        """A local cluster lives as long as the block."""
        if not self.is_cluster:
            return nullcontext(Executor(cache))
        from rgbeval.jobs.cluster import on_cluster

        return on_cluster(self.workers, self.scheduler, cache)
