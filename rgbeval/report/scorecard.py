"""The table of scores that the terminal, the summary and the report all show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.report.sections import Section
from rgbeval.study.cases import Case

MISSING = "–"


@dataclass(frozen=True)
class Column:
    """One number per setting, the lowest being the best if `is_ranked`."""

    heading: str
    unit: str
    values: Sequence[float]
    is_ranked: bool = True
    is_detail: bool = False

    @property
    def texts(self) -> list[str]:
        """The numbers as they are shown."""
        return [number(value) for value in self.values]

    @property
    def best(self) -> list[bool]:
        """Which are the lowest, as far as is shown. None are if all are."""
        known = [value for value in self.values if np.isfinite(value)]
        lowest = [bool(known) and text == number(min(known)) for text in self.texts]
        return [is_lowest and self.is_ranked and not all(lowest) for is_lowest in lowest]


def number(value: float) -> str:
    """About three digits, with no exponent."""
    if not np.isfinite(value):
        return MISSING
    decimals = (
        0 if abs(value) >= 99.95 else 1 if abs(value) >= 9.995 else 2 if abs(value) >= 0.0995 else 3
    )
    return f"{value:z.{decimals}f}"


def scorecard(section: Section) -> list[Column]:
    """RMSE per scene; of the other scores the median over scenes. Rows follow `by_setting`."""

    def column(score: str, scene: str | None = None) -> list[float]:
        return [median(cases, score, scene) for cases in section.by_setting.values()]

    columns = [Column(f"RMSE {scene}", "K", column("rmse_k", scene)) for scene in section.by_scene]
    columns += [
        Column("Noise", "K", column("noise_k")),
        Column("Stated noise", "K", column("predicted_noise_k"), is_ranked=False, is_detail=True),
        Column("Resolution", "km", column("resolution_km"), section.is_gridded),
        Column(
            "Along track", "km", column("resolution_along_km"), section.is_gridded, is_detail=True
        ),
        Column(
            "Across track", "km", column("resolution_across_km"), section.is_gridded, is_detail=True
        ),
        Column(
            "Coverage",
            "%",
            [np.floor(1e3 * share) / 10 for share in column("coverage")],
            is_ranked=False,
        ),
        Column("Runtime", "s", column("runtime_s"), is_ranked=False),
        Column("Values only", "s", column("values_runtime_s"), is_ranked=False, is_detail=True),
        Column("Memory", "MB", column("peak_mb"), is_ranked=False, is_detail=True),
    ]
    return [column for column in columns if np.isfinite(column.values).any()]


def median(cases: Sequence[Case], score: str, scene: str | None = None) -> float:
    """Over the cases, or those of one scene, that have the score; NaN if none has."""
    values = [case.scores.get(score, np.nan) for case in cases if scene in (None, case.scene.name)]
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else np.nan
