"""Runs, and arrays of their values with named axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from rgbeval.core.types import Array
from rgbeval.jobs.cache import plain_data


@plain_data
class Run(NamedTuple):
    """One scene under one noise realisation, counted from 0; or with None, without noise."""

    scene: str
    realisation: int | None = None


@plain_data
@dataclass(frozen=True, eq=False)
class RunValues:
    """The `values` of one band. Their axes are run, channel, and sample or point."""

    runs: Sequence[Run]
    channels: Sequence[str]
    values: Array

    @property
    def noisy_scenes(self) -> list[str]:
        """The scenes that have realisations."""
        return list(dict.fromkeys(run.scene for run in self.runs if run.realisation is not None))

    def has(self, run: Run, channel: str) -> bool:
        """Whether `of` would find it."""
        return run in self.runs and channel in self.channels

    def of(self, run: Run, channel: str) -> Array:
        """The values of one run in one channel."""
        return self.values[self.runs.index(run), self.channels.index(channel)]

    def realisations(self, scene: str, channel: str) -> Array:
        """(realisation, sample or point): all of a scene's runs that have noise."""
        is_own = [run.scene == scene and run.realisation is not None for run in self.runs]
        return self.values[is_own, self.channels.index(channel)]

    def select(self, *, runs: Sequence[Run] = (), channels: Sequence[str] = ()) -> Self:
        """Some of the runs, or of the channels."""
        chosen = self
        if runs and runs != self.runs:
            values = chosen.values[list(map(self.runs.index, runs))]
            chosen = replace(chosen, runs=runs, values=values)
        if channels and channels != self.channels:
            values = chosen.values[:, list(map(self.channels.index, channels))]
            chosen = replace(chosen, channels=channels, values=values)
        return chosen

    def at(self, index: Array) -> Self:
        """Some of the samples or points."""
        return replace(self, values=self.values.take(index, axis=-1))
