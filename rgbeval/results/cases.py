"""Cases as plain data, the same whether they were just computed or read from a run folder."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rgbeval.core.display import Summarised
from rgbeval.core.types import Array
from rgbeval.results.columns import (
    BUDGET_COLUMNS,
    BUDGET_NUMBERS,
    CONDITIONS,
    LABELS,
    RETRIEVALS_LAYOUT,
    SCORES_LAYOUT,
    Layout,
)
from rgbeval.scenario.targets import TargetName
from rgbeval.scoring.names import WIDTHS
from rgbeval.scoring.ranking import geometric_mean

# A common mask with less than this of the points that a setting filled is remarked on.
LEAST_COMMON_SHARE = 0.9

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Remark:
    """What is wrong with a case. The `kind` of a breach is the score that it concerns."""

    kind: str
    text: str


@dataclass(eq=False)
class Case:
    """One row of the scores, with the fields and curves behind it.

    `given` holds the parameters behind their label. `breaches` is None if no requirement applies.
    `category` is the class of its scene. In a retrieval's case, that stands for the channel, and
    its unit for kelvin.
    """

    labels: Mapping[str, str]
    status: str = "ok"
    scores: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)
    target: TargetName = TargetName("grid", "")  # noqa: RUF009 (it is frozen)
    given: Mapping[str, Any] = field(default_factory=dict)
    concerns: Sequence[Remark] = ()
    breaches: Sequence[Remark] | None = None
    category: str = ""

    def __post_init__(self) -> None:
        self.labels = {**self.labels, **{name: self.labels.get(name, "") for name in LABELS[-2:]}}

    @property
    def retrieval(self) -> str:
        """Its name; empty if the case is a channel's."""
        return self.labels["channel"] if self.note("unit") else ""

    @property
    def unit(self) -> str:
        """That of its errors."""
        return self.note("unit") or "K"

    @property
    def is_ok(self) -> bool:
        """Whether it was scored."""
        return self.status == "ok"

    @property
    def is_perfect(self) -> bool:
        """Whether its instrument had no faults."""
        return self.labels["faults"] == "none"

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

    def judged(self, name: str) -> float:
        """The score as rankings, requirements and tuning take it, so that it cannot be gamed.

        The RMSE is that with empty points charged, and a width is no better than small features
        show. Runs of version 1 measured neither. A distance that is never reached is infinite.
        """
        if name in self.note("never").split():
            return np.inf
        if name == "rmse_k" and np.isfinite(ranked_k := self.score("ranked_rmse_k")):
            return ranked_k
        if name in WIDTHS and (excess := self.feature_excess) > 1:
            return excess * self.score(name)
        return self.score(name)

    @property
    def feature_excess(self) -> float:
        """The resolution of small features over that of an edge; NaN if either is missing."""
        edges_km = (width_km for name in WIDTHS if (width_km := self.score(name)) > 0)
        return self.score("feature_resolution_km") / next(edges_km, np.nan)

    def note(self, name: str) -> str:
        """Empty if there is none."""
        return str(self.scores.get(name, ""))


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """Every case of a run, those of its retrievals, and the `record` of how it was made."""

    record: Mapping[str, Any]
    cases: Sequence[Case]
    retrieved: Sequence[Case] = ()
    budget_rows: Sequence[Mapping[str, Any]] = ()

    @property
    def every_case(self) -> list[Case]:
        """Those of the retrievals first, as they are what a mission is judged by."""
        return [*self.retrieved, *self.cases]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per case. What was not measured is NaN."""
        return _table(self.cases, SCORES_LAYOUT)

    @cached_property
    def retrievals(self) -> pd.DataFrame:
        """One row per case of a retrieval, with errors in its `unit`."""
        return _table(self.retrieved, RETRIEVALS_LAYOUT)

    @cached_property
    def budget(self) -> pd.DataFrame:
        """One row per case and term of the scenario's `[budget]`, with errors in its `unit`."""
        table = pd.DataFrame(list(self.budget_rows), columns=BUDGET_COLUMNS)
        return table.astype(dict.fromkeys(BUDGET_NUMBERS, float))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        scores, failed = self.scores, sum(not case.is_ok for case in self.cases)
        varying = [n for n in (*LABELS, "status") if n == "algorithm" or scores[n].nunique() > 1]
        shown = scores[["rmse_k", "bias_k", "noise_k", "resolution_km", "coverage", "runtime_s"]]
        title = self.record.get("scenario", {}).get("title", "Results")
        sentence = f"{title}: {len(scores)} cases, of which {failed} failed. See .scores for more."
        return sentence, scores[varying].join(shown.dropna(axis="columns", how="all"))


def _table(cases: Sequence[Case], layout: Layout) -> pd.DataFrame:
    rows = [
        {
            **{column: case.labels[name] for column, name in layout.labels.items()},
            "status": case.status,
            **{column: case.score(name) for column, name in layout.numbers.items()},
            **{name: case.note(name) for name in layout.notes},
        }
        for case in cases
    ]
    return pd.DataFrame(rows, columns=layout.columns).astype({"points": "Int64"})


def grouped(cases: Iterable[Case], key: Callable[[Case], Key]) -> dict[Key, list[Case]]:
    """In the order of their first appearance."""
    groups: dict[Key, list[Case]] = {}
    for case in cases:
        groups.setdefault(key(case), []).append(case)
    return groups


def by_setting(cases: Iterable[Case]) -> dict[str, list[Case]]:
    """The cases of each setting."""
    return grouped(cases, lambda case: case.setting)


def under_faults(cases: Sequence[Case]) -> Sequence[Case]:
    """Less those of the perfect instrument, unless there are no others."""
    return [case for case in cases if not case.is_perfect] or cases


def perfect_beside(cases: Sequence[Case]) -> list[Case]:
    """Those that `under_faults` leaves out."""
    perfect = [case for case in cases if case.is_perfect]
    return perfect if len(perfect) < len(cases) else []


def median(cases: Iterable[Case], score: str) -> float:
    """Over the cases that have the score; NaN if none has."""
    known = [value for case in cases if np.isfinite(value := case.score(score))]
    return float(np.median(known)) if known else np.nan


def median_distance_km(cases: Iterable[Case], score: str) -> float:
    """Over replicates, of which those that never meet the limit count as the furthest.

    It is infinite if most never do. Older runs do not tell that from what was not measured.
    """
    found_km = np.array([case.judged(score) for case in cases])
    if not len(found_km):
        return np.nan
    km = float(np.median(np.where(np.isnan(found_km), np.inf, found_km)))
    return km if np.isfinite(km) or np.isinf(found_km).any() else np.nan


def judged_median(cases: Iterable[Case], score: str) -> float:
    """As `median`, of the score as it is judged."""
    known = [value for case in cases if np.isfinite(value := case.judged(score))]
    return float(np.median(known)) if known else np.nan


def overall_rmse_k(cases: Iterable[Case]) -> float:
    """Their geometric mean, as it is judged."""
    return geometric_mean([case.judged("rmse_k") for case in cases])
