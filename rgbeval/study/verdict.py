"""Settings compared: with the baseline, for what looks wrong, and to find the best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.scoring.intervals import Ratio, paired_ratio
from rgbeval.study.cases import Case, by_setting, grouped, overall_rmse_k
from rgbeval.study.requirements import breaches_of

_LEAST_COVERAGE = 0.95
_MOST_SHIFT = 0.15
_NOISE_RATIOS = 0.8, 1.25


def _ratio(cases: Sequence[Case], others: Sequence[Case]) -> Ratio:
    pairs = zip(cases, others, strict=True)
    return paired_ratio(
        [
            (a.labels["region"], a.fields["block_squares"], b.fields["block_squares"])
            for a, b in pairs
        ]
    )


def compare(cases: Sequence[Case], baseline: str) -> None:
    """Give each case its difference from the baseline's RMSE, and its concerns."""
    scored = (case for case in cases if case.is_ok)
    for peers in grouped(scored, lambda case: (case.condition, case.labels["scene"])).values():
        base = next((case for case in peers if case.setting == baseline), None)
        for case in peers:
            case.scores["concerns"] = "; ".join(_concerns(case, peers))
            if base is not None and case is not base:
                ratio = _ratio([case], [base])
                for name, value in (
                    ("difference_k", ratio.value),
                    ("difference_low_k", ratio.low),
                    ("difference_high_k", ratio.high),
                ):
                    case.scores[name] = base.score("rmse_k") * (value - 1)


def _is_patchy(case: Case, peers: Sequence[Case]) -> bool:
    return case.score("coverage") < _LEAST_COVERAGE * max(peer.score("coverage") for peer in peers)


def _concerns(case: Case, peers: Sequence[Case]) -> list[str]:
    concerns, noise_ratio = [], case.score("noise_ratio")
    if _is_patchy(case, peers):
        concerns.append(f"fills only {100 * case.score('coverage'):.0f} % of the points")
    if case.score("shift_km") > _MOST_SHIFT * case.score("resolution_km"):
        concerns.append(f"shifts the image by {case.score('shift_km'):.2g} km")
    if noise_ratio < _NOISE_RATIOS[0] or noise_ratio > _NOISE_RATIOS[1]:
        concerns.append(f"states {noise_ratio:.2g} times the noise that it has")
    return concerns


def concerns_of(cases: Sequence[Case]) -> list[str]:
    """The first concern of each kind among the cases."""
    texts = [text for case in cases for text in case.note("concerns").split("; ") if text]
    return list({text.split()[0]: text for text in reversed(texts)}.values())[::-1]


@dataclass(frozen=True)
class Verdict:
    """For one band and target. `ranking` holds the eligible settings and their RMSE, best first.

    `ratios` are the best one's RMSE over each other's, and `excluded` says why the rest are out.
    `concerns` are those about the best, and `least_scored` the smallest share that a mask left.
    """

    title: str
    ranking: dict[str, float]
    ratios: dict[str, Ratio]
    excluded: dict[str, str]
    concerns: list[str]
    least_scored: float
    meets_requirements: bool

    @property
    def tied(self) -> list[str]:
        """The settings that the best is not shown to beat."""
        return [setting for setting, ratio in self.ratios.items() if not ratio.high < 1]

    def __str__(self) -> str:
        if not self.ranking:
            return (
                "No setting meets the requirements."
                if not self.meets_requirements
                else "No setting is eligible."
            )
        (best, rmse_k), *others = self.ranking.items()
        if not others:
            return f"{best} is the only eligible setting, with an RMSE of {rmse_k:.3g} K."
        ratio = self.ratios[others[0][0]]
        low, margin, high = (100 * (1 - value) for value in (ratio.high, ratio.value, ratio.low))
        interval = (
            f"95 % interval {low:.1f} to {high:.1f} %"
            if np.isfinite(low)
            else "too few blocks for an interval"
        )
        lead = (
            f"{margin:.1f} % below {others[0][0]} ({interval})"
            if np.isfinite(margin)
            else "and no margin can be given"
        )
        if self.tied:
            more = f" and {len(self.tied) - 3} more" if len(self.tied) > 3 else ""
            return (
                f"A tie between {best} and {', '.join(self.tied[:3])}{more}."
                f" The first has an RMSE of {rmse_k:.3g} K, {lead}."
            )
        return f"{best} is best, with an RMSE of {rmse_k:.3g} K, {lead}."


def verdicts(cases: Sequence[Case]) -> list[Verdict]:
    """By the geometric mean of RMSE over all scenes and conditions of a band and target."""
    groups = grouped(cases, lambda case: (case.labels["band"], case.labels["target"]))
    return [
        _verdict(f"Band {band} on {target}" if band else f"On {target}", by_setting(group))
        for (band, target), group in groups.items()
    ]


def _verdict(title: str, settings: dict[str, list[Case]]) -> Verdict:
    most = max(map(len, settings.values()))
    excluded = {
        name: reason for name, cases in settings.items() if (reason := _exclusion(cases, most))
    }
    rmse_k = {
        name: overall_rmse_k(cases) for name, cases in settings.items() if name not in excluded
    }
    ranking = dict(sorted(rmse_k.items(), key=lambda item: item[1]))
    ratios = {
        name: _ratio(settings[next(iter(ranking))], settings[name]) for name in list(ranking)[1:]
    }
    concerns = concerns_of(settings[next(iter(ranking))]) if ranking else []
    scored = [case for cases in settings.values() for case in cases if case.is_ok]
    shares = (
        case.score("points") / max(case.score("coverage") * len(case.fields["lon"]), 1)
        for case in scored
    )
    return Verdict(
        title,
        ranking,
        ratios,
        excluded,
        concerns,
        min(shares, default=1.0),
        any(not breaches_of(cases) for cases in settings.values()),
    )


def _exclusion(cases: Sequence[Case], most: int) -> str:
    if not all(case.is_ok for case in cases):
        return "failed"
    if len(cases) < most:
        return "scored on some of the cases only"
    patchy = [text for text in concerns_of(cases) if text.startswith("fills")]
    return "; ".join(breaches_of(cases) or patchy)
