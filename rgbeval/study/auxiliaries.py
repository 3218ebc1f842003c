"""The other data that some settings ask for: a guiding band, or a prior field."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import Wanted
from rgbeval.instruments.swath import STOKES
from rgbeval.io.truth_files import read_field
from rgbeval.study.observations import Observations
from rgbeval.study.sweeps import Setting


@dataclass(frozen=True, eq=False)
class Auxiliaries:
    """Those of one band's observations."""

    found: Mapping[Wanted, Observations]

    @classmethod
    def of(
        cls,
        settings: Sequence[Setting],
        observations: Observations,
        folder: Path,
        observe_band: Callable[[str], Observations],
    ) -> Self:
        """Each is made once."""
        found = {}
        for wanted in dict.fromkeys(filter(None, (s.algorithm.auxiliary for s in settings))):
            with blame(wanted):
                if wanted.kind == "band":
                    found[wanted] = observe_band(wanted.name)
                else:
                    found[wanted] = _field(user_path(wanted.name, folder), observations)
        return cls(found)

    def given_to(self, setting: Setting, observations: Observations) -> Observations:
        """With no more than this setting asks for, so that the others' cached trials still hold."""
        wanted = setting.algorithm.auxiliary
        return (
            observations if wanted is None else replace(observations, auxiliary=self.found[wanted])
        )


def _field(path: Path, observations: Observations) -> Observations:
    """The same for every scene."""
    keys = [*observations.noisy, *observations.noise_free]
    names = {
        channel: f"bt_{channel}" if f"bt_{channel}" in STOKES else channel for _, channel in keys
    }
    field = read_field(path, observations.geometry.band, list(names.values()))
    runs = {key: field.values[names[key[1]]][None] for key in keys if names[key[1]] in field.values}
    return Observations(replace(field, values={}), {}, runs)
