"""The table of scores that the terminal, the summary and the report all show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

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
    unit, is_gridded, medians = section.unit, section.is_gridded, partial(_medians, section)
    shares = [np.floor(1e3 * share) / 10 for share in medians("coverage")]
    columns = [
        *_errors(section),
        Column("RMSE restored", "K", medians("restored_rmse_k"), is_ranked=False),
        Column("RMSE the rest", "K", medians("unrestored_rmse_k"), is_ranked=False),
        _detail("Gaps d_m", "nodes", medians("d_m")),
        _detail("If random d_r", "nodes", medians("d_r")),
        Column("Noise", unit, medians("noise_k")),
        _detail("Stated noise", "K", medians("predicted_noise_k")),
        _detail("Within its 90 % interval", "%", [100 * s for s in medians("within_interval")]),
        Column("Resolution", "km", medians("resolution_km"), is_gridded),
        Column("Small features", "km", medians("feature_resolution_km"), is_gridded),
        _detail("Along track", "km", medians("resolution_along_km"), is_gridded),
        _detail("Across track", "km", medians("resolution_across_km"), is_gridded),
        *_near_the_coast(section),
        Column("Coverage", "%", shares, is_ranked=False),
        Column("Runtime", runtime_unit(section), medians("runtime_s"), is_ranked=False),
        _detail("Memory", "MB", medians("peak_mb")),
    ]
    return [column for column in columns if not np.isnan(column.values).all()]


def _detail(heading: str, unit: str, values: Sequence[float], is_ranked: bool = False) -> Column:
    return Column(heading, unit, values, is_ranked, is_detail=True)


def _medians(section: Section, score: str, scene: str | None = None) -> list[float]:
    average = median_distance_km if score.endswith("distance_km") else median
    return [
        average((case for case in cases if scene in (None, case.labels["scene"])), score)
        for cases in section.by_setting.values()
    ]


def _errors(section: Section) -> Iterator[Column]:
    cases, unit = section.cases, section.unit
    is_charged = any(c.score("ranked_rmse_k") > 1.001 * c.score("filled_rmse_k") for c in cases)
    for scene in section.scenes:
        yield Column(f"RMSE {scene}", unit, _medians(section, "rmse_k", scene), not is_charged)
    if is_charged:
        ranked_k = list(map(overall_rmse_k, section.by_setting.values()))
        yield Column("RMSE, empty charged", unit, ranked_k)
    for heading, score in ("Floor", "floor_rmse_k"), ("No skill", "no_skill_rmse_k"):
        yield from (
            _detail(f"{heading} {s}", unit, _medians(section, score, s)) for s in section.scenes
        )


def _near_the_coast(section: Section) -> list[Column]:
    """Of one scene: on another, some settings may never come clean, and would escape a median."""

    def evidence(scene: str) -> tuple[int, int]:
        clean_km = _medians(section, "clean_distance_km", scene)
        return np.isfinite(clean_km).sum(), np.isinf(clean_km).sum()

    coast, first = max(section.scenes, key=evidence), section.cases[0]
    medians = partial(_medians, section, scene=coast)
    # A median of the replicates' bounds would be no interval of their median.
    bounds = medians("usable_distance_low_km"), medians("usable_distance_high_km")
    usable = f"Usable beyond, {coast}", "km", medians("usable_distance_km")
    return [
        _detail(f"Clean beyond, {coast}", "km", medians("clean_distance_km"), True),
        Column(f"RMSE offshore, {coast}", section.unit, medians("offshore_rmse_k")),
        Column(f"Limit met beyond, {coast}", "km", medians("limit_distance_km")),
        Column(*usable, False, not first.retrieval, None if first.labels["replicate"] else bounds),
    ]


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
