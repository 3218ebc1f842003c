"""Cases grouped as a reader compares them: by band, channel and target."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgbeval.engine.grid_target import GridTarget
from rgbeval.study.cases import Case
from rgbeval.study.results import Results

_CHANNEL_TITLES = {"h": "H", "v": "V", "3": "third Stokes", "4": "fourth Stokes"}


@dataclass(frozen=True, eq=False)
class Section:
    """Every scene and setting of one band, channel and target."""

    cases: Sequence[Case]

    @property
    def title(self) -> str:
        """The heading."""
        first = self.cases[0]
        return f"Band {first.band}, {_CHANNEL_TITLES[first.channel]}, on {first.stage.target.name}"

    @property
    def is_gridded(self) -> bool:
        """Whether the target is a grid. On footprints, a sharper result is not a better one."""
        return isinstance(self.cases[0].stage.target, GridTarget)

    @cached_property
    def by_scene(self) -> dict[str, list[Case]]:
        """The cases of each scene."""
        return _grouped(self.cases, [case.scene.name for case in self.cases])

    @cached_property
    def by_setting(self) -> dict[str, list[Case]]:
        """The cases of each setting."""
        return _grouped(self.cases, [case.setting.label for case in self.cases])

    @property
    def failures(self) -> dict[str, str]:
        """The status of each setting that failed."""
        return {case.setting.label: case.status for case in self.cases if case.status != "ok"}

    def featured(self, most: int) -> list[str]:
        """The settings that figures show: all that worked or, if too many, the best of each."""
        worked = [label for label in self.by_setting if label not in self.failures]
        if len(worked) <= most:
            return worked
        best: dict[str, str] = {}
        for label in sorted(worked, key=self._mean_rmse_k):
            best.setdefault(self.by_setting[label][0].setting.algorithm.name, label)
        return [label for label in worked if label in list(best.values())[:most]]

    def _mean_rmse_k(self, label: str) -> float:
        return float(np.mean([case.scores["rmse_k"] for case in self.by_setting[label]]))


def sections_of(results: Results) -> list[Section]:
    """In the order of the scenario."""
    keys = [f"{case.band} {case.stage.target.name} {case.channel}" for case in results.cases]
    return [Section(cases) for cases in _grouped(results.cases, keys).values()]


def _grouped(cases: Sequence[Case], keys: Sequence[str]) -> dict[str, list[Case]]:
    groups: dict[str, list[Case]] = {}
    for key, case in zip(keys, cases, strict=True):
        groups.setdefault(key, []).append(case)
    return groups
