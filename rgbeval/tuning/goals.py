"""What is tabulated of a setting, and what makes one better than another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.results.cases import Case, overall_rmse_k
from rgbeval.scenario.requirements import Requirement

SCORES = ("rmse_k", "resolution_km", "noise_k", "values_runtime_s", "coverage")
NAMES = dict(zip(SCORES, ("RMSE", "resolution", "noise", "runtime", "coverage"), strict=True))
_COVERAGE = SCORES.index("coverage")
# Of the best setting's. Empty points are also charged in the RMSE.
_LEAST_COVERAGE = 0.99


def summarised(cases: Sequence[Case]) -> Array:
    """The `SCORES`: the RMSE's geometric mean and the worst of the rest. NaN if a case failed."""
    if not all(case.is_ok for case in cases):
        return np.full(len(SCORES), np.nan)
    every = np.array([[case.judged(name) for name in SCORES] for case in cases])
    return np.array([overall_rmse_k(cases), *np.fmax.reduce(every[:, 1:-1]), every[:, -1].min()])


@dataclass(frozen=True)
class Goal:
    """The least `objective` that meets the `constraints`, with a share of each to `spare`."""

    objective: str
    constraints: Sequence[Requirement]
    spare: float = 0.0

    def __str__(self) -> str:
        limits = " and ".join(map(str, self.constraints))
        limits += f", with {100 * self.spare:g} % to spare" if limits and self.spare else ""
        return self.aim + (f", with {limits}" if limits else "")

    @property
    def aim(self) -> str:
        """The objective, in words."""
        lowest = "finest" if self.objective == "resolution_km" else "least"
        return f"the {lowest} {NAMES[self.objective]}"

    @property
    def scores(self) -> set[str]:
        """Those that it depends on."""
        return {self.objective, *(each.case_score for each in self.constraints)}

    def excess(self, scores: Array, margin: Array | float = 0.0) -> Array:
        """For each row, the largest share by which it breaks a constraint; 0 if it breaks none."""
        shares = [np.zeros(len(scores))]
        for each in self.constraints:
            values = scores[:, SCORES.index(each.case_score)]
            for sign, limit in (1, each.at_most), (-1, each.at_least):
                if limit is not None:
                    shares.append(
                        sign * (values - limit) / max(abs(limit), 1e-9) + margin + self.spare
                    )
        return np.nan_to_num(np.max(shares, axis=0), nan=np.inf)

    def ranking(self, scores: Array, margin: Array | float = 0.0) -> Array:
        """The rows, best first. If none meets the constraints, the nearest comes first."""
        objective = np.nan_to_num(scores[:, SCORES.index(self.objective)], nan=np.inf)
        is_out = ~covers(scores) | np.isinf(objective)
        return np.lexsort([objective, self.excess(scores, margin), is_out])

    def breaches(self, scores: Array) -> list[str]:
        """Of one row, in words."""
        return list(
            filter(None, (c.breach(scores[SCORES.index(c.case_score)]) for c in self.constraints))
        )


def covers(scores: Array) -> Array:
    """Which rows fill about as many points as any does."""
    return np.asarray(
        scores[:, _COVERAGE] >= _LEAST_COVERAGE * np.fmax.reduce(scores[:, _COVERAGE])
    )
