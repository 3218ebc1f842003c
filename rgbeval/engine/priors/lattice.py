"""Derivatives on regular pixels."""

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.priors.whittle import Derivatives


def lattice_derivatives(shape: tuple[int, ...], step: float, axes: Array) -> Derivatives:
    """Along the rows of `axes`, for flattened arrays whose last dimension is the first coordinate.

    Differences are forward, and the second is minus the first's adjoint times the first. The
    boundary is thus a mirror, as it is for cosine transforms.
    """
    straight = [_differences(shape, axis) / step for axis in reversed(range(len(shape)))]
    first = [
        sparse.csr_array(
            sum(share * each for share, each in zip(axis, straight, strict=True) if share)
        )
        for axis in axes
    ]
    volumes = np.full(np.prod(shape), float(step) ** len(shape))
    return Derivatives(volumes, first, [sparse.csr_array(-(each.T @ each)) for each in first])


def _differences(shape: tuple[int, ...], axis: int) -> sparse.csr_array:
    stride = int(np.prod(shape[axis + 1 :]))
    has_next = (np.indices(shape)[axis] < shape[axis] - 1).ravel().astype(float)
    return sparse.diags_array([-has_next, has_next[:-stride]], offsets=[0, stride], format="csr")
