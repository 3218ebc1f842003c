"""The terms whose sum is the band on a patch. Each is an image times a random factor.

The factor is a constant, a long field or a short one. Its variance is learnt from the samples.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.fields import Nodes
from rgbeval.engine.priors.likelihood import Part
from rgbeval.footprints.responses import Responses

# As in `Part`. One pattern then needs about four deviations.
_SPARSITY = 3.0


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """`images` are (count, blocks, 16). The factor's variance may be at most `most_variance`, or
    that of the samples if it `is_within_spread`.

    A term that `is_hardly_seen` by the samples would draw much that is not there if it fitted their
    noise. So it is kept only if it explains well more than chance would.
    """

    footprints: Responses
    nodes: Nodes
    images: Array
    most_variance: float = np.inf
    is_within_spread: bool = False
    is_hardly_seen: bool = False

    @lazy
    def part(self) -> Part:
        """Of the covariance between the samples."""
        has_patterns, sparsity = isinstance(self, Constants), _SPARSITY * self.is_hardly_seen
        return Part(self._matrix(), has_patterns, self.most_variance, sparsity=sparsity)

    @abstractmethod
    def _matrix(self) -> Array:
        """That of its `part`."""

    @abstractmethod
    def factors(self, amounts: Array) -> Array:
        """Of each image, from each sample's amount: its part of K⁻¹ z, times the variance."""

    @abstractmethod
    def at(self, wanted: Responses) -> tuple[Array, Array]:
        """For a variance of 1: the covariance of points with the samples, and their own.

        `FewPatterns` leave the former as a factor, which is to be multiplied by `seen`.
        """


class FewPatterns(Term):
    """A sum of patterns with independent amplitudes."""

    @abstractmethod
    def _seen_by(self, responses: Responses) -> Array:
        """(responses, patterns)."""

    @lazy
    def seen(self) -> Array:
        """By the samples."""
        return self._seen_by(self.footprints).astype(np.float64)

    def at(self, wanted: Responses) -> tuple[Array, Array]:
        own = self._seen_by(wanted).astype(np.float64)
        return own, np.sum(own**2, axis=1)


class Constants(FewPatterns):
    """Each image has one factor for the whole patch."""

    def _seen_by(self, responses: Responses) -> Array:
        return responses.forward(self.images)

    def _matrix(self) -> Array:
        return self.seen

    def factors(self, amounts: Array) -> Array:
        return (amounts @ self.seen).astype(np.float32)[:, None, None]


class LongField(FewPatterns):
    """One image, with a factor that changes over several footprints."""

    def _seen_by(self, responses: Responses) -> Array:
        is_dense = len(responses.blocks) > 0.02 * len(responses) * responses.block_count
        weigh = self.nodes.dense_weights if is_dense else self.nodes.weights
        return weigh(responses, self.images[0]) @ self.nodes.long_patterns

    def _matrix(self) -> Array:
        return (self.seen @ self.seen.T).astype(np.float32)

    def factors(self, amounts: Array) -> Array:
        amplitudes = (amounts @ self.seen).astype(np.float32)
        return self.nodes.image(self.nodes.long_patterns @ amplitudes)[None]


class ShortField(Term):
    """One image, with a factor that changes within a footprint."""

    @lazy
    def _on_nodes(self) -> tuple[Array, Array]:
        """The samples' weights on the nodes, and their covariance with the nodes."""
        weights = self.nodes.dense_weights(self.footprints, self.images[0])
        return weights, np.ascontiguousarray(self.nodes.short_times(weights).T)

    def _matrix(self) -> Array:
        return np.asarray(np.matmul(*self._on_nodes))

    def factors(self, amounts: Array) -> Array:
        return self.nodes.image(self._on_nodes[1] @ amounts.astype(np.float32))[None]

    def at(self, wanted: Responses) -> tuple[Array, Array]:
        weights = self.nodes.weights(wanted, self.images[0])
        return weights @ self._on_nodes[1], self.nodes.short_variance(weights)
