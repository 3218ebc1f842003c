"""`check_algorithm`."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rgbeval.core.errors import InputError, look_up
from rgbeval.engine.algorithms import AlgorithmSource, make_algorithm
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.programs.program import Program
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.sweeps import settings_of
from rgbeval.validation.contract import checked


def _algorithm(name: AlgorithmSource | Mapping[str, Any], changes: Mapping[str, Any]) -> Algorithm:
    if isinstance(name, Mapping):
        return settings_of({**name, **changes}, None)[0].algorithm
    if not (named := re.fullmatch(r"(.+\.toml)(?::(.+))?", str(name), re.IGNORECASE)):
        return make_algorithm(name, changes)
    every = (
        own for own in reversed(Scenario.load(named[1]).algorithms) if isinstance(own, Program)
    )
    programs = {program.label: program for program in every}
    if not named[2] and len(programs) != 1:
        raise InputError(f"{named[1]}: has {len(programs)} commands; name one, as {named[1]}:LABEL")
    return look_up("command", named[2] or next(iter(programs)), programs).changed(changes)


def check_algorithm(
    name: AlgorithmSource | Mapping[str, Any], parameters: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Check that an algorithm does what any regridding must.

    name: an algorithm as in `plan`; or a program, by its table in `[[algorithms]]` or as
        `SCENARIO.toml[:LABEL]`.
    parameters: those of the algorithm.

    Returns a row per `check`, whose title has the unit of its `value` and `limit`, with `passed`
    and any `error` that the algorithm raised.

    Raises `InputError` if the algorithm cannot be loaded, or refuses a parameter.

    >>> checks = rgbeval.check_algorithm("ids")
    >>> len(checks), bool(checks.passed.all())
    (9, True)
    """
    return checked(_algorithm(name, parameters or {}))
