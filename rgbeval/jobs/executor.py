"""Jobs, done in this process or taken from the cache."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from rgbeval.core.errors import InputError
from rgbeval.core.progress import track
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.fingerprints import fingerprint

Context = TypeVar("Context")
Result = TypeVar("Result")
# A call of a module's function that reads no file and changes nothing. Its arguments are then all
# that a worker needs, and all that its result depends on.
Job = partial[Any]


@dataclass(frozen=True)
class Failure:
    """What a job gives in place of a result. It is never cached."""

    reason: str


def needed(result: Any) -> Any:
    """A result without which nothing can go on."""
    if isinstance(result, Failure):
        raise InputError(result.reason)
    return result


@dataclass(eq=False)
class Task:
    """A job on its way. It is done once it has a result."""

    job: Job
    key: str = ""
    result: Any = None


class Executor:
    """Does jobs one after another. `asked` and `reused` count them by function."""

    # How many batches are begun before the first of them is finished.
    lookahead = 1

    def __init__(self, cache: Cache | None = None) -> None:
        self._cache = cache
        self._backlog: deque[Task] = deque()
        self.asked: Counter[object] = Counter()
        self.reused: Counter[object] = Counter()
        # How many threads each job had, as workers have told.
        self.worker_threads: set[int] = set()

    def map(self, jobs: Sequence[Job], label: str) -> list[Any]:
        """The results, in order."""
        [(_, results)] = self.batches([(None, label, jobs)])
        return results

    def side_by_side(self, chains: "Sequence[Callable[[Executor], Result]]") -> Iterator[Result]:
        """The results of chains of jobs, in order. Each chain is given an executor.

        A job of a chain may wait for the last one, so one chain alone would leave workers idle.
        """
        return (chain(self) for chain in chains)

    def batches(
        self, batches: Iterable[tuple[Context, str, Sequence[Job]]]
    ) -> Iterator[tuple[Context, list[Any]]]:
        """Each batch's results, in order, from its context, progress label and jobs.

        Batches are drawn only as they are needed, so they may come from an earlier call.
        """
        begun: deque[tuple[Context, str, list[Task]]] = deque()
        for context, label, jobs in batches:
            begun.append((context, label, list(map(self._begin, jobs))))
            del jobs  # They hold their inputs, which would last until the next batch is made.
            while begun and (len(begun) >= self.lookahead or self._has_enough(begun[-1][2])):
                yield self._complete(*begun.popleft())
        while begun:
            yield self._complete(*begun.popleft())

    def _has_enough(self, latest: Sequence[Task]) -> bool:
        """Whether the earlier batches will keep the workers busy."""
        return len(self._backlog) >= self.lookahead + len(latest)

    def _begin(self, job: Job) -> Task:
        task = Task(job)
        if self._cache is not None:
            task.key = fingerprint(job)
            task.result = self._cache.get(task.key)
        if task.result is None:
            self._backlog.append(task)
        self.asked[job.func] += 1
        self.reused[job.func] += task.result is not None
        return task

    def _complete(
        self, context: Context, label: str, tasks: Sequence[Task]
    ) -> tuple[Context, list[Any]]:
        for task in track(tasks, len(tasks), label):
            while task.result is None:
                self._advance()
        return context, [task.result for task in tasks]

    def _advance(self) -> None:
        """Finish at least one task."""
        task = self._backlog.popleft()
        self._finish(task, task.job())

    def _finish(self, task: Task, result: Any) -> None:
        task.result = result
        if self._cache is not None and not isinstance(result, Failure):
            self._cache.put(task.key, result)
