"""Scenes added together."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rgbeval.scenes.base import Recipe, Scene


class Sum(Scene):
    """The brightness of the `parts`, added. A texture is a part from 0 to a few kelvin."""

    kind: ClassVar[str] = "sum"
    parts: list[Scene] = Field(min_length=1)

    def recipe(self, band: str, frequency_ghz: float) -> Recipe:
        recipes = [part.recipe(band, frequency_ghz) for part in self.parts]
        layers = [layer for recipe in recipes for layer in recipe.layers]
        base_k = np.sum([recipe.base_k for recipe in recipes], axis=0)
        return Recipe(base_k, layers, np.vstack([recipe.weights_k for recipe in recipes]))
