"""Delaunay interpolation among nodes in the unit cube, in any number of dimensions."""

import math

import numpy as np
from scipy.optimize import nnls

from rgbeval.core.types import Array
from rgbeval.engine.priors.mesh import Mesh

# Against the constraints on the weights: small enough to pick the simplex and no more.
_LIFT = 1e-4


def simplices_of(places: Array) -> Array:
    """The numbers of each simplex's nodes."""
    if places.shape[1] > 1:
        return Mesh(places).simplices
    order = np.argsort(places[:, 0])
    return np.column_stack([order[:-1], order[1:]])


def volumes_of(places: Array, simplices: Array) -> Array:
    """Of each simplex."""
    edges = places[simplices[:, 1:]] - places[simplices[:, :1]]
    return np.abs(np.linalg.det(edges)) / math.factorial(places.shape[1])


def interpolated(places: Array, values: Array, at: Array) -> Array:
    """At one place, with no triangulation.

    Of all convex weights that give the place, those of its Delaunay simplex have the least mean
    squared distance from it. That is a small non-negative least-squares problem.
    """
    offsets = places - at
    squares = np.square(offsets).sum(axis=1)
    scale = max(np.sort(squares)[min(len(at), len(squares) - 1)], 1e-24)
    equations = np.vstack(
        [offsets.T / np.sqrt(scale), _LIFT * squares / scale, np.ones(len(places))]
    )
    weights, _ = nnls(equations, np.eye(len(equations))[-1], maxiter=100 * len(equations) + 1000)
    used = np.flatnonzero(weights > 1e-7)
    exact, *_ = np.linalg.lstsq(np.delete(equations[:, used], -2, 0), np.eye(len(at) + 1)[-1], None)
    return np.asarray(exact @ values[used])


def left_out(places: Array, values: Array) -> Array:
    """Each node's values from all the others; NaN at the corners of the cube."""
    found = np.full(values.shape, np.nan)
    for node in np.flatnonzero(((places > 1e-9) & (places < 1 - 1e-9)).any(axis=1)):
        others = np.arange(len(places)) != node
        found[node] = interpolated(places[others], values[others], places[node])
    return found
