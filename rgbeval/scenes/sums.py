"""Scenes added together."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rgbeval.scenes.base import Mixture, Scene


class Sum(Scene):
    """The brightness of the `parts`, added. A texture is a part from 0 to a few kelvin."""

    kind: ClassVar[str] = "sum"
    parts: list[Scene] = Field(min_length=1)

    def at_incidence(self, incidence_deg: float | None) -> "Sum":
        parts = [part.at_incidence(incidence_deg) for part in self.parts]
        return self.model_copy(update={"parts": parts})

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        mixtures = [part.mixture(band, frequency_ghz) for part in self.parts]
        layers = [layer for mixture in mixtures for layer in mixture.layers]
        base_k = np.sum([mixture.base_k for mixture in mixtures], axis=0)
        return Mixture(base_k, layers, np.vstack([mixture.weights_k for mixture in mixtures]))
