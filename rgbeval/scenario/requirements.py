"""What a scenario demands of the scores."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings, as_list
from rgbeval.instruments.description import band_key
from rgbeval.scenario.targets import TargetName, plain_label
from rgbeval.scoring.names import NUMBERS, RETRIEVAL_SCORES

FILTERS = ("retrieval", "band", "target", "channel", "scene")
# The name under which a requirement binds the tolerable sizes of a budget alone.
BUDGET = "budget"


class Requirement(Settings):
    """One of `[[requirements]]`. It holds for all channels, or for what the filters name."""

    at_most: float | None = Field(None, description="the highest value that passes")
    at_least: float | None = Field(None, description="the lowest value that passes")
    band: str | None = Field(None, description="hold it for this band only")
    target: str | None = Field(None, description="hold it for this target only")
    channel: str | None = Field(None, description="hold it for this channel only")
    scene: str | None = Field(None, description="hold it for this scene only")
    retrieval: str | None = Field(
        None, description="hold it for this retrieval, and not for brightness"
    )
    faults: Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)] | None = Field(
        None, description="hold it under these sets of faults only, by label; or in the budget"
    )
    score: str = Field(description="any numeric column of scores.csv, or of retrievals.csv")

    @field_validator("score")
    @classmethod
    def _spell(cls, score: str, info: ValidationInfo) -> str:
        known = RETRIEVAL_SCORES if info.data.get("retrieval") else NUMBERS
        return look_up("score", score, {name: name for name in known})

    @property
    def case_score(self) -> str:
        """The name under which a case holds the score."""
        return RETRIEVAL_SCORES[self.score] if self.retrieval else self.score

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most, at_least or both")
        if self.retrieval and (self.band or self.channel):
            raise ValueError("a retrieval has no band or channel")
        return self

    def __str__(self) -> str:
        limits = (
            f"{words} {limit:g}"
            for words, limit in (("at least", self.at_least), ("at most", self.at_most))
            if limit is not None
        )
        named = [f"{key} {name}" for key in FILTERS if (name := getattr(self, key))]
        filters = ", ".join(
            named + [f"faults {' or '.join(self.faults or ())}"] * bool(self.faults)
        )
        return f"{self.score} {' and '.join(limits)} ({filters})".removesuffix(" ()")

    def applies_to(
        self,
        band: str | None = None,
        target: TargetName | None = None,
        channel: str | None = None,
        scene: str | None = None,
        retrieval: str | None = None,
        faults: str | None = None,
    ) -> bool:
        """Whether its filters let these through. What is left out is not asked about.

        A channel's `retrieval` is empty.
        """
        if faults and self.faults and faults.lower() not in map(str.lower, self.faults):
            return False
        if retrieval is not None and band_key(retrieval) != band_key(self.retrieval or ""):
            return False
        targets = [target.label, plain_label(target.label), target.band] if target else [None]
        names = [band], targets, [channel], [scene]
        return all(
            own is None or None in known or band_key(own) in map(band_key, filter(None, known))
            for own, known in zip(
                (self.band, self.target, self.channel, self.scene), names, strict=True
            )
        )

    def breach(self, value: float) -> str:
        """In words; empty if there is none."""
        if np.isnan(value):
            return f"{self.score} not measured"
        if self.at_most is not None and value == np.inf:
            return f"{self.score}: at no distance is the error small enough"
        if self.at_most is not None and value > self.at_most:
            return f"{self.score} {value:.3g} > {self.at_most:g}"
        if self.at_least is not None and value < self.at_least:
            return f"{self.score} {value:.3g} < {self.at_least:g}"
        return ""
