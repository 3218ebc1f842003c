"""Cases grouped as a reader compares them: those that were scored on the same points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rgbeval.core.display import for_people
from rgbeval.results.cases import Case, by_setting, grouped, overall_rmse_k
from rgbeval.results.columns import LABELS
from rgbeval.results.remarks import breaches_of
from rgbeval.results.verdict import title_of

_CHANNEL_TITLES = {"h": "H", "v": "V", "3": "third Stokes", "4": "fourth Stokes"}
_LOOK_TITLES = {"both": "both looks", "fore": "fore look", "aft": "aft look"}


@dataclass(frozen=True, eq=False)
class Section:
    """Every scene, setting and replicate under one condition. The `varying` labels differ."""

    cases: Sequence[Case]
    varying: frozenset[str]

    @property
    def title(self) -> str:
        """The heading."""
        return ", ".join(filter(None, [self.subject, self.variant]))

    @property
    def subject(self) -> str:
        """The band, channel and target."""
        labels = {name: for_people(label) for name, label in self.cases[0].labels.items()}
        if retrieval := self.cases[0].retrieval:
            return f"{title_of(retrieval)}, on {labels['target']}"
        parts = [
            labels["band"] and f"Band {labels['band']}",
            _CHANNEL_TITLES.get(labels["channel"], labels["channel"]),
        ]
        return ", ".join(filter(None, [*parts, f"on {labels['target']}"]))

    @property
    def variant(self) -> str:
        """The look, region, faults and variant, as far as there are several."""
        labels = self.cases[0].labels
        faults = "no faults" if labels["faults"] == "none" else labels["faults"]
        words = {"look": _LOOK_TITLES[labels["look"]], "region": labels["region"], "faults": faults}
        words["variant"] = labels["variant"]
        return ", ".join(text for name, text in words.items() if name in self.varying)

    @property
    def unit(self) -> str:
        """That of its errors."""
        return self.cases[0].unit

    def replicates_of(self, case: Case) -> list[Case]:
        """The scored cases of its scene and setting."""
        own = self.by_setting[case.setting]
        return [each for each in own if each.is_ok and each.labels["scene"] == case.labels["scene"]]

    def _by_scene(self, cases: Iterable[Case]) -> dict[str, list[Case]]:
        """Of each scene's first replicate."""
        return {
            scene: [case for case in own if case.labels["replicate"] == own[0].labels["replicate"]]
            for scene, own in grouped(cases, lambda case: case.labels["scene"]).items()
        }

    @property
    def is_gridded(self) -> bool:
        """Whether the target is a grid. On footprints, a sharper result is not a better one."""
        return self.cases[0].target.kind == "grid"

    @cached_property
    def scored(self) -> list[Case]:
        """The cases that did not fail."""
        return [case for case in self.cases if case.is_ok]

    @cached_property
    def scenes(self) -> list[str]:
        """Their names."""
        return list(dict.fromkeys(case.labels["scene"] for case in self.cases))

    @cached_property
    def by_setting(self) -> dict[str, list[Case]]:
        """The cases of each setting."""
        return by_setting(self.cases)

    @property
    def failures(self) -> dict[str, str]:
        """The status of each setting that failed."""
        return {case.setting: case.status for case in self.cases if not case.is_ok}

    @cached_property
    def featured(self) -> dict[str, list[Case]]:
        """By scene: the cases of each algorithm's best setting, which are what figures show."""
        best = set()
        for cases in grouped(self.scored, lambda case: case.labels["algorithm"]).values():
            best.add(min(by_setting(cases).items(), key=lambda item: overall_rmse_k(item[1]))[0])
        return self._by_scene(case for case in self.scored if case.setting in best)

    @cached_property
    def mapped(self) -> dict[str, list[Case]]:
        """As `featured`; but of a lone algorithm, the settings are what is being compared."""
        if len({case.labels["algorithm"] for case in self.scored}) > 1:
            return self.featured
        return self._by_scene(self.scored)


def sections_of(cases: Sequence[Case]) -> list[Section]:
    """In the order of the scenario."""
    varying = frozenset(name for name in LABELS if len({case.labels[name] for case in cases}) > 1)
    return [
        Section(group, varying)
        for group in grouped(cases, lambda case: case.condition[:-1]).values()
    ]


def foremost(sections: Sequence[Section], most: int) -> list[Section]:
    """One of each band or retrieval on each target, and then others, up to a number.

    Those that break a requirement come first, and those with faults before the perfect instrument.
    """

    def urgency(section: Section) -> tuple[bool, bool]:
        is_met = not all(map(breaches_of, section.by_setting.values()))
        return is_met, section.cases[0].is_perfect

    def subject(section: Section) -> tuple[str, ...]:
        return *section.cases[0].condition[:2], section.cases[0].retrieval

    scored = sorted((section for section in sections if section.scored), key=urgency)
    firsts = {subject(section): section for section in reversed(scored)}.values()
    chosen = sorted(scored, key=lambda section: section not in firsts)[:most]
    return [section for section in sections if section in chosen]
