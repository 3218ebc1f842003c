"""Delaunay interpolation among nodes in the unit cube, in any number of dimensions."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from rgbeval.core.types import Array
from rgbeval.engine.priors.mesh import Mesh

# Against the constraints on the weights: small enough to pick the simplex and no more.
_LIFT = 1e-4
_FIRST_NODES = 8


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


def interpolated(places: Array, values: Array, at: Array, without: Sequence[int] = ()) -> Array:
    """At one place, with no triangulation, and as if the nodes `without` were not there.

    Of all convex weights that give the place, those of its Delaunay simplex have the least mean
    squared distance from it. That is a small non-negative least-squares problem.
    """
    offsets = (places - at).T
    squares = np.einsum("dn,dn->n", offsets, offsets)
    squares[list(without)] = np.inf
    count = min(_FIRST_NODES * (len(at) + 1), np.isfinite(squares).sum())
    near = np.argpartition(squares, count - 1)[:count]
    scale = max(squares[near].max(), 1e-24)
    lifts = np.minimum(_LIFT * squares / scale, 1e30)
    equations = np.vstack([offsets / np.sqrt(scale), lifts, np.ones(len(places))])
    wanted = np.eye(len(equations))[-1]
    # The nearest nodes mostly suffice. Any other that would lower the residual is taken in.
    while True:
        weights, _ = nnls(equations[:, near], wanted, maxiter=1000)
        gains = (wanted - equations[:, near] @ weights) @ equations
        gains[near] = 0.0
        if not (better := np.flatnonzero(gains > 1e-7 * _LIFT**2)).size:
            break
        near = np.append(near, better[np.argsort(-gains[better])[:count]])
    used = near[weights > 1e-7]
    exact, *_ = np.linalg.lstsq(np.delete(equations[:, used], -2, 0), wanted[1:], None)
    return np.asarray(exact @ values[used])


def left_out(places: Array, values: Array) -> Array:
    """Each node's values from all the others; NaN at the corners of the cube."""
    found = np.full(values.shape, np.nan)
    for node in np.flatnonzero(((places > 1e-9) & (places < 1 - 1e-9)).any(axis=1)):
        found[node] = interpolated(places, values, places[node], [int(node)])
    return found
