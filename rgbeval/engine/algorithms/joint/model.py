"""One channel on one patch: the posterior of its terms, given its samples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.terms import FewPatterns, Term
from rgbeval.engine.priors.likelihood import Fit, Part, fit

# In kelvin per degree. The sea's slope with incidence, which is the steepest, is below this.
_MOST_INCIDENCE_SLOPE = 3.0
_INTERFERENCE_K = 1000.0
_QUIET, _NEAR_ZERO_K = 1.15, 5.0

# `Term.at` for some points.
AtPoints = Callable[[Term], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Samples:
    """A patch's merged samples. `feed_angles_deg` is what their feeds add to their incidence.

    `is_spoilt` marks those with interference. `changes` are those of `MergedSamples.changes`.
    """

    values_k: Array
    variance_k2: Array
    is_spoilt: Array
    feed_angles_deg: Array
    changes: tuple[Array, Array] | None = None

    @lazy
    def mean_k(self) -> float:
        """From which the terms depart."""
        return float(self.values_k.mean())

    @lazy
    def level_variance_k2(self) -> float:
        """Of the patch's level about that mean: so large as to leave it free."""
        return float(10 * (self.values_k.var() + self.variance_k2.mean()))

    @lazy
    def is_quiet(self) -> bool:
        """Whether they are noise about 0, as the third and fourth Stokes parameters mostly are."""
        noise_k = np.sqrt(self.variance_k2.mean())
        return bool(self.values_k.std() < _QUIET * noise_k and abs(self.mean_k) < _NEAR_ZERO_K)

    @lazy
    def parts(self) -> list[Part]:
        """The level, and what samples have beside the ground.

        One is noise beyond the stated, with the errors of the footprints' model. Another is the
        stripes that feeds with different angles leave, which are weaker on bright ground. The last
        are changes between passes, where land may have warmed while the sea did not.
        """
        ones, excess_k = np.ones((len(self.values_k), 1)), (self.values_k - self.mean_k)[:, None]
        level = Part(ones, True, self.level_variance_k2, is_known=True)
        parts = [level]
        if not self.is_quiet:
            parts.append(Part(np.eye(len(ones), dtype=np.float32), False))
        if self.is_spoilt.any():  # Each gets a free offset, which leaves it out.
            offsets = np.eye(len(ones))[:, self.is_spoilt]
            parts.append(Part(offsets, True, _INTERFERENCE_K**2, is_known=True))
        if self.feed_angles_deg.any():
            stripes = self.feed_angles_deg[:, None] * np.hstack([ones, excess_k / 100])
            parts.append(Part(stripes, True, _MOST_INCIDENCE_SLOPE**2))
        if self.changes:
            by_pass, field = self.changes
            brighter = excess_k / np.sqrt(self.level_variance_k2 / 10)
            parts += Part(np.hstack([by_pass, by_pass * brighter]), True), Part(field, False)
        return parts


@dataclass(frozen=True, eq=False)
class Model:
    """The posterior of a Gaussian process, whose variances are those of most likelihood."""

    terms: Sequence[Term]
    samples: Samples
    fit: Fit

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        samples: Samples,
        errors: Sequence[Part] = (),
        least_gain: float = 3.0,
    ) -> Self:
        """`errors` are further parts that are in the samples and not on the ground.

        `least_gain` is as in `fit`.
        """
        departures_k = samples.values_k - samples.mean_k
        spread_k2 = float(np.mean(departures_k**2))
        parts = [replace(t.part, most=spread_k2) if t.is_within_spread else t.part for t in terms]
        parts += [*samples.parts, *errors]
        return cls(terms, samples, fit(parts, samples.variance_k2, departures_k, least_gain))

    @lazy
    def variances(self) -> dict[Term, float]:
        """Of each term's factor."""
        return dict(zip(self.terms, self.fit.variances.tolist(), strict=False))

    @lazy
    def factors(self) -> dict[Term, Array]:
        """The posterior mean of each."""
        return {term: term.factors(v * self.fit.amounts) for term, v in self.variances.items()}

    def mean_variance_k2(self, fields: Iterable[Term]) -> float:
        """What these give a sample, before its value is known."""
        return sum(self.variances[own] * float(own.part.matrix.diagonal().mean()) for own in fields)

    def part_k(self, terms: Iterable[Term]) -> Array:
        """The image of some of its terms."""
        return self.weighted((term, term.images) for term in terms)

    def weighted(self, images: Iterable[tuple[Term, Array]]) -> Array:
        """The sum of the terms' factors times other images."""
        found = np.zeros_like(self.terms[0].images[0])
        for term, own in images:
            found += (self.factors[term] * own).sum(axis=0)
        return found

    @property
    def level_k(self) -> float:
        """The posterior mean of what the terms are added to."""
        return float(self.samples.mean_k + self.samples.level_variance_k2 * self.fit.amounts.sum())

    def errors_k2(self, at: AtPoints, noise_k2: Array, terms: Sequence[Term]) -> Array:
        """At points: the posterior variance of the level and these terms, and what the samples'
        noise gives their mean."""
        level_k2, variances = self.samples.level_variance_k2, self.variances
        prior_k2 = level_k2 + sum(variances[term] * at(term)[1] for term in terms)
        few = [term for term in terms if isinstance(term, FewPatterns)]
        seen = np.hstack([variances[term] * term.seen for term in few])
        shared = np.hstack([at(term)[0] for term in few]) @ seen.T + level_k2
        for term in terms:
            if term not in few:
                shared += variances[term] * at(term)[0]
        weights = shared @ self.fit.inverse
        posterior_k2 = np.maximum(prior_k2 - np.einsum("ij,ij->i", weights, shared), 0)
        return np.array([posterior_k2, weights**2 @ noise_k2])
