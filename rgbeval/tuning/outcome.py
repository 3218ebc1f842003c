"""All the parts of a tuning, as a user reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rgbeval.core.display import Summarised
from rgbeval.scenario.sweeps import words
from rgbeval.tuning.goals import SCORES, summarised
from rgbeval.tuning.standings import Contest, by_check, by_class, contest
from rgbeval.tuning.tuner import TunedPart


def _contests(tuned: TunedPart) -> Iterator[tuple[str, Contest]]:
    yield "all", contest(tuned, tuned.judged)
    yield from by_class(tuned).items()
    yield from by_check(tuned).items()


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Summarised):
    """`command` makes it again."""

    title: str
    command: str
    parts: Sequence[TunedPart]

    @cached_property
    def choices(self) -> pd.DataFrame:
        """A row per part and algorithm: the tuned setting, its scores where it was tuned and
        where it was not, and the share of the default's held-out RMSE that it saves.
        """
        rows = []
        for tuned in self.parts:
            for found in tuned.searches:
                held_out = summarised(tuned.cases(found.tuned))
                rows.append(
                    {
                        "part": tuned.part.label,
                        "algorithm": found.tuned.algorithm.name,
                        "parameters": words(found.tuned.given),
                        "runs": found.runs,
                        "unmet": "; ".join(tuned.unmet(found)),
                        **dict(zip(SCORES, found.tuned_scores, strict=True)),
                        **{f"held_out_{n}": v for n, v in zip(SCORES, held_out, strict=True)},
                        "gain": 1 - tuned.gain(found).value,
                        "unit": tuned.part.unit,
                    }
                )
        return pd.DataFrame(rows)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The held-out cases, with their `part`, and whether the setting `is_tuned`."""
        tables = []
        for tuned in self.parts:
            labels = {found.tuned.label for found in tuned.searches}
            table = tuned.held_out.scores.copy()
            table.insert(0, "is_tuned", [case.setting in labels for case in tuned.held_out.cases])
            table.insert(0, "part", tuned.part.label)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def standings(self) -> pd.DataFrame:
        """A row for each part, method and effort, over all held-out scenes, each class of them
        and each check: its RMSE, and that over the baseline's with its 95 % interval.
        """
        return pd.DataFrame(
            {
                "part": tuned.part.label,
                "scenes": scope,
                "method": own.method,
                "effort": own.effort,
                "rmse": own.rmse,
                "unit": tuned.part.unit,
                "ratio": ratio.value,
                "ratio_low": ratio.low,
                "ratio_high": ratio.high,
                "clean_distance_km": own.clean_km,
                "values_runtime_s": own.runtime_s,
                "perfect_rmse": own.perfect_rmse,
                "no_skill_rmse": own.no_skill_rmse,
                "within_interval": own.within_interval,
            }
            for tuned in self.parts
            for scope, found in _contests(tuned)
            for own in found.standings
            for ratio in [found.ratio(own)]
        )

    @property
    def passed(self) -> bool:
        """Whether every case ran, and in each part some algorithm meets the constraints."""
        is_met = (self.choices.unmet == "").groupby(self.choices.part).any().all()
        runs = (own for tuned in self.parts for own in (tuned.held_out, *tuned.checks.values()))
        return bool(is_met and all(case.is_ok for own in runs for case in own.every_case))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        shown = ["part", "algorithm", "parameters", "held_out_rmse_k", "gain", "unmet"]
        return f"{self.title}: the tuned settings. See .choices for more.", self.choices[shown]
