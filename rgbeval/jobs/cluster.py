"""Jobs on dask.distributed. Inputs and results go over the network, so no disk is shared."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import cloudpickle
import dask
from distributed import Client, KilledWorker, LocalCluster

from rgbeval.core.errors import InputError
from rgbeval.core.threads import thread_count
from rgbeval.jobs.cache import RESUMABLE, Cache
from rgbeval.jobs.code import own_digest
from rgbeval.jobs.executor import Executor, Failure, Result, Task
from rgbeval.jobs.worker import perform

_POLL_S = 2.0
# An adaptive cluster grows only for the work that it sees waiting.
_LEAST_IN_FLIGHT = 8
# Each holds its samples and estimates in this process.
_MOST_CHAINS = 4
_LOCAL_SETTINGS = {
    "distributed.logging.distributed": "critical",
    "distributed.worker.profile.enabled": False,
    # Dask's value hands every freed array back to the system, which doubles an iteration's time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class ClusterExecutor(Executor):
    """Keeps the workers fed. The scheduler gives a dead worker's jobs to the others."""

    def __init__(self, client: Client, threads_per_job: int, cache: Cache | None) -> None:
        super().__init__(cache)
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
        try:
            yield from pool.map(
                lambda chain: chain(ClusterExecutor(self._client, self._threads, self._cache)),
                chains,
            )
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
                self._finish(self._in_flight.pop(future), self._result(future))
                return

    def _feed(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection is lost")
        slots = self._slots()
        if not slots and not self._has_warned:
            logging.getLogger(__name__).warning("the cluster has no worker yet; waiting for one")
            self._has_warned = True
        self.lookahead = max(2 * slots, _LEAST_IN_FLIGHT)
        while self._backlog and len(self._in_flight) < self.lookahead:
            task = self._backlog.popleft()
            # Plain pickle would send only the name of a class that a notebook defines.
            arguments = cloudpickle.dumps(task.job), own_digest(), self._threads
            with warnings.catch_warnings():
                # Data that was scattered, as it advises, would die with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(perform, *arguments, key=f"rgbeval-{uuid4().hex}")
            self._in_flight[future] = task
            future.add_done_callback(self._done.put)

    def _result(self, future: Any) -> Any:
        try:
            result, messages = future.result()
        except KilledWorker:
            return Failure("every worker that tried it died; it may crash, or need more memory")
        except ModuleNotFoundError as error:
            raise InputError(f"a worker lacks {error.name}: install it there") from None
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
            client, threads = _started(workers, stack), max(1, thread_count() // workers)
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
