"""What a scenario demands of the scores."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings
from rgbeval.instruments.description import band_key
from rgbeval.study.cases import Case, first_of_each_kind, grouped
from rgbeval.study.columns import NUMBERS

FILTERS = ("band", "target", "channel", "scene")


class Requirement(Settings):
    """One of `[[requirements]]`. It holds for all cases, or for those that the filters name."""

    score: str
    at_most: float | None = None
    at_least: float | None = None
    band: str | None = None
    target: str | None = None
    channel: str | None = None
    scene: str | None = None

    @field_validator("score")
    @classmethod
    def _spell(cls, score: str) -> str:
        return look_up("score", score, {name: name for name in NUMBERS})

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most, at_least or both")
        return self

    def __str__(self) -> str:
        limits = (
            f"{words} {limit:g}"
            for words, limit in (("at least", self.at_least), ("at most", self.at_most))
            if limit is not None
        )
        filters = ", ".join(f"{key} {name}" for key in FILTERS if (name := getattr(self, key)))
        return f"{self.score} {' and '.join(limits)} ({filters})".removesuffix(" ()")

    def names(self, key: str, label: str) -> bool:
        """Whether one filter lets a label through."""
        given = getattr(self, key)
        return given is None or band_key(given) in (
            band_key(label),
            band_key(label.removesuffix(" footprints")),
        )

    def breach(self, value: float) -> str:
        """In words; empty if there is none."""
        if np.isnan(value):
            return f"{self.score} not measured"
        if self.at_most is not None and value > self.at_most:
            return f"{self.score} {value:.3g} > {self.at_most:g}"
        if self.at_least is not None and value < self.at_least:
            return f"{self.score} {value:.3g} < {self.at_least:g}"
        return ""


def judge(cases: Sequence[Case], requirements: Sequence[Requirement]) -> None:
    """Give each case a pass or its breaches.

    An empty score is a breach, unless the scene gives it for no setting and another scene does.
    """
    breaches: dict[Case, list[str]] = {}
    for requirement in requirements:
        bound = [
            case
            for case in cases
            if all(requirement.names(key, case.labels[key]) for key in FILTERS)
        ]
        for peers in grouped(bound, lambda case: case.condition).values():
            showing = {
                case.labels["scene"] for case in peers if np.isfinite(case.score(requirement.score))
            }
            for case in peers:
                if case.labels["scene"] in showing or not showing:
                    breaches.setdefault(case, []).append(
                        requirement.breach(case.score(requirement.score))
                    )
    for case, texts in breaches.items():
        case.scores["requirements"] = (
            "fail: " + "; ".join(filter(None, texts)) if any(texts) else "pass"
        )


def breaches_of(cases: Sequence[Case]) -> list[str]:
    """The first breach of each score among the cases."""
    notes = (case.note("requirements") for case in cases)
    texts = [
        text
        for note in notes
        if note.startswith("fail")
        for text in note.removeprefix("fail: ").split("; ")
    ]
    return first_of_each_kind(texts)
