"""The first screen of a report: the question, its answer, pass or fail, and one figure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rgbeval.core.display import for_people
from rgbeval.report.budget import BudgetPart, tolerable_size
from rgbeval.report.drawing import Palette, Picture, logarithmic, panels, picture, wrapped
from rgbeval.report.scorecard import MISSING, number
from rgbeval.report.tuning.sheets import Column, Sheet, words
from rgbeval.results.cases import Case, Results, overall_rmse_k, perfect_beside
from rgbeval.results.remarks import binds, breaches_of
from rgbeval.results.verdict import (
    Verdict,
    deciding,
    faults_in_words,
    listed,
    no_skill_rmse,
    requirements_are_met,
    verdicts,
)
from rgbeval.scenario.requirements import Requirement

_MOST_PANELS, _MOST_SETTINGS = 3, 10
_GREY = "#55616e"


def limits_on(case: Case, record: Mapping[str, Any], scores: Sequence[str]) -> list[float]:
    """The upper limits that the requirements set on these scores of a case."""
    every = map(Requirement.parse, record["scenario"].get("requirements", []))
    return [r.at_most for r in every if r.case_score in scores and r.at_most and binds(r, case)]


@dataclass(frozen=True, eq=False)
class Headline:
    """What a reader who goes no further must know."""

    results: Results
    budget: Sequence[BudgetPart]

    @cached_property
    def is_met(self) -> bool | None:
        """Whether the requirements are; None if there are none."""
        cases = self.results.every_case
        has_any = any(case.breaches is not None for case in cases)
        return requirements_are_met(cases) if has_any else None

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """First those that decide pass or fail, and last those that had only one setting."""

        def order(own: Verdict) -> tuple[bool, ...]:
            is_decisive = own.has_requirements and own.meets_requirements == self.is_met
            return not is_decisive, not own.has_requirements, len(own.settings) < 2

        return sorted(verdicts(self.results.every_case), key=order)

    @property
    def question(self) -> str:
        """With what it was tried on."""
        first, record = self.verdicts[0], self.results.record
        cases = next(iter(first.settings.values()))
        subject = first.title[0].lower() + first.title[1:]
        asked = f"Which of {len(first.settings)} settings has the least error"
        asked = asked if len(first.settings) > 1 else "How large is the error"
        asked += f" {'' if subject.startswith('on ') else 'in '}{subject}?"
        if not record["has_truth"]:
            return f"{asked} The data are measured: {record['setup']['Hold-out']}."
        scenes, faults = (
            list(dict.fromkeys(case.labels[name] for case in deciding(cases)))
            for name in ("scene", "faults")
        )
        replicates = record["scenario"].get("replicates", 1)
        return (
            f"{asked} {record['setup']['Instrument']} is simulated"
            f" {f'{replicates} times' if replicates > 1 else 'once'} over {listed(scenes)}, with"
            f" {faults_in_words(faults)}."
        )

    @property
    def recommendation(self) -> str:
        """Of the first verdict."""
        first = self.verdicts[0]
        return first.recommendation or "No setting can be recommended as the requirements stand."

    @property
    def reason(self) -> str:
        """For the pass or the fail."""
        first, record = self.verdicts[0], self.results.record
        if self.is_met is None:
            return "The scenario sets no requirement."
        if self.is_met:
            texts = [f"These are met: {'; '.join(record['requirements'])}."]
            if failing := [own.title for own in self.verdicts if not own.meets_requirements]:
                texts.append(f"They are not met for {listed(failing)}.")
            return " ".join([*texts, *self._tightest(first.best)])
        cases = first.settings.get(first.nearest, [])
        broken = dict.fromkeys(case.labels["faults"] for case in cases if case.breaches)
        sizes = {name: record.get("faults", {}).get(name) for name in broken}
        told = [f'"{name}" is {own}.' for name, own in sizes.items() if own and own != name]
        texts = told[:2] * ("none" not in broken)
        return " ".join([first.failure, *texts, *self._tightest(first.nearest)])

    def _tightest(self, setting: str) -> Iterator[str]:
        """The budget's fault that may grow least, on any scene, before a requirement fails."""
        tables = (part.by_setting[setting] for part in self.budget if setting in part.by_setting)
        rows = [row for own in tables for _, row in own.iterrows() if row.times > 0]
        if rows:
            row = min(rows, key=lambda own: own.times)
            yield (
                f"The fault with the least room is {row.name}, which is given as {row['size']:g}"
                f" and by itself is tolerable up to {tolerable_size(row)}."
            )

    @property
    def others(self) -> Sheet:
        """A row for each further verdict."""
        rest = self.verdicts[1:]

        def evidence(own: Verdict) -> str:
            if len(own.ranking) < 2:
                return "no rival" * bool(own.ranking)
            if own.undecided:
                return f"too little against {listed(own.undecided)}"
            return f"equal to {listed(own.equal)}" if own.equal else "shown to be best"

        def outcome(own: Verdict) -> str:
            return ("pass" if own.meets_requirements else "fail") if own.has_requirements else ""

        errors = [f"{number(v.ranking[v.best])} {v.unit}" if v.best else MISSING for v in rest]
        return Sheet.of(
            words("Also assessed", [own.title for own in rest]),
            words("Best", [for_people(own.best) or "none is eligible" for own in rest]),
            Column("RMSE", errors),
            words("Evidence", [for_people(evidence(own)) for own in rest]),
            words("Requirements", list(map(outcome, rest))),
        )

    def picture(self, palette: Palette) -> Picture | None:
        """The RMSE of each setting, for the first few verdicts."""
        shown = {own.title: rows for own in self.verdicts if (rows := _scored(own))}
        chosen = [own for own in self.verdicts if own.title in shown]
        if not (chosen := chosen[:1] + [own for own in chosen[1:] if len(own.settings) > 1]):
            return None
        chosen = chosen[:_MOST_PANELS]
        height_in = 1.3 + 0.3 * max(3, *(len(shown[own.title]) for own in chosen))
        figure, every = panels([own.title for own in chosen], height_in, 8.0)
        for axes, own in zip(every, chosen, strict=True):
            self._draw(axes, own, shown[own.title], palette)
        caption = (
            "The geometric mean over the scenes. A bar is the 95 % interval of a setting's RMSE if"
            " that of the best is taken as exact, so a bar that reaches the best is not shown to"
            " be worse. No skill is the RMSE of each scene's own mean."
        )
        return picture(figure, "", caption)

    def _draw(
        self, axes: Axes, verdict: Verdict, rows: Mapping[str, float], palette: Palette
    ) -> None:
        names, record = [], self.results.record
        limits = {
            limit
            for case in verdict.settings[next(iter(rows))]
            for limit in limits_on(case, record, ["rmse_k"])
        }
        for row, (name, rmse) in enumerate(rows.items()):
            cases = verdict.settings[name]
            colour = palette.colour(cases[0])
            if (ratio := verdict.ratios.get(name)) and ratio.low > 0:
                ends = verdict.ranking[verdict.best] / np.array([ratio.high, ratio.low])
                axes.plot(ends, [row, row], "|-", color=colour)
            if perfect := perfect_beside(cases):
                axes.plot(overall_rmse_k(deciding(perfect)), row, "o", color=colour, mfc="white")
            if limits:  # A requirement holds for every case, and not for their mean.
                bound = (case for case in cases if limits_on(case, record, ["rmse_k"]))
                worst = max((case.judged("rmse_k") for case in bound), default=np.nan)
                axes.plot(worst, row, "x", color=_GREY, label="worst case")
            axes.plot(rmse, row, "o", color=colour)
            axes.annotate(
                number(rmse), (rmse, row), (0, 5), textcoords="offset points", size=8, ha="center"
            )
            mark = "fails" if breaches_of(cases) else "not eligible"
            names.append(wrapped(name, 26) + f": {mark}" * (name in verdict.excluded))
        if perfect:
            axes.plot([], [], "o", color=_GREY, label="with faults")
            axes.plot([], [], "o", color=_GREY, mfc="white", label="perfect instrument")
        if (flat := no_skill_rmse(deciding(cases))) > 0:
            axes.axvline(flat, color=_GREY, linestyle=":", label="no skill")
        for limit in limits:
            axes.axvline(limit, color="black", linestyle="--", linewidth=1, label="requirement")
        axes.set_yticks(range(len(names)), names, fontsize=9)
        axes.set(xlabel=f"RMSE, {verdict.unit}", ylim=(len(names) - 0.5, -0.8))
        logarithmic(axes.xaxis)
        axes.margins(x=0.08)


def _scored(verdict: Verdict) -> dict[str, float]:
    """The RMSE of the first few settings that did not fail, whether or not they are eligible."""
    found = {
        name: overall_rmse_k(deciding(cases))
        for name, cases in verdict.settings.items()
        if all(case.is_ok for case in cases)
    }
    first = sorted(found, key=lambda name: (name != verdict.best, found[name]))[:_MOST_SETTINGS]
    return {name: found[name] for name in sorted(first, key=found.__getitem__)}
