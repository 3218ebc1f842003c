"""Settings compared: with the baseline, and to find the best."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.core.types import Array
from rgbeval.results.cases import LEAST_COMMON_SHARE, Case, by_setting, grouped, overall_rmse_k
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of, peers_of
from rgbeval.scenes.base import PATTERN
from rgbeval.scoring.intervals import Ratio, paired_ratio, replicated_ratio


def rmse_ratio(cases: Sequence[Case], others: Sequence[Case]) -> Ratio:
    """Of one setting's cases over another's, in pairs.

    The interval is from the replicates if there are several, and else from the blocks of one pass.
    """
    by_replicate: dict[Hashable, list[tuple[Hashable, Array, Array]]] = {}
    for a, b in zip(cases, others, strict=True):
        pair = a.labels["region"], a.fields["block_squares"], b.fields["block_squares"]
        by_replicate.setdefault(a.labels["replicate"], []).append(pair)
    ratios = list(map(paired_ratio, by_replicate.values()))
    return replicated_ratio(np.log([own.value for own in ratios])) if ratios[1:] else ratios[0]


def add_differences(cases: Sequence[Case], baseline: str) -> None:
    """Give each case its difference from the baseline's RMSE."""
    if any(case.setting == baseline and not case.is_ok for case in cases):
        logging.getLogger(__name__).warning(
            "the baseline, %s, failed; differences from it are empty", baseline
        )
    for peers in peers_of(cases):
        for base in (case for case in peers if case.setting == baseline):
            for case in (case for case in peers if case is not base):
                case.scores |= rmse_ratio([case], [base]).differences_k(base.judged("rmse_k"))


@dataclass(frozen=True)
class Verdict:
    """For one band and target. `ranking` holds the eligible settings and their RMSE, best first.

    `ratios` are the best one's RMSE over each other's, and `excluded` says why the rest are out.
    `concerns` are those about the best, and `least_scored` the smallest share that a mask left.
    `informed` are the settings that knew more than the samples. `by_category` has the verdict on
    each class of scene, if there are several.
    """

    title: str
    ranking: dict[str, float]
    ratios: dict[str, Ratio]
    excluded: dict[str, str]
    concerns: list[str]
    least_scored: float
    meets_requirements: bool
    informed: frozenset[str] = frozenset()
    unit: str = "K"
    by_category: "dict[str, Verdict]" = field(default_factory=dict)

    @property
    def tied(self) -> list[str]:
        """The settings that the best is not shown to beat."""
        return [setting for setting, ratio in self.ratios.items() if not ratio.high < 1]

    def __str__(self) -> str:
        if not self.ranking:
            return (
                "No setting is eligible."
                if self.meets_requirements
                else "No setting meets the requirements."
            )
        cut = (
            f" An algorithm that fills few points has cut the comparison to"
            f" {100 * self.least_scored:.0f} %"
            " of them, which may be the easy ones: run it apart."
        )
        return for_people(
            self._outcome()
            + self._caveat()
            + self._classes()
            + (cut if self.least_scored < LEAST_COMMON_SHARE else "")
        )

    def _classes(self) -> str:
        leaders = [
            f"{name}, {' or '.join([next(iter(own.ranking)), *own.tied][:3])}"
            + " or more" * (len(own.tied) > 2)
            for name, own in self.by_category.items()
        ]
        aside = " Patterns do not count in that." * (PATTERN in self.by_category)
        return f"{aside} The best by class of scene: {'; '.join(leaders)}." if leaders else ""

    def _amount(self, rmse: float) -> str:
        return f"{rmse:.3g} {self.unit}"

    def _caveat(self) -> str:
        if (best := next(iter(self.ranking))) not in self.informed:
            return ""
        plain = [name for name in self.ranking if name not in self.informed][:1]
        without = (
            f"; without any, {name} leads with {self._amount(self.ranking[name])}" for name in plain
        )
        return f" But {best} uses extra information{''.join(without)}."

    def _outcome(self) -> str:
        (best, rmse_k), *others = self.ranking.items()
        if not others:
            return f"{best} is the only eligible setting, with an RMSE of {self._amount(rmse_k)}."
        (second, second_k), ratio = others[0], self.ratios[others[0][0]]
        if np.isnan(ratio.low):
            return (
                f"Undecided: {best} has an RMSE of {self._amount(rmse_k)} and {second}"
                f" {self._amount(second_k)}, but the error lies in too few blocks for an interval."
                " Enlarge the region."
            )
        low, margin, high = (100 * (1 - value) for value in (ratio.high, ratio.value, ratio.low))
        lead = f"an RMSE of {self._amount(rmse_k)}, {margin:.1f} % below {second}"
        lead += f" (95 % interval {low:.1f} to {high:.1f} %)"
        if not self.tied:
            return f"{best} is best, with {lead}."
        named = [best, *self.tied[:3]] + [f"{len(self.tied) - 3} more"] * (len(self.tied) > 3)
        return f"A tie between {', '.join(named[:-1])} and {named[-1]}. The first has {lead}."


