"""All the parts of a tuning, as a user reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rgbeval.core.display import Summarised
from rgbeval.scenario.sweeps import words
from rgbeval.tuning.goals import SCORES, summarised
from rgbeval.tuning.tuner import TunedPart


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
                        "unmet": "; ".join(tuned.part.goal.breaches(found.tuned_scores)),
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

    @property
    def passed(self) -> bool:
        """Whether every case ran, and in each part some algorithm meets the constraints."""
        is_met = (self.choices.unmet == "").groupby(self.choices.part).any().all()
        return bool(is_met and (self.scores.status == "ok").all())

    def _summary(self) -> tuple[str, pd.DataFrame]:
        shown = ["part", "algorithm", "parameters", "held_out_rmse_k", "gain", "unmet"]
        return f"{self.title}: the tuned settings. See .choices for more.", self.choices[shown]
