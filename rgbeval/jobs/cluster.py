"""Jobs on dask.distributed. Inputs and results go over the network, so no disk is shared."""

import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import cloudpickle
import dask
from distributed import Client, KilledWorker, LocalCluster

from rgbeval.core.errors import InputError
from rgbeval.core.threads import default_threads, thread_count
from rgbeval.jobs.cache import RESUMABLE, Cache
from rgbeval.jobs.code import own_digest
from rgbeval.jobs.executor import Executor, Failure, Result, Task
from rgbeval.jobs.worker import perform

_POLL_S, _GLANCE_S = 2.0, 0.05
# An adaptive cluster grows only for the work that it sees waiting.
_LEAST_IN_FLIGHT = 8
# Each holds its samples and estimates in this process.
_MOST_CHAINS = 4
_LOCAL_SETTINGS = {
    "distributed.logging.distributed": "critical",
    "distributed.worker.profile.enabled": False,
    # Each death costs a restart, and a job that is blamed for two is tried again in any case.
    "distributed.scheduler.allowed-failures": 1,
    # Dask's value hands every freed array back to the system, which doubles an iteration's time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@dataclass
class _Traffic:
    """What all the executors of one client have sent. Whoever holds the `turn` may send more."""

    turn: Lock = field(default_factory=Lock)
    futures: "WeakSet[Any]" = field(default_factory=WeakSet)
    threads: set[int] = field(default_factory=set)


class ClusterExecutor(Executor):
    """Keeps the workers fed. The scheduler gives a dead worker's jobs to the others."""

    def __init__(
        self,
        client: Client,
        threads_per_job: int,
        cache: Cache | None,
        traffic: _Traffic | None = None,
    ) -> None:
        super().__init__(cache)
        self._traffic = traffic or _Traffic()
        self.worker_threads = self._traffic.threads
        self._client, self._threads = client, threads_per_job
        self._in_flight: dict[Any, Task] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._has_warned = False
        self.lookahead = max(2 * self._slots(), _LEAST_IN_FLIGHT)

    def side_by_side(self, chains: Sequence[Callable[[Executor], Result]]) -> Iterator[Result]:
        """Each on a thread, with one to spare for the time that a chain spends here."""
        if len(chains) == 1:  # On this thread, whose progress is shown.
            yield from super().side_by_side(chains)
            return
        pool = ThreadPoolExecutor(min(self._slots() + 1, _MOST_CHAINS))
        shared = self._client, self._threads, self._cache, self._traffic
        try:
            yield from pool.map(lambda chain: chain(ClusterExecutor(*shared)), chains)
        finally:
            # After a failure, those that are running end when the client is closed.
            pool.shutdown(wait=False, cancel_futures=True)

    def _slots(self) -> int:
        return sum(self._client.nthreads().values())

    def _advance(self) -> None:
        while True:
            self._feed()
            with suppress(Empty):
                future = self._done.get(timeout=_POLL_S)
                task = self._in_flight.pop(future)
                try:
                    result = self._result(future)
                except KilledWorker:
                    result = self._alone(task)
                self._finish(task, result)
                return

    def _feed(self) -> None:
        self._check_connection()
        slots = self._slots()
        if not slots and not self._has_warned:
            logging.getLogger(__name__).warning("the cluster has no worker yet; waiting for one")
            self._has_warned = True
        self.lookahead = max(2 * slots, _LEAST_IN_FLIGHT)
        while self._backlog and len(self._in_flight) < self.lookahead:
            task = self._backlog.popleft()
            with self._traffic.turn:
                future = self._submit(task)
            self._in_flight[future] = task
            future.add_done_callback(self._done.put)

    def _submit(self, task: Task) -> Any:
        # Plain pickle would send only the name of a class that a notebook defines.
        arguments = cloudpickle.dumps(task.job), own_digest(), self._threads
        with warnings.catch_warnings():
            # Data that was scattered, as it advises, would die with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(perform, *arguments, key=f"rgbeval-{uuid4().hex}")
        self._traffic.futures.add(future)
        return future

    def _alone(self, task: Task) -> Any:
        """Dask counts a death against every job that the worker had, even one that never began."""
        with self._traffic.turn:
            for future in list(self._traffic.futures):
                self._wait_for(future)
            self._wait_for(future := self._submit(task))
        try:
            return self._result(future)
        except KilledWorker:
            return Failure("every worker that tried it died; it may crash, or need more memory")

    def _wait_for(self, future: Any) -> None:
        while not future.done():
            self._check_connection()
            time.sleep(_GLANCE_S)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection is lost")

    def _result(self, future: Any) -> Any:
        try:
            result, messages, threads = future.result()
        except ModuleNotFoundError as error:
            raise InputError(f"a worker lacks {error.name}: install it there") from None
        self.worker_threads.add(threads)
        for message in messages:
            logging.getLogger(__name__).warning("%s", message)
        return result


@contextmanager
def on_cluster(
    workers: int | None, scheduler: str | None, cache: Cache | None
) -> Iterator[Executor]:
    """Start so many local workers, which share the cores; or join a scheduler."""
    with ExitStack() as stack:
        if workers is None:
            client, threads = stack.enter_context(_joined(scheduler)), 1
        else:
            # Counted first, because Dask is about to set this process's OMP_NUM_THREADS to 1.
            stack.enter_context(default_threads(cores := thread_count()))
            client, threads = _started(workers, stack), max(1, cores // workers)
        try:
            yield ClusterExecutor(client, threads, cache)
        except Exception as error:
            if client.status == "running" and not isinstance(error, ConnectionError):
                raise
            raise InputError(f"the scheduler is gone. {RESUMABLE}") from None


def _joined(address: str | None) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler = {address!r}: cannot be joined ({error})") from None


def _started(workers: int, stack: ExitStack) -> Client:
    scratch = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}))
    for name in "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS":
        stack.callback(_put_back, name, os.environ.get(name))
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Or two runs would want one port.
        memory_limit=0,  # Dask's own share per worker would kill one large job among small ones.
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _put_back(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
