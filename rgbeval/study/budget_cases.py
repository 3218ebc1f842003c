"""One case of an error budget: what each fault changes, and how much of it can be tolerated."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.results.cases import Case
from rgbeval.results.columns import BUDGET_LABELS, FAILS_ANYWAY, NO_EFFECT
from rgbeval.scenario.fault_sets import Term
from rgbeval.scenario.requirements import Requirement
from rgbeval.scoring.coast import Coast
from rgbeval.scoring.errors import spread_k
from rgbeval.scoring.tolerance import change_at, greatest_factor

ALL = "all"
# A tolerable size within this factor of one that was simulated needs no simulation of its own.
NEAR = 1.5


def _rms(errors: Array) -> float:
    """Over the points that are filled: a fault may empty some."""
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(np.square(known, dtype=np.float64)))) if known.size else np.nan


@dataclass(frozen=True, eq=False)
class BudgetCase:
    """A `case` of the perfect instrument, and its `noisy` estimates (realisations, points).

    `faulty` are the same with faults, by term and the factor on its size.
    """

    case: Case
    noisy: Array
    coast: Coast | None
    bound_by: Sequence[Requirement]
    faulty: dict[str, dict[float, Array]] = field(default_factory=dict)

    @cached_property
    def _scores(self) -> Mapping[str, Callable[[Array], float]]:
        """Those that follow from the estimates, each as a function of what a fault changes."""
        fields, coast = self.case.fields, self.coast
        errors, blur = (own - fields["truth_k"] for own in (self.noisy, fields["noise_free_k"]))

        def common(values: Array) -> Array:
            return values[..., fields["is_scored"]]

        # As it is judged: on all the points that it fills, and charged for those that it does not.
        charge = self.case.judged("rmse_k") ** 2 - _rms(errors) ** 2
        scores: dict[str, Callable[[Array], Any]] = {
            "rmse_k": lambda change: np.sqrt(max(_rms(errors + change) ** 2 + charge, 0)),
            "filled_rmse_k": lambda change: _rms(errors + change),
            "bias_k": lambda change: np.nanmean(common(errors + change)),
            "mae_k": lambda change: np.nanmean(np.abs(common(errors + change))),
            "p95_error_k": lambda change: np.nanpercentile(np.abs(common(errors + change)), 95),
            "max_error_k": lambda change: np.nanmax(np.abs(common(errors + change))),
            "noise_free_rmse_k": lambda change: _rms(common(blur + change.mean(axis=0))),
            "noise_k": lambda change: _rms(common(spread_k(errors + change, blur))),
        }
        scores["ranked_rmse_k"] = scores["rmse_k"]
        if coast is not None:
            scores |= {
                "offshore_rmse_k": lambda change: coast.offshore_rms(errors + change),
                "limit_distance_km": lambda change: coast.limit_distance_km(errors + change),
                "clean_distance_km": lambda change: coast.limit_distance_km(
                    blur + change.mean(axis=0, keepdims=True)
                ),
                "usable_distance_km": lambda change: coast.usable_distances_km(
                    errors + change, with_interval=False
                )[0],
            }
        return scores

    @cached_property
    def _requirements(self) -> list[Requirement]:
        """Those of its scores that the case has, and that a fault of the samples can change."""
        return [
            own
            for own in self.bound_by
            if own.case_score in self._scores and not np.isnan(self.case.judged(own.case_score))
        ]

    def _changes(self, term: Term) -> dict[float, Array]:
        """By factor."""
        found = self.faulty.get(term.key, {})
        return {factor: own - self.noisy for factor, own in found.items()}

    def tolerable_factor(self, term: Term) -> float:
        """On the term's size: 0 if the requirements fail without it, and NaN if there are none."""
        if not (self._requirements and (changes := self._changes(term))) or np.isnan(
            term.most_factor
        ):
            return np.nan
        if any(own.breach(self.case.judged(own.case_score)) for own in self._requirements):
            return 0.0

        def holds(factor: float) -> bool:
            change = change_at(changes, factor, term.exponent)
            return bool(
                np.isfinite(change + self.noisy)[:, self.case.fields["is_scored"]].any()
            ) and not any(
                own.breach(self._scores[own.case_score](change)) for own in self._requirements
            )

        return greatest_factor(holds, term.most_factor)

    def is_felt(self, term: Term) -> bool:
        """Whether the fault changes the case at all."""
        return any(np.nan_to_num(own).any() for own in self._changes(term).values())

    def _tolerance(self, term: Term) -> dict[str, Any]:
        factor, note = self.tolerable_factor(term), ""
        if np.isnan(factor):
            return {}
        if factor == 0:
            note = FAILS_ANYWAY
        elif factor == term.most_factor:
            note = "at least" if self.is_felt(term) else NO_EFFECT
        elif factor > NEAR * max(self.faulty[term.key]):
            note = "extrapolated"
        return {"tolerable": term.times(factor), "note": note}

    def rows(self, terms: Sequence[Term]) -> Iterator[dict[str, Any]]:
        """Those of `budget.csv`."""
        case, fields = self.case, self.case.fields
        labels = {name: case.labels.get(name, "") for name in BUDGET_LABELS}
        labels |= {"retrieval": case.retrieval, "channel": ""} if case.retrieval else {}

        def row(term: str, errors: Array | None) -> dict[str, Any]:
            found = {**labels, "term": term, "unit": case.unit, "note": ""}
            if errors is None:
                return found | {"note": "the algorithm failed" if case.is_ok else case.status}
            offshore = self.coast.offshore_rms(errors) if self.coast else np.nan
            return found | {"rmse": _rms(errors[:, fields["is_scored"]]), "offshore_rmse": offshore}

        if not case.is_ok:
            yield row(ALL, None)
            return
        yield row("blur", (fields["noise_free_k"] - fields["truth_k"])[None])
        yield row("noise", fields["noise_k"][None])
        for term in terms:
            own = row(term.key, self._changes(term).get(1.0))
            yield own | {"size": float(term.size)} | self._tolerance(term)
        every = self.faulty.get(ALL, {}).get(1.0)
        yield row(ALL, None if every is None else every - fields["truth_k"])
