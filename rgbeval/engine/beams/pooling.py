"""The step of the beam that many coasts agree on, and its error from how far they disagree.

Each coast has an error of its own beyond what its model knows. That error is Student's t, so a
coast that stands apart counts for little, and its scale is the one of greatest likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from rgbeval.core.types import Array

# In the units of a step: offsets in footprints, then the logarithms of the widths, which change an
# edge as much at three times the size, and the far lobe's share.
_SHAPE = np.array([1.0, 1.0, 3.0, 3.0, 3.0])
_SCALES = np.geomspace(1e-3, 0.3, 18)
_DEGREES_OF_FREEDOM = 4
_ROUNDS = 6
# A step that no coast can tell is taken as 0 ± 1.
_RIDGE = 1.0


@dataclass(frozen=True, eq=False)
class Pool:
    """Each coast's normal equations, weighted for its own error, and its estimate's `weights`."""

    normals: Array
    rights: Array
    weights: Array

    @classmethod
    def of(cls, normals: Array, rights: Array, shared: Array) -> Self:
        """The columns of `shared` are the steps that all feeds take together."""
        own_normals, own_rights = shared.T @ normals @ shared, rights @ shared
        unit, shape = np.eye(shared.shape[1]), np.diag(_SHAPE[: shared.shape[1]] ** 2)
        covariances = np.linalg.inv(own_normals + _RIDGE * unit)
        steps = _times(covariances, own_rights)
        wider = covariances + _SCALES[:, None, None, None] ** 2 * shape
        precisions, log_sizes = np.linalg.inv(wider), np.linalg.slogdet(wider)[1]
        weights, freedom = np.ones(wider.shape[:2]), _DEGREES_OF_FREEDOM + len(unit)
        for _ in range(_ROUNDS):
            weighted = weights[..., None, None] * precisions
            mean = _solved(weighted.sum(axis=1), _times(weighted, steps).sum(axis=1))
            apart = steps - mean[:, None]
            squares = (apart * _times(precisions, apart)).sum(axis=-1)
            weights = freedom / (_DEGREES_OF_FREEDOM + squares)
        deviances = (log_sizes - freedom * np.log(weights)).sum(axis=1)
        best = np.argmin(deviances + np.linalg.slogdet(weighted.sum(axis=1))[1])
        between = _SCALES[best] ** 2 * shared @ shape @ shared.T
        shrunk = np.linalg.inv(np.eye(len(shared)) + normals @ between)
        shrunk *= weights[best, :, None, None]
        return cls(shrunk @ normals, _times(shrunk, rights), weights[best])

    def onto(self, steps: Array) -> Self:
        """With only the steps that are mixes of these columns."""
        return type(self)(steps.T @ self.normals @ steps, self.rights @ steps, self.weights)

    def of_coasts(self, which: Array) -> Self:
        """With only these."""
        return type(self)(self.normals[which], self.rights[which], self.weights[which])

    @cached_property
    def _normal(self) -> Array:
        return self.normals.sum(axis=0) + _RIDGE * np.eye(self.rights.shape[1])

    @cached_property
    def step(self) -> Array:
        """The best for all the coasts."""
        return _solved(self._normal, self.rights.sum(axis=0))

    @cached_property
    def steps_without(self) -> Array:
        """For each coast, the best for all the others."""
        return _solved(self._normal - self.normals, self.rights.sum(axis=0) - self.rights)

    @property
    def own_steps(self) -> Array:
        """The best for each coast alone."""
        normals = self.normals / self.weights[:, None, None] + _RIDGE * np.eye(len(self.step))
        return _solved(normals, self.rights / self.weights[:, None])

    def errors(self, mixes: Array | None = None) -> Array:
        """Of the step, or of these rows of mixes of it. Twice an error is the 95 % interval.

        It is the jackknife's over the coasts, unless the model expects more, and is widened by
        Student's t for the number of coasts that count.
        """
        mixes = np.eye(len(self.step)) if mixes is None else mixes
        solved, count = _solved(self._normal, mixes), len(self.weights)
        shares = np.einsum("mi,cij,mj->cm", solved, self.normals, solved)
        counted = shares.sum(axis=0) ** 2 / ((shares**2).sum(axis=0) + 1e-300)
        jackknife = (count - 1) * (self.steps_without @ mixes.T).var(axis=0)
        spread = np.sqrt(np.maximum(jackknife, (solved * mixes).sum(axis=1)))
        return spread * scipy.special.stdtrit(np.maximum(counted, 2), 0.975) / 2

    def misfits(self, steps: Array) -> Array:
        """Each coast's chi-square under a step, or under its own of several."""
        normals = self.normals + _RIDGE * np.eye(self.rights.shape[1])
        pull = self.rights - _times(self.normals, steps)
        return (pull * _solved(normals, pull)).sum(axis=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
