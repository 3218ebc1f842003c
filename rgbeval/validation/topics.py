"""Every topic, run in turn."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rgbeval.core.display import Summarised
from rgbeval.core.progress import listening, track
from rgbeval.core.user_code import describe
from rgbeval.validation import (
    algorithms,
    closed_forms,
    emission,
    krasauskas,
    match_ups,
    serio,
    stephens_jones,
    vicent,
)
from rgbeval.validation.checks import FAIL, Check, Findings

TOPICS: Mapping[str, Callable[[], Findings]] = {
    "Simulator and scores": closed_forms.simulator,
    "Grids": closed_forms.grids,
    "Beams": closed_forms.beams,
    "Emission": emission.findings,
    "Scenes beside real match-ups": match_ups.findings,
    "Algorithms": algorithms.findings,
    "Noise": closed_forms.noise,
    "Discrete Backus-Gilbert (Stephens and Jones 2002)": stephens_jones.findings,
    "Filters and gaps (Serio 1989)": serio.findings,
    "The Laplacian prior (Krasauskas et al. 2019)": krasauskas.findings,
    "Look-up tables (Vicent et al. 2018)": vicent.findings,
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summarised):
    """The findings of each topic."""

    topics: Mapping[str, Findings]

    @property
    def checks(self) -> pd.DataFrame:
        """One row per check."""
        rows = [
            (topic, check.name, check.expected, check.value, check.tolerance, check.verdict)
            for topic, found in self.topics.items()
            for check in found.checks
        ]
        return pd.DataFrame(
            rows, columns=["topic", "check", "expected", "value", "tolerance", "verdict"]
        )

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not (self.checks.verdict == FAIL).any()

    @property
    def headline(self) -> str:
        """The outcome in a sentence."""
        passes, failures, shown = map(list(self.checks.verdict).count, ("pass", FAIL, "comparison"))
        return f"{passes} checks pass and {failures} fail; {shown} figures are only compared."

    def _summary(self) -> tuple[str, pd.DataFrame]:
        return self.headline, self.checks[self.checks.verdict == FAIL]


def run_topics() -> Validation:
    """A topic that raises has failed, and the others still run."""
    found = {}
    for title, topic in track(TOPICS.items(), len(TOPICS), "Validating"):
        try:
            with listening(None):
                found[title] = topic()
        except Exception as error:
            logging.getLogger(__name__).debug("%s failed", title, exc_info=True)
            found[title] = Findings([Check(f"It did not run: {describe(error)}", 0, np.nan, 0)])
    return Validation(found)
