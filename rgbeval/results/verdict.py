"""Settings compared: with the baseline, and to find the best. Only this decides who may win."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.results.cases import (
    LEAST_COMMON_SHARE,
    Case,
    by_setting,
    grouped,
    overall_rmse_k,
    perfect_beside,
    under_faults,
)
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of, peers_of
from rgbeval.scenes.base import PATTERN
from rgbeval.scoring.intervals import EQUAL_WITHIN, Pair, Ratio, paired_ratio, replicated_ratio
from rgbeval.scoring.ranking import geometric_mean

# A setting has little skill on a scene where its RMSE is over this share of a constant's.
_LITTLE_SKILL = 0.7
# A scene that varies by less is flat, and a constant is then no rival but the answer.
_FLAT = 1e-3
_MOST_NAMED = 3


def rmse_ratio(cases: Sequence[Case], others: Sequence[Case]) -> Ratio:
    """Of one setting's cases over another's, in pairs.

    The interval is from the replicates if there are several, and else from the blocks of one pass.
    """

    def squares(own: Sequence[tuple[Case, Case]], name: str) -> list[Pair]:
        if not all(name in case.fields for pair in own for case in pair):
            return []
        return [(a.labels["region"], a.fields[name], b.fields[name]) for a, b in own]

    by_replicate: dict[str, list[tuple[Case, Case]]] = {}
    for pair in zip(cases, others, strict=True):
        by_replicate.setdefault(pair[0].labels["replicate"], []).append(pair)
    ratios = [
        paired_ratio(squares(own, "block_squares"), squares(own, "quarter_squares"))
        for own in by_replicate.values()
    ]
    return replicated_ratio(np.log([own.value for own in ratios])) if ratios[1:] else ratios[0]


def deciding(cases: Sequence[Case]) -> Sequence[Case]:
    """Patterns and a perfect instrument flatter, so they decide only where there is no more."""
    return under_faults([case for case in cases if case.category != PATTERN] or cases)


def no_skill_rmse(cases: Sequence[Case]) -> float:
    """That of each scene's best constant, as a geometric mean. NaN if a scene is flat."""
    found = np.array([case.score("no_skill_rmse_k") for case in cases])
    return geometric_mean(found.tolist()) if found.size and (found > _FLAT).all() else np.nan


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
    each class of scene, if there are several, and `perfect` that without the faults, if the study
    has both. `settings` holds the cases of every setting.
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
    perfect: "Verdict | None" = None
    settings: dict[str, list[Case]] = field(default_factory=dict, repr=False)

    @property
    def best(self) -> str:
        """The eligible setting with the least RMSE; empty if there is none."""
        return next(iter(self.ranking), "")

    @property
    def tied(self) -> list[str]:
        """The settings that the best is not shown to beat."""
        return [setting for setting, ratio in self.ratios.items() if not ratio.is_lower]

    @property
    def equal(self) -> list[str]:
        """Those among them that are shown to be as good."""
        return [setting for setting in self.tied if self.ratios[setting].is_equal]

    @property
    def undecided(self) -> list[str]:
        """The others, against which there is too little evidence."""
        return [setting for setting in self.tied if setting not in self.equal]

    @property
    def has_requirements(self) -> bool:
        """Whether any applies to these cases."""
        return any(case.breaches is not None for own in self.settings.values() for case in own)

    @property
    def nearest(self) -> str:
        """The best setting, or else the one that was scored and breaks the fewest requirements."""
        scored = {name: own for name, own in self.settings.items() if all(c.is_ok for c in own)}

        def distance(name: str) -> tuple[int, float]:
            own = scored[name]
            return sum(len(case.breaches or ()) for case in own), overall_rmse_k(deciding(own))

        return self.best or min(scored, key=distance, default="")

    @property
    def recommendation(self) -> str:
        """Which setting to use, and how sure that is."""
        if not self.ranking:
            return "No setting is eligible." if self.meets_requirements else ""
        if len(self.ranking) == 1:
            alone = "eligible " * bool(self.excluded)
            return (
                f"{self.best} is the only {alone}setting, with an RMSE of {self._rmse(self.best)}."
            )
        rival = next(iter(self.undecided or self.ratios))
        lead = f"an RMSE of {self._rmse(self.best)}, {self.ratios[rival].against(rival)}"
        if self.undecided:
            rivals = listed([f"{name} ({self._rmse(name)})" for name in self.undecided])
            return (
                f"{self.best} leads, but there is too little evidence that it beats {rivals}."
                f" It has {lead}. {self._advice()}"
            )
        if self.equal:
            within = f"{100 * (EQUAL_WITHIN - 1):.0f} %"
            equal = f"{listed([self.best, *self.equal])} are shown to be equal within {within}"
            return f"{equal}, so take the quickest. The first has {lead}."
        return f"{self.best} is best, with {lead}."

    @property
    def failure(self) -> str:
        """Where the nearest setting breaks a requirement, and under which faults it does not."""
        if self.meets_requirements:
            return ""
        by_faults = grouped(self.settings.get(self.nearest, []), lambda c: c.labels["faults"])
        broken = {name: own for name, own in by_faults.items() if breaches_of(own)}
        text = "No setting meets the requirements."
        if not broken:
            return text
        case = next(c for c in broken.get("none", next(iter(broken.values()))) if c.breaches)
        text += f" The nearest, {self.nearest}, has {' and '.join(breaches_of([case]))}"
        text += f" on the scene {case.labels['scene']}"
        if case.is_perfect:
            return text + ", even with a perfect instrument" * bool(self.perfect) + "."
        held = [name for name in by_faults if name not in broken]
        return f"{text}, with {faults_in_words(list(broken))}." + (
            f" It passes with {faults_in_words(held)}." if held else ""
        )

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before acting on it, as sentences."""
        if not self.ranking:
            return list(filter(None, [self.nearest and self._skill()]))
        cut = (
            f"An algorithm that fills few points has cut the comparison to"
            f" {100 * self.least_scored:.0f} % of them, which may be the easy ones: run it apart."
        )
        texts = self._skill(), self._without_faults(), self._information(), self._classes()
        return [
            text for text in (*texts, cut * bool(self.least_scored < LEAST_COMMON_SHARE)) if text
        ]

    def __str__(self) -> str:
        return for_people(" ".join([self.failure or self.recommendation, *self.caveats]))

    def _rmse(self, setting: str) -> str:
        return f"{self.ranking[setting]:.3g} {self.unit}"

    def _advice(self) -> str:
        cases = self.settings[self.best]
        now = len({case.labels["replicate"] for case in cases})
        counts = [self.ratios[name].replicates_needed for name in self.undecided]
        if None in counts:
            return "They differ more from place to place than on the whole: choose by scene."
        needed = max(now + 1, *filter(None, counts))
        if cases[0].target.kind == "withheld":
            return f"About {needed} times as many orbits should settle it."
        return f"Set replicates = {needed} to settle it."

    def _skill(self) -> str:
        """On the scene where it gains least over a constant."""
        scenes = grouped(deciding(self.settings[self.nearest]), lambda case: case.labels["scene"])
        pairs = {name: (overall_rmse_k(own), no_skill_rmse(own)) for name, own in scenes.items()}
        shares = {name: rmse / flat for name, (rmse, flat) in pairs.items() if flat > 0}
        if not shares or shares[scene := max(shares, key=shares.__getitem__)] < _LITTLE_SKILL:
            return ""
        return (
            f"{self.nearest} has {'no' if shares[scene] >= 1 else 'little'} skill on the scene"
            f" {scene}: {pairs[scene][0]:.3g} {self.unit}, where the scene's mean alone would have"
            f" {pairs[scene][1]:.3g} {self.unit}."
        )

    def _without_faults(self) -> str:
        if (perfect := self.perfect) is None:
            return ""
        names = dict.fromkeys([self.best, perfect.best])
        errors = " and ".join(f"{name} has {perfect._rmse(name)}" for name in names)
        return f"With a perfect instrument, {errors}."

    def _information(self) -> str:
        if self.best not in self.informed:
            return ""
        plain = [name for name in self.ranking if name not in self.informed][:1]
        without = (f"; without any, {name} leads with {self._rmse(name)}" for name in plain)
        return f"{self.best} uses extra information{''.join(without)}."

    def _classes(self) -> str:
        leaders = [
            f"{name}, {' or '.join([own.best, *own.tied][:_MOST_NAMED])}"
            + " or more" * (len(own.tied) >= _MOST_NAMED)
            for name, own in self.by_category.items()
        ]
        aside = "Patterns do not count in that. " * (PATTERN in self.by_category)
        if leaders and all([v.best, *v.tied] == [self.best] for v in self.by_category.values()):
            return f"{self.best} is also best on each class of scene."
        return f"{aside}The best by class of scene: {'; '.join(leaders)}." if leaders else ""


def listed(names: Sequence[str]) -> str:
    """The first few names, as in a sentence."""
    rest = len(names) - _MOST_NAMED
    *first, last = names if rest < 2 else [*names[:_MOST_NAMED], f"{rest} more"]
    return f"{', '.join(first)} and {last}" if first else last


def faults_in_words(labels: Sequence[str]) -> str:
    """Some sets of faults, as in a sentence."""
    named = [f'"{label}"' for label in labels if label != "none"]
    parts = ["no faults"] * ("none" in labels) + ([f"the faults {listed(named)}"] if named else [])
    return " and with ".join(parts)


def verdicts(cases: Sequence[Case]) -> list[Verdict]:
    """For each band or retrieval, target and variant, by the geometric mean of the RMSE."""
    return [verdict_on(own, title) for title, own in grouped(cases, _title).items()]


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


def verdict_on(cases: Sequence[Case], title: str = "") -> Verdict:
    """Among the settings of some cases, which were all scored on the same points."""
    settings, scored = by_setting(cases), [case for case in cases if case.is_ok]
    most_cases, most_runs = max(map(len, settings.values())), max(map(_runs, scored), default=0)
    excluded = {
        name: why
        for name, own in settings.items()
        if (why := _exclusion(own, most_cases, most_runs))
    }
    eligible = [case for case in cases if case.setting not in excluded]
    classes = grouped(under_faults(eligible), lambda case: case.category)
    overall, has_perfect = _ranked(title, eligible), bool(perfect_beside(cases))
    has_classes = len(classes) > 1 and len(overall.ranking) > 1
    return replace(
        overall,
        excluded=excluded,
        concerns=concerns_of(settings.get(overall.best, [])),
        least_scored=min(map(_scored_share, scored), default=1.0),
        meets_requirements=bool(overall.best) or all(case.breaches is None for case in cases),
        unit=cases[0].unit,
        by_category={name: _ranked(name, own) for name, own in classes.items() if has_classes},
        perfect=_ranked(title, perfect_beside(eligible)) if has_perfect else None,
        settings=settings,
    )


def _ranked(title: str, cases: Sequence[Case]) -> Verdict:
    settings = by_setting(deciding(cases))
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
        settings=settings,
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