def verdicts(cases: Sequence[Case]) -> list[Verdict]:
    """For each band or retrieval, target and variant, by the geometric mean of the RMSE."""
    return [_verdict(title, by_setting(group)) for title, group in grouped(cases, _title).items()]


def requirements_are_met(cases: Sequence[Case]) -> bool:
    """Whether each band or retrieval, on each target, has some variant and setting that does."""
    groups = grouped(cases, _subject).values()
    return all(any(own.meets_requirements for own in verdicts(group)) for group in groups)


def _subject(case: Case) -> str:
    band, target = for_people(case.labels["band"]), for_people(case.labels["target"])
    if case.retrieval:
        return f"{title_of(case.retrieval)} on {target}"
    return f"Band {band} on {target}" if band else f"On {target}"


def _title(case: Case) -> str:
    return ", ".join(filter(None, [_subject(case), case.labels["variant"]]))


def title_of(retrieval: str) -> str:
    """Its name, as a heading."""
    return (retrieval[0].upper() + retrieval[1:]).replace("_", " ")


def _verdict(title: str, settings: dict[str, list[Case]]) -> Verdict:
    """Test patterns exaggerate one property each, so they decide only where there is no more."""
    every = [case for cases in settings.values() for case in cases]
    scored = [case for case in every if case.is_ok]
    most_cases, most_runs = max(map(len, settings.values())), max(map(_runs, scored), default=0)
    excluded = {
        name: why
        for name, cases in settings.items()
        if (why := _exclusion(cases, most_cases, most_runs))
    }
    eligible = [case for case in every if case.setting not in excluded]
    classes = grouped(eligible, lambda case: case.category)
    by_category = {name: _ranked(name, own) for name, own in classes.items()}
    overall = _ranked(title, [case for case in eligible if case.category != PATTERN] or eligible)
    best = next(iter(overall.ranking), "")
    return replace(
        overall,
        excluded=excluded,
        concerns=concerns_of(settings.get(best, [])),
        least_scored=min(map(_scored_share, scored), default=1.0),
        meets_requirements=bool(best) or all(case.breaches is None for case in every),
        unit=every[0].unit,
        by_category=by_category if len(classes) > 1 and len(overall.ranking) > 1 else {},
    )


def _ranked(title: str, cases: Sequence[Case]) -> Verdict:
    settings = by_setting(cases)
    rmse_k = {name: overall_rmse_k(own) for name, own in settings.items()}
    order = sorted(rmse_k, key=rmse_k.__getitem__)
    return Verdict(
        title,
        ranking={name: rmse_k[name] for name in order},
        ratios={name: rmse_ratio(settings[order[0]], settings[name]) for name in order[1:]},
        excluded={},
        concerns=[],
        least_scored=1.0,
        meets_requirements=True,
        informed=frozenset(name for name in order if extra_information_of(settings[name])),
        unit=next((case.unit for case in cases), "K"),
    )


def _runs(case: Case) -> int:
    return len(case.fields["block_squares"])


def _scored_share(case: Case) -> float:
    """Of the points that the case filled. Only runs of version 1 are ranked on fewer than all."""
    if np.isfinite(case.score("ranked_rmse_k")):
        return 1.0
    return case.score("points") / max(
        case.score("coverage") * np.isfinite(case.fields["truth_k"]).sum(), 1
    )


def _exclusion(cases: Sequence[Case], most_cases: int, most_runs: int) -> str:
    if not all(case.is_ok for case in cases):
        return "failed"
    if len(cases) < most_cases or _runs(cases[0]) < most_runs:
        return "scored on some of the cases or realisations only"
    return "; ".join(breaches_of(cases) or concerns_of(cases, "coverage"))
