"""Meshes, precision matrices and the estimate of a prior, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special
from scipy.sparse.linalg import spsolve

from rgbeval.engine.priors.lattice import lattice_derivatives
from rgbeval.engine.priors.mesh import Mesh, thinned_lattice
from rgbeval.engine.priors.whittle import Whittle, precision_root


def jittered(dimensions, side):
    lattice = np.indices((side,) * dimensions).reshape(dimensions, -1).T.astype(float)
    is_inner = ((lattice > 0) & (lattice < side - 1)).all(axis=1)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, lattice.shape)
    return lattice + is_inner[:, None] * jitter, is_inner


@pytest.mark.parametrize(("dimensions", "side"), [(2, 12), (3, 7)])
def test_a_mesh_is_exact_on_what_its_formulas_assume(dimensions, side):
    nodes, is_inner = jittered(dimensions, side)
    mesh, slopes = Mesh(nodes), np.arange(1.0, dimensions + 1)
    points = np.random.default_rng(1).uniform(0, side - 1, (50, dimensions))
    np.testing.assert_allclose(mesh.interpolation(points) @ (nodes @ slopes), points @ slopes)
    volume = (side - 1) ** dimensions
    assert mesh.volumes @ (1 + nodes[:, 0]) == pytest.approx(volume * (side + 1) / 2)
    derivatives, bowl = mesh.derivatives(), nodes**2 @ slopes
    for axis, slope in enumerate(slopes):
        first, second = derivatives.first[axis] @ bowl, derivatives.second[axis] @ bowl
        np.testing.assert_allclose(first[is_inner], 2 * slope * nodes[is_inner, axis], atol=1e-6)
        np.testing.assert_allclose(second[is_inner], 2 * slope, atol=1e-6)


def test_a_thinned_lattice_keeps_its_dense_part_and_its_corners():
    strides = np.full((41, 41), 8)
    strides[18:23] = 1
    kept = thinned_lattice(strides)
    assert kept[18:23].all() and kept[::40, ::40].all() and kept[:8].mean() < 0.1


@pytest.mark.parametrize(("lengths", "angle_deg"), [((4, 4), 0), ((6, 3), 0), ((6, 3), 30)])
def test_the_inverse_of_the_precision_is_whittles_covariance(lengths, angle_deg):
    field, side = Whittle(2.0, lengths, angle_deg), 121
    root = precision_root(lattice_derivatives((side, side), 0.5, field.axes), 2.0, lengths)
    covariance = spsolve((root.T @ root).tocsc(), np.eye(1, side**2, side**2 // 2)[0])
    offsets = 0.5 * (np.indices((side, side))[::-1].reshape(2, -1).T - side // 2)
    distance = np.maximum(np.linalg.norm(offsets @ field.axes.T / lengths, axis=1), 1e-9)
    near = distance < 3
    np.testing.assert_allclose(
        covariance[near], 4 * (distance * special.k1(distance))[near], atol=0.1
    )


@pytest.mark.parametrize("lag_km", [5.0, 40.0, 300.0])
def test_the_variogram_through_footprints_is_the_integral_of_the_spectrum(lag_km):
    def integrand(k):
        spectrum = 2 * 9 * 50**2 * k / (1 + (50 * k) ** 2) ** 2
        return spectrum * np.exp(-((15 * k) ** 2)) * (1 - special.j0(k * lag_km))

    [found] = Whittle(3.0, (50, 50)).variogram_k2(np.array([[0.6, 0.8]]) * lag_km, 15.0)
    assert found == pytest.approx(integrate.quad(integrand, 0, 0.4, limit=200)[0], rel=1e-3)
