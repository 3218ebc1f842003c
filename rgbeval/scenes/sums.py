"""Scenes added together."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from rgbeval.core.random import seed_from
from rgbeval.geo.landmask import LandMask
from rgbeval.scenes.base import PATTERN, Mixture, Scene, View


class Sum(Scene):
    """The brightness of the `parts`, added. A texture is a part from 0 to a few kelvin."""

    kind: ClassVar[str] = "sum"
    parts: list[Scene] = Field(
        min_length=1, description="tables of scenes, whose brightness is added"
    )

    def at_incidence(self, incidence_deg: float | None) -> "Sum":
        parts = [part.at_incidence(incidence_deg) for part in self.parts]
        return self.model_copy(update={"parts": parts})

    @property
    def varies_with_incidence(self) -> bool:  # type: ignore[override]
        """Whether a part does."""
        return any(part.varies_with_incidence for part in self.parts)

    @property
    def _foremost(self) -> Scene:
        """The first part that is no mere pattern, or else the first."""
        return min(self.parts, key=lambda part: (part.category or part.usual_category) == PATTERN)

    @property
    def usual_category(self) -> str:
        return self._foremost.category or self._foremost.usual_category

    def land_mask(self, region: tuple[float, float]) -> LandMask:
        return self._foremost.land_mask(region)

    def drawn(self, seed: int) -> Self:
        parts = [part.drawn(seed_from(seed, number)) for number, part in enumerate(self.parts)]
        return self.model_copy(update={"parts": parts})

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        return self.seen(View(band, frequency_ghz))

    def seen(self, view: View) -> Mixture:
        return _added([part.seen(view) for part in self.parts])


def _added(mixtures: Sequence[Mixture]) -> Mixture:
    slopes = [mixture.per_degree for mixture in mixtures if mixture.per_degree]
    return Mixture(
        np.sum([mixture.base_k for mixture in mixtures], axis=0),
        [layer for mixture in mixtures for layer in mixture.layers],
        np.vstack([mixture.weights_k for mixture in mixtures]),
        _added(slopes) if slopes else None,
        next((mixture.edges for mixture in mixtures if mixture.edges), None),
    )
