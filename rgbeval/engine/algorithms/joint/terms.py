"""The terms whose sum is the band on a patch. Each is an image times a random factor.

The factor is a constant, a long field or a short one. Its variance is learnt from the samples.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.fields import Nodes
from rgbeval.footprints.responses import Responses


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """`images` are (count, blocks, 16), and resolve no more than `resolution_km`, if they vary.

    All covariances are for a factor whose variance is 1. It may be at most `most_variance`.
    """

    footprints: Responses
    nodes: Nodes
    images: Array
    resolution_km: float = 0.0
    most_variance: float = np.inf

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """Between the samples."""

    @abstractmethod
    def factors(self, amounts: Array) -> Array:
        """Of each image, from each sample's amount: its part of K⁻¹ z, times the variance."""

    @abstractmethod
    def at(self, wanted: Responses) -> tuple[Array, Array]:
        """The covariance of points with the samples, and the points' own variance."""


class _FewPatterns(Term):
    """A sum of a few patterns, with independent amplitudes."""

    @abstractmethod
    def _seen_by(self, responses: Responses) -> Array:
        """(responses, patterns)."""

    @cached_property
    def _seen(self) -> Array:
        return self._seen_by(self.footprints).astype(np.float64)

    @cached_property
    def covariance(self) -> Array:
        return self._seen @ self._seen.T

    def at(self, wanted: Responses) -> tuple[Array, Array]:
        own = self._seen_by(wanted).astype(np.float64)
        return own @ self._seen.T, np.sum(own**2, axis=1)


class Constants(_FewPatterns):
    """Each image has one factor for the whole patch."""

    def _seen_by(self, responses: Responses) -> Array:
        return responses.forward(self.images)

    def factors(self, amounts: Array) -> Array:
        return (amounts @ self._seen).astype(np.float32)[:, None, None]


class LongField(_FewPatterns):
    """One image, with a factor that changes over several footprints."""

    def _seen_by(self, responses: Responses) -> Array:
        is_dense = len(responses.blocks) > 0.02 * len(responses) * responses.block_count
        weigh = self.nodes.dense_weights if is_dense else self.nodes.weights
        return weigh(responses, self.images[0]) @ self.nodes.long_patterns

    def factors(self, amounts: Array) -> Array:
        return self.nodes.image(self.nodes.long_patterns @ (amounts @ self._seen))[None]


class ShortField(Term):
    """One image, with a factor that changes within a footprint."""

    @cached_property
    def _on_nodes(self) -> tuple[Array, Array]:
        """The samples' weights on the nodes, and the covariance of the nodes with the samples."""
        weights = self.nodes.dense_weights(self.footprints, self.images[0])
        return weights, np.ascontiguousarray(self.nodes.short_times(weights).T)

    @cached_property
    def covariance(self) -> Array:
        product = np.matmul(*self._on_nodes).astype(np.float64)
        return (product + product.T) / 2

    def factors(self, amounts: Array) -> Array:
        return self.nodes.image(self._on_nodes[1] @ amounts.astype(np.float32))[None]

    def at(self, wanted: Responses) -> tuple[Array, Array]:
        weights = self.nodes.weights(wanted, self.images[0])
        return weights @ self._on_nodes[1], self.nodes.short_variance(weights)
