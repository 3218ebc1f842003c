"""The table of scores that the terminal, the summary and the report all show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.report.sections import Section
from rgbeval.results.cases import median, median_distance_km, overall_rmse_k
from rgbeval.results.columns import CONTENDED
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of

MISSING, NEVER = "–", "never"


@dataclass(frozen=True)
class Column:
    """One number per setting, the lowest being the best if `is_ranked`."""

    heading: str
    unit: str
    values: Sequence[float]
    is_ranked: bool = True
    is_detail: bool = False
    bounds: tuple[Sequence[float], Sequence[float]] | None = None

    @property
    def texts(self) -> list[str]:
        """The numbers as they are shown."""
        return [NEVER if value == np.inf else number(value) for value in self.values]

    @property
    def asides(self) -> list[str]:
        """Their intervals, where they have any."""
        lows, highs = self.bounds or [[np.nan] * len(self.values)] * 2
        return [
            f"({low:.0f} to {high:.0f})" if np.isfinite([low, high]).all() else ""
            for low, high in zip(lows, highs, strict=True)
        ]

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
        settings = section.by_setting.values()
        average = median_distance_km if score.endswith("distance_km") else median
        return [
            average((c for c in cases if scene in (None, c.labels["scene"])), score)
            for cases in settings
        ]

    # Of one scene: on another, some settings may never come clean, and would escape a median.
    coast = max(
        section.scenes,
        key=lambda scene: (
            np.isfinite(own := column("clean_distance_km", scene)).sum(),
            np.isinf(own).sum(),
        ),
    )
    # A median of the replicates' bounds would be no interval of their median.
    bounds = None
    if not section.cases[0].labels["replicate"]:
        bounds = column("usable_distance_low_km", coast), column("usable_distance_high_km", coast)
    is_charged = any(
        c.score("ranked_rmse_k") > 1.001 * c.score("filled_rmse_k") for c in section.cases
    )
    unit = section.unit
    columns = [
        Column(f"RMSE {scene}", unit, column("rmse_k", scene), not is_charged)
        for scene in section.scenes
    ]
    if is_charged:
        ranked_k = list(map(overall_rmse_k, section.by_setting.values()))
        columns.append(Column("RMSE, empty charged", unit, ranked_k))
    columns += [
        *(
            Column(f"Floor {s}", unit, column("floor_rmse_k", s), is_ranked=False, is_detail=True)
            for s in section.scenes
        ),
        Column("RMSE restored", "K", column("restored_rmse_k"), is_ranked=False),
        Column("RMSE the rest", "K", column("unrestored_rmse_k"), is_ranked=False),
        Column("Gaps d_m", "nodes", column("d_m"), is_ranked=False, is_detail=True),
        Column("If random d_r", "nodes", column("d_r"), is_ranked=False, is_detail=True),
        Column("Noise", unit, column("noise_k")),
        Column("Stated noise", "K", column("predicted_noise_k"), is_ranked=False, is_detail=True),
        Column("Resolution", "km", column("resolution_km"), section.is_gridded),
        Column("Small features", "km", column("feature_resolution_km"), section.is_gridded),
        Column(
            "Along track", "km", column("resolution_along_km"), section.is_gridded, is_detail=True
        ),
        Column(
            "Across track", "km", column("resolution_across_km"), section.is_gridded, is_detail=True
        ),
        Column(f"Clean beyond, {coast}", "km", column("clean_distance_km", coast), is_detail=True),
        Column(f"RMSE offshore, {coast}", unit, column("offshore_rmse_k", coast), is_detail=True),
        Column(f"Limit met beyond, {coast}", "km", column("limit_distance_km", coast)),
        Column(
            f"Usable beyond, {coast}",
            "km",
            column("usable_distance_km", coast),
            is_ranked=False,
            is_detail=not section.cases[0].retrieval,
            bounds=bounds,
        ),
        Column(
            "Coverage",
            "%",
            [np.floor(1e3 * share) / 10 for share in column("coverage")],
            is_ranked=False,
        ),
        Column("Runtime", runtime_unit(section), column("runtime_s"), is_ranked=False),
        Column("Memory", "MB", column("peak_mb"), is_ranked=False, is_detail=True),
    ]
    return [column for column in columns if not np.isnan(column.values).all()]


def runtime_unit(section: Section) -> str:
    """Seconds, marked if any were measured beside other work."""
    is_contended = any(case.note("runtime_note") == CONTENDED for case in section.cases)
    return f"s ({CONTENDED})" if is_contended else "s"


def remarks(section: Section) -> dict[str, str]:
    """By setting: its failure, breaches of requirements, concerns and extra information."""
    texts = {
        setting: [
            section.failures.get(setting, ""),
            *(f"fails {breach}" for breach in breaches_of(cases)),
            *concerns_of(cases),
            extra_information_of(cases),
        ]
        for setting, cases in section.by_setting.items()
    }
    return {
        setting: "; ".join(filter(None, parts)) for setting, parts in texts.items() if any(parts)
    }


def outcomes(section: Section) -> list[str]:
    """Each setting's pass or fail; none if no requirement applies."""
    if all(case.breaches is None for case in section.cases):
        return []
    return ["fail" if breaches_of(cases) else "pass" for cases in section.by_setting.values()]
