"""Cases as plain data, the same whether they were just computed or read from a run folder."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rgbeval.core.types import Array
from rgbeval.study.columns import COLUMNS, CONDITIONS, NOTES, NUMBERS

# A common mask with less than this of the points that a setting filled is remarked on.
LEAST_COMMON_SHARE = 0.9

Key = TypeVar("Key", bound=Hashable)


@dataclass(eq=False)
class Case:
    """One row of the scores, with the fields and curves behind it."""

    labels: Mapping[str, str]
    status: str = "ok"
    scores: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)

    @property
    def is_ok(self) -> bool:
        """Whether it was scored."""
        return self.status == "ok"

    @property
    def setting(self) -> str:
        """The algorithm and the parameters that it was given."""
        return f"{self.labels['algorithm']} {self.labels['parameters']}".strip()

    @property
    def condition(self) -> tuple[str, ...]:
        """All that it was run under but the scene."""
        return tuple(self.labels[name] for name in CONDITIONS)

    def score(self, name: str) -> float:
        """NaN if it was not measured."""
        return float(self.scores.get(name, np.nan))

    def note(self, name: str) -> str:
        """Empty if there is none."""
        return str(self.scores.get(name, ""))


@dataclass(frozen=True, eq=False)
class Results:
    """Every case of a run, and the `record` of how it was made."""

    record: Mapping[str, Any]
    cases: Sequence[Case]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per case. What was not measured is NaN."""
        rows = [
            {
                **case.labels,
                "status": case.status,
                **{n: case.score(n) for n in NUMBERS},
                **{n: case.note(n) for n in NOTES},
            }
            for case in self.cases
        ]
        return pd.DataFrame(rows, columns=COLUMNS).astype({"points": "Int64"})


def grouped(cases: Iterable[Case], key: Callable[[Case], Key]) -> dict[Key, list[Case]]:
    """In the order of their first appearance."""
    groups: dict[Key, list[Case]] = {}
    for case in cases:
        groups.setdefault(key(case), []).append(case)
    return groups


def by_setting(cases: Iterable[Case]) -> dict[str, list[Case]]:
    """The cases of each setting."""
    return grouped(cases, lambda case: case.setting)


def median(cases: Iterable[Case], score: str) -> float:
    """Over the cases that have the score; NaN if none has."""
    known = [value for case in cases if np.isfinite(value := case.score(score))]
    return float(np.median(known)) if known else np.nan


def overall_rmse_k(cases: Iterable[Case]) -> float:
    """The geometric mean, in which a quiet scene counts as much as one of strong contrast."""
    return float(
        np.exp(np.mean([np.log(np.maximum(case.score("rmse_k"), 1e-9)) for case in cases]))
    )


def first_of_each_kind(texts: Sequence[str]) -> list[str]:
    """Of remarks whose first word is their kind."""
    return list({text.split()[0]: text for text in reversed(texts)}.values())[::-1]
