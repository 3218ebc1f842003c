"""Which method is best on scenes that were held out, by how much, and how surely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgbeval.results.cases import Case, by_setting, grouped, median, overall_rmse_k
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of
from rgbeval.results.verdict import rmse_ratio
from rgbeval.scoring.intervals import Ratio
from rgbeval.tuning.effort import COAST
from rgbeval.tuning.tuner import TunedPart

DEFAULT, TUNED = "default", "tuned"


@dataclass(frozen=True, eq=False)
class Standing:
    """One method at its `effort`, which is `DEFAULT` or `TUNED`, on some scored cases."""

    method: str
    effort: str
    cases: Sequence[Case]
    is_baseline: bool

    @cached_property
    def rmse(self) -> float:
        """The geometric mean over the cases, with empty points charged."""
        return overall_rmse_k(self.cases)

    @property
    def is_informed(self) -> bool:
        """Whether it knew more than the band's own samples."""
        return bool(extra_information_of(self.cases))

    @property
    def is_eligible(self) -> bool:
        """As in a verdict: it meets the requirements, and fills about as much as any other."""
        return not (breaches_of(self.cases) or concerns_of(self.cases, "coverage"))

    @property
    def runtime_s(self) -> float:
        """Of the values alone."""
        return median(self.cases, "values_runtime_s")

    @property
    def coastal(self) -> list[Case]:
        """The cases of the first scene that has a coast."""
        found = (c for c in self.cases if c.category == COAST and "coast_km" in c.fields)
        return next(iter(grouped(found, lambda case: case.labels["scene"]).values()), [])

    @property
    def clean_km(self) -> float:
        """The worst of those: infinite if it is clean nowhere, and NaN if that is not known."""
        cases = self.coastal
        if not cases or (cases[0].retrieval and np.isnan(cases[0].score("limit"))):
            return np.nan
        found_km = np.array([case.score("clean_distance_km") for case in cases])
        return float(np.where(np.isnan(found_km), np.inf, found_km).max())


@dataclass(frozen=True, eq=False)
class Contest:
    """Methods on the same cases, best first."""

    standings: Sequence[Standing]

    @property
    def best(self) -> Standing | None:
        """Of those that are eligible."""
        return next((each for each in self.standings if each.is_eligible), None)

    @property
    def baseline(self) -> Standing | None:
        """The better of its settings, if both are here."""
        return next((each for each in self.standings if each.is_baseline), None)

    def ratio(self, standing: Standing) -> Ratio:
        """Its RMSE over the baseline's."""
        if self.baseline is None:
            return Ratio(np.nan)
        if standing.cases == self.baseline.cases:
            return Ratio(1.0, 1.0, 1.0)
        return rmse_ratio(standing.cases, self.baseline.cases)

    @property
    def beats_baseline(self) -> bool:
        """Whether the interval shows that the best does."""
        return self.best is not None and self.ratio(self.best).high < 1

    @cached_property
    def tied(self) -> list[str]:
        """The other methods that the best is not shown to beat."""
        if (best := self.best) is None:
            return []
        others = (each for each in self.standings if each.is_eligible)
        found = (each for each in others if not rmse_ratio(best.cases, each.cases).high < 1)
        return list(dict.fromkeys(each.method for each in found if each.method != best.method))

    @property
    def uninformed(self) -> "Contest":
        """Among the methods that have only the band's own samples."""
        return Contest([each for each in self.standings if not each.is_informed])

    def of(self, method: str, effort: str) -> Standing | None:
        """None if it failed, or was not run."""
        return next((s for s in self.standings if (s.method, s.effort) == (method, effort)), None)


def contest(
    tuned: TunedPart, cases: Iterable[Case], efforts: Sequence[str] = (DEFAULT, TUNED)
) -> Contest:
    """On some of a part's held-out cases, or those of a check. What failed on any has no place."""
    settings, standings = by_setting(cases), []
    for found, method in zip(tuned.searches, tuned.methods, strict=True):
        for effort in efforts:
            own = settings.get((found.default if effort == DEFAULT else found.tuned).label, [])
            if own and all(case.is_ok for case in own):
                is_baseline = found.default.label == tuned.part.baseline
                standings.append(Standing(method, effort, own, is_baseline))
    return Contest(sorted(standings, key=lambda each: each.rmse))


def by_class(tuned: TunedPart) -> dict[str, Contest]:
    """Default and tuned settings together, on each class of held-out scene."""
    classes = grouped(tuned.judged, lambda case: case.category)
    return {name: contest(tuned, cases) for name, cases in classes.items()}


def by_check(tuned: TunedPart) -> dict[str, Contest]:
    """The same, under the conditions of each check."""
    return {name: contest(tuned, tuned.judged_in(own)) for name, own in tuned.checks.items()}
