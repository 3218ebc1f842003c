"""One channel on one patch: its terms fitted to its samples, and what follows at the points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.terms import Constants, Term
from rgbeval.engine.priors.likelihood import Fit, fit
from rgbeval.footprints.responses import Responses

# The share of the samples' variance from which a constant's and a field's variance start.
_FIRST_SHARES = {True: 0.1, False: 0.003}
# In kelvin per degree. The sea's slope with incidence, which is the steepest, is below this.
_MOST_INCIDENCE_SLOPE = 3.0


@dataclass(frozen=True, eq=False)
class Samples:
    """A patch's merged samples. `feed_angles_deg` is what their feeds add to their incidence.

    `changes` are those of `MergedSamples.changes`, and `of_beam_k2` is the covariance of
    the beam's errors.
    """

    values_k: Array
    variance_k2: Array
    feed_angles_deg: Array
    changes: tuple[Array, Array] | None = None
    of_beam_k2: Array | float = 0.0

    @cached_property
    def mean_k(self) -> float:
        """From which the terms depart."""
        return float(self.values_k.mean())

    @cached_property
    def level_variance_k2(self) -> float:
        """Of the patch's level about that mean: so large as to leave it free."""
        return float(10 * (self.values_k.var() + self.variance_k2.mean()))

    @cached_property
    def errors(self) -> list[tuple[Array, float, float]]:
        """What samples have beside the ground: each covariance, its first and its most variance.

        One is noise beyond the stated, with the errors of the footprints' model. Another is the
        stripes that feeds with different angles leave, which are weaker on bright ground. The last
        are changes between passes, where land may have warmed while the sea did not.
        """
        noise_k2 = float(self.variance_k2.mean())
        errors = [(np.eye(len(self.values_k)), 0.1 * noise_k2, np.inf)]
        if self.feed_angles_deg.any():
            levels = np.column_stack(
                [np.ones(len(self.values_k)), (self.values_k - self.mean_k) / 100]
            )
            stripes = self.feed_angles_deg[:, None] * levels
            errors.append((stripes @ stripes.T, noise_k2, _MOST_INCIDENCE_SLOPE**2))
        if self.changes:
            level, field = self.changes
            brighter = (self.values_k - self.mean_k) / np.sqrt(self.level_variance_k2 / 10)
            errors.append((level * (1 + np.outer(brighter, brighter)), noise_k2, np.inf))
            errors.append((field, noise_k2, np.inf))
        return errors


@dataclass(frozen=True, eq=False)
class Model:
    """The posterior of a Gaussian process, whose variances are those of most likelihood."""

    terms: Sequence[Term]
    samples: Samples
    fit: Fit

    @classmethod
    def of(cls, terms: Sequence[Term], samples: Samples, earlier: Self | None = None) -> Self:
        """Terms that an `earlier` model had too start from no more than their variance there."""
        departures_k = samples.values_k - samples.mean_k
        whole_k2 = samples.level_variance_k2 / 10
        parts = [
            (term.covariance, _first_variance(term, whole_k2, earlier), term.most_variance)
            for term in terms
        ]
        covariances, start, most = zip(*parts, *samples.errors, strict=True)
        known = np.diag(samples.variance_k2) + samples.level_variance_k2 + samples.of_beam_k2
        return cls(
            terms, samples, fit(covariances, known, departures_k, *map(np.array, (start, most)))
        )

    @cached_property
    def variances(self) -> dict[Term, float]:
        """Of each term's factor."""
        return dict(zip(self.terms, self.fit.variances.tolist(), strict=False))

    @cached_property
    def factors(self) -> dict[Term, Array]:
        """The posterior mean of each."""
        return {term: term.factors(v * self.fit.amounts) for term, v in self.variances.items()}

    def part_k(self, terms: Sequence[Term]) -> Array:
        """The image of some of its terms."""
        parts = ((self.factors[term] * term.images).sum(axis=0) for term in terms)
        return sum(parts, np.zeros_like(self.terms[0].images[0]))

    @property
    def level_k(self) -> float:
        """The posterior mean of what the terms are added to."""
        return float(self.samples.mean_k + self.samples.level_variance_k2 * self.fit.amounts.sum())

    def errors_k2(
        self, wanted: Responses, noise_k2: Array, terms: Sequence[Term] = ()
    ) -> tuple[Array, Array]:
        """At points: the posterior variance, and what the samples' noise gives the mean.

        They are of the level and these terms, or else all.
        """
        shared = np.full((len(wanted), len(noise_k2)), self.samples.level_variance_k2)
        prior_k2 = shared[:, 0].copy()
        for term in terms or self.terms:
            variance, (covariance, own) = self.variances[term], term.at(wanted)
            shared += variance * covariance
            prior_k2 += variance * own
        weights = shared @ self.fit.inverse
        posterior_k2 = np.maximum(prior_k2 - np.einsum("ij,ij->i", weights, shared), 0)
        return posterior_k2, weights**2 @ noise_k2


def _first_variance(term: Term, whole_k2: float, earlier: Model | None) -> float:
    size = float(np.trace(term.covariance)) / len(term.covariance)
    first = _FIRST_SHARES[isinstance(term, Constants)] * whole_k2 / max(size, 1e-9)
    return min(first, earlier.variances.get(term, np.inf)) if earlier else first
