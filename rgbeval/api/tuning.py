"""`tune`."""

import shlex
from pathlib import Path

from rgbeval.io.granules import File
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.scenario.scenario import ScenarioSource
from rgbeval.study.pipeline import check_runnable
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.parts import read_parts
from rgbeval.tuning.tuner import tune_parts


def tune(
    scenario: ScenarioSource,
    output: File | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Tuning:
    """Find each algorithm's best setting, and score it on scenes that it was not tuned on.

    scenario: as in `run`. It may give ranges in place of values, and a table `[tune]`.
    output, workers, scheduler, fresh: as in `run`.

    Returns an object with the tables `choices`, `standings` and `scores`, whose columns end in
    their units (`_k`, `_km`, `_s`) or have the row's `unit`.

    Raises `InputError` for a bad scenario, or a held-out scene that is also tuned on.

    >>> tuning = rgbeval.tune(scenario | {"tune": {"budget": 8}})
    >>> list(tuning.choices.algorithm)
    ['ids']
    """
    from rgbeval.report.tuning.folder import check_tuning_folder, write_tuning_folder

    where, (title, parts) = ExecutorChoice(workers, scheduler), read_parts(scenario)
    for part in parts:
        check_runnable(part.scenario, where)
    folder = None if output is None else Path(output).expanduser()
    if folder is not None:
        check_tuning_folder(folder, parts)
    cache = None if folder is None else Cache(folder, fresh=fresh)
    with where.executor(cache) as executor:
        tuned = tune_parts(parts, executor)
    command = shlex.join(["rgbeval", "tune", parts[0].scenario.source or "SCENARIO"])
    tuning = Tuning(title, command, tuned)
    if folder is not None and cache is not None:
        write_tuning_folder(folder, tuning)
        cache.prune()
    return tuning
