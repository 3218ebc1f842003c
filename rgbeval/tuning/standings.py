"""Which method is best on scenes that were held out, by how much, and how surely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgbeval.results.cases import (
    Case,
    by_setting,
    grouped,
    median,
    median_distance_km,
    overall_rmse_k,
    perfect_beside,
)
from rgbeval.results.remarks import extra_information_of
from rgbeval.results.verdict import Verdict, deciding, no_skill_rmse, rmse_ratio, verdict_on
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
        """The geometric mean over the cases that decide a verdict, with empty points charged."""
        return overall_rmse_k(deciding(self.cases))

    @property
    def perfect_rmse(self) -> float:
        """The same with a perfect instrument, if that was studied beside faults."""
        cases = perfect_beside(self.cases)
        return overall_rmse_k(deciding(cases)) if cases else np.nan

    @property
    def no_skill_rmse(self) -> float:
        """That of each scene's mean."""
        return no_skill_rmse(deciding(self.cases))

    @property
    def within_interval(self) -> float:
        """The mean share of the points whose stated 90 % interval holds the truth."""
        return float(np.mean([case.score("within_interval") for case in deciding(self.cases)]))

    @property
    def is_informed(self) -> bool:
        """Whether it knew more than the band's own samples."""
        return bool(extra_information_of(self.cases))

    @property
    def runtime_s(self) -> float:
        """Of the values alone."""
        return median(self.cases, "values_runtime_s")

    @property
    def coastal(self) -> list[Case]:
        """The cases of the first scene that has a coast."""
        found = (c for c in deciding(self.cases) if c.category == COAST and "coast_km" in c.fields)
        return next(iter(grouped(found, lambda case: case.labels["scene"]).values()), [])

    @property
    def clean_km(self) -> float:
        """Their median: infinite if it is clean nowhere, and NaN if that is not known."""
        cases = self.coastal
        if not cases or (cases[0].retrieval and np.isnan(cases[0].score("limit"))):
            return np.nan
        return median_distance_km(cases, "clean_distance_km")


@dataclass(frozen=True, eq=False)
class Contest:
    """Methods on the same cases, best first. `baseline` is the better of its two settings."""

    standings: Sequence[Standing]
    baseline: Standing | None

    @cached_property
    def _by_setting(self) -> dict[str, Standing]:
        """A method that tuning left as it was stands as its default."""
        return {own.cases[0].setting: own for own in reversed(self.standings)}

    @cached_property
    def verdict(self) -> Verdict | None:
        """None if nothing was scored."""
        cases = [case for own in reversed(self._by_setting.values()) for case in own.cases]
        return verdict_on(cases) if cases else None

    @property
    def best(self) -> Standing | None:
        """Of those that are eligible."""
        return self._by_setting.get(self.verdict.best) if self.verdict else None

    def rivals(self, settings: Iterable[str]) -> list[str]:
        """The methods of some of the verdict's settings, but for that of the best."""
        methods = dict.fromkeys(self._by_setting[name].method for name in settings)
        return [name for name in methods if self.best and name != self.best.method]

    def ratio(self, standing: Standing) -> Ratio:
        """Its RMSE over the baseline's."""
        if self.baseline is None:
            return Ratio(np.nan)
        if standing.cases == self.baseline.cases:
            return Ratio(1.0, 1.0, 1.0)
        return rmse_ratio(deciding(standing.cases), deciding(self.baseline.cases))

    @property
    def beats_baseline(self) -> bool:
        """Whether the interval shows that the best does."""
        return self.best is not None and self.ratio(self.best).is_lower

    @property
    def uninformed(self) -> "Contest":
        """Among the methods that have only the band's own samples."""
        return Contest([own for own in self.standings if not own.is_informed], self.baseline)

    @property
    def by_default(self) -> "Contest":
        """Among the settings that were not tuned."""
        return Contest([own for own in self.standings if own.effort == DEFAULT], self.baseline)

    def of(self, method: str, effort: str) -> Standing | None:
        """None if it failed, or was not run."""
        return next((s for s in self.standings if (s.method, s.effort) == (method, effort)), None)


def contest(tuned: TunedPart, cases: Iterable[Case]) -> Contest:
    """On some of a part's held-out cases, or those of a check. What failed on any has no place."""
    settings, standings = by_setting(cases), []
    for found, method in zip(tuned.searches, tuned.methods, strict=True):
        for effort in DEFAULT, TUNED:
            own = settings.get((found.default if effort == DEFAULT else found.tuned).label, [])
            if own and all(case.is_ok for case in own):
                is_baseline = found.default.label == tuned.part.baseline
                standings.append(Standing(method, effort, own, is_baseline))
    standings.sort(key=lambda own: own.rmse)
    return Contest(standings, next((own for own in standings if own.is_baseline), None))


def by_class(tuned: TunedPart) -> dict[str, Contest]:
    """Default and tuned settings together, on each class of held-out scene."""
    classes = grouped(tuned.judged, lambda case: case.category)
    return {name: contest(tuned, cases) for name, cases in classes.items()}


def by_check(tuned: TunedPart) -> dict[str, Contest]:
    """The same, under the conditions of each check."""
    return {name: contest(tuned, tuned.judged_in(own)) for name, own in tuned.checks.items()}
