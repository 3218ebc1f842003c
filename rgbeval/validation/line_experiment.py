"""The one-dimensional experiment of Stephens and Jones (2002), through the engine's solver.

The gain is a truncated cosine, the target is the gain, and estimates are made at the measurements.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import quad

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert.discrete import Quadrature, emphasis, rule, solve

Scene = Callable[[Array], Array]
SCENES: dict[str, Scene] = {
    "A": lambda x: np.full_like(x, 200.0),
    "B": lambda x: np.where(x > 0, 300.0, 200.0),
    "C": lambda x: np.where(x > 0, 200 + 50 * np.sin(x), 200.0),
}
_NOISE_K, _RUNS, _FINE = 5.0, 20, 20


@dataclass(frozen=True)
class Line:
    """`count` measurements over ±`half`. `quadrature` has as many nodes; None is adaptive."""

    count: int
    half: float
    quadrature: Quadrature | None = "trapezoid"
    has_penalty: bool = False
    width: float = np.pi
    area: float = 1.0

    @cached_property
    def places(self) -> Array:
        """Of the measurements."""
        return np.linspace(-self.half, self.half, self.count)

    def _gain(self, offset: Array) -> Array:
        shape = np.cos(np.pi * offset / self.width) * (np.abs(offset) < self.width / 2)
        return self.area * np.pi / (2 * self.width) * shape

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """∫ Gᵢ Gⱼ xⁿ for n = 0, 1, 2; and ∫ Gᵢ."""
        if self.quadrature is None:
            return self._adaptive_moments()
        nodes, weights = rule(self.quadrature, self.count)
        x, weights = self.half * nodes, self.half * weights
        gains = self._gain(x - self.places[:, None])
        stressed = gains * weights * emphasis(self.quadrature, nodes)
        return np.array([stressed * x**n @ gains.T for n in range(3)]), gains @ weights

    def _adaptive_moments(self) -> tuple[Array, Array]:
        def integral(power: int, *centres: float) -> float:
            low = max(max(centres) - self.width / 2, -self.half)
            high = min(min(centres) + self.width / 2, self.half)
            offsets = np.array(centres)
            return quad(lambda x: x**power * self._gain(x - offsets).prod(), low, high)[0]

        moments = np.zeros((3, self.count, self.count))
        overlapping = np.triu(np.abs(self.places - self.places[:, None]) < self.width)
        for i, j in np.argwhere(overlapping):
            for power in range(3 if self.has_penalty else 1):
                moments[power, i, j] = moments[power, j, i] = integral(power, *self.places[[i, j]])
        return moments, np.array([integral(0, place) for place in self.places])

    def weights(self, ridge: float, svd_share: float | None = None) -> Array:
        """(estimates, measurements), for λ² = `ridge`."""
        (plain, first, second), areas = self._moments
        x = self.places[:, None, None]
        gram = second - 2 * x * first + x**2 * plain if self.has_penalty else plain + 0 * x
        overlaps = np.ascontiguousarray(np.einsum("pip->pi", gram))
        ridges = np.full(overlaps.shape, max(ridge, 1e-9))
        return solve(gram, overlaps, np.tile(areas, (self.count, 1)), ridges, svd_share)

    def measured_k(self, scene: str, *, is_noisy: bool = False) -> Array:
        """(runs, measurements). The paper adds its noise to the scene, at a spacing that it does
        not give; here that is the spacing of the measurements.
        """
        steps = _FINE * self.count
        x = self.half * ((np.arange(steps) + 0.5) / steps * 2 - 1)
        gains = self._gain(x - self.places[:, None])
        noise_k = np.random.default_rng(0).normal(0, _NOISE_K, (_RUNS, self.count))
        scene_k = SCENES[scene](x) + (np.repeat(noise_k, _FINE, axis=1) if is_noisy else 0)
        return np.atleast_2d(scene_k @ gains.T / gains.sum(axis=1))

    def estimate_k(self, scene: str, ridge: float) -> Array:
        """Without noise."""
        return self.weights(ridge) @ self.measured_k(scene)[0]

    def rms_k(self, scene: str, *, is_noisy: bool = True, svd_share: float | None = None) -> float:
        """Over |x| ≤ 12.5. The paper picks λ from the truth; here λ is the noise over the scene's
        spread, as its Appendix B has it, and λ² is in units of a gain's own overlap.
        """
        measured_k = self.measured_k(scene, is_noisy=is_noisy)
        noise_k2 = measured_k.var(axis=0).mean()
        ratio = noise_k2 / measured_k.var() if is_noisy else 0.0
        weights = self.weights(ratio * self._moments[0][0].diagonal().mean(), svd_share)
        errors_k = measured_k @ weights.T - SCENES[scene](self.places)
        return float(np.sqrt(np.mean(errors_k[:, np.abs(self.places) <= 12.5] ** 2)))
