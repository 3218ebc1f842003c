"""The prior of `map`, against Krasauskas et al. (2019) and the covariance that it stands for."""

import numpy as np
from scipy import fft, ndimage, sparse, special
from scipy.sparse.linalg import LinearOperator, cg, splu

from rgbeval.core.types import Array
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.priors.lattice import lattice_derivatives
from rgbeval.engine.priors.mesh import Mesh
from rgbeval.engine.priors.whittle import precision_root
from rgbeval.scoring.errors import root_mean_square
from rgbeval.validation.bench import on_cells, square_grid, strewn_km, swath_at
from rgbeval.validation.checks import Check, Curve, Findings, Plot

_SIDE, _LENGTH = 20, 2.0
_PUBLISHED_DELTA = {15: 0.050, 20: 0.036}
_SIGMA_K, _LENGTH_KM, _FOOTPRINT_KM, _NEDT_K = 10.0, 40.0, 30.0, 0.5
_FINE_KM, _FINE_PIXELS, _CELLS, _CELL_KM = 2.0, 512, 40, 10.0


def findings() -> Findings:
    """Appendix A, samples of the prior, and the stated total error."""
    deltas, (lags, covariance) = packet_deltas(), _sampled_covariance(length=6.0)
    checks = [
        check
        for wavelength, published in _PUBLISHED_DELTA.items()
        for check in (
            Check(f"Appendix A: δ at wavelength {wavelength}", 0.0, deltas[wavelength], 0.05),
            Check("The same, beside the paper's", published, deltas[wavelength]),
        )
    ]
    checks += [
        Check("Variance of samples of the prior, over σ²", 1.0, covariance[0], 0.05),
        Check("Their correlation at L", special.k1(1.0), covariance[6] / covariance[0], 0.03),
        Check("Errors within the stated σ, %", 68.3, 100 * share_within_stated_error(), 4.0),
    ]
    distance = np.linspace(1e-3, lags[-1], 100)
    curves = [
        Curve("(r / L) K₁(r / L)", distance, distance * special.k1(distance), "reference"),
        Curve("Samples", lags, covariance, "points"),
    ]
    return Findings(checks, [Plot("Covariance of the prior", "r / L", "Over σ²", curves)])


def packet_deltas() -> dict[int, float]:
    """By wavelength: the mean relative difference of two norms of 50 wave packets on a 3-D mesh.

    One is by our precision matrix, and the other by the inverse of the covariance exp(-r / L).
    """
    nodes = np.indices((_SIDE,) * 3).reshape(3, -1).T - (_SIDE - 1) / 2
    root = precision_root(Mesh(nodes).derivatives(), 1.0, [_LENGTH] * 3)
    envelope = 0.01 ** (np.square(nodes).sum(axis=1) / nodes.max() ** 2)
    directions = np.random.default_rng(0).normal(size=(50, 3))
    phases = nodes @ directions.T / np.linalg.norm(directions, axis=1)
    deltas = {}
    for wavelength in _PUBLISHED_DELTA:
        packets = (envelope[:, None] * np.cos(2 * np.pi * phases / wavelength)).T
        ours, exact = np.linalg.norm(root @ packets.T, axis=0), _exact_norms(packets)
        deltas[wavelength] = float(np.mean(2 * np.abs(ours - exact) / (ours + exact)))
    return deltas


def _exact_norms(packets: Array) -> Array:
    """By conjugate gradients, with the covariance as a convolution: its matrix would be 0.5 GB."""
    lags = np.abs(fft.fftfreq(2 * _SIDE, 0.5 / _SIDE))
    distance = np.sqrt(sum(np.square(np.ix_(lags, lags, lags)[axis]) for axis in range(3)))
    spectrum, inner = fft.rfftn(np.exp(-distance / _LENGTH)).real, (slice(_SIDE),) * 3

    def filtering(gains: Array) -> LinearOperator:
        def apply(vector: Array) -> Array:
            waves = fft.rfftn(vector.reshape((_SIDE,) * 3), distance.shape)
            return fft.irfftn(gains * waves)[inner].ravel()

        return LinearOperator((_SIDE**3,) * 2, apply, dtype=float)

    covariance, rough_inverse = filtering(spectrum), filtering(1 / spectrum)
    return np.sqrt([each @ cg(covariance, each, rtol=1e-3, M=rough_inverse)[0] for each in packets])


def _sampled_covariance(length: float) -> tuple[Array, Array]:
    """Lags in lengths, and the covariance of fields Q⁻¹Rᵀu away from the boundary, for σ = 1."""
    side, margin, lags = 120, int(3 * length), np.arange(int(3 * length) + 1)
    root = precision_root(lattice_derivatives((side, side), 1.0, np.eye(2)), 1.0, [length] * 2)
    white = np.random.default_rng(0).normal(size=(root.shape[0], 200))
    fields = splu(sparse.csc_array(root.T @ root)).solve(root.T @ white).reshape(side, side, -1)
    inner = fields[margin:-margin, margin:-margin]
    return lags / length, np.array(
        [np.mean(inner[lag:] * inner[: len(inner) - lag]) for lag in lags]
    )


def drawn_scenes(count: int) -> tuple[dict[str, Array], Array, Array]:
    """Fields of the prior, made by Fourier transform: noisy samples, their places, cell means."""
    random, places_km = np.random.default_rng(1), strewn_km(46, 320.0)
    wavenumbers = 2 * np.pi * fft.fftfreq(_FINE_PIXELS, _FINE_KM)
    squared = wavenumbers[:, None] ** 2 + wavenumbers**2
    amplitude = (
        np.sqrt(4 * np.pi) * _SIGMA_K * _LENGTH_KM / _FINE_KM / (1 + squared * _LENGTH_KM**2)
    )
    beam = np.exp(-squared * _FOOTPRINT_KM**2 / (16 * np.log(2)))
    at = np.array([-places_km[1], places_km[0]]) / _FINE_KM + (_FINE_PIXELS - 1) / 2
    per_cell = round(_CELL_KM / _FINE_KM)
    middle = slice((_FINE_PIXELS - _CELLS * per_cell) // 2, (_FINE_PIXELS + _CELLS * per_cell) // 2)
    values, truths_k = {}, []
    for scene in range(count):
        waves = amplitude * fft.fft2(random.normal(size=squared.shape))
        seen_k = ndimage.map_coordinates(fft.ifft2(beam * waves).real, at, order=1)
        values[f"scene{scene}"] = 200 + seen_k + random.normal(0, _NEDT_K, len(seen_k))
        cells = fft.ifft2(waves).real[middle, middle].reshape(_CELLS, per_cell, _CELLS, per_cell)
        truths_k.append(200 + cells.mean(axis=(1, 3)))
    return values, places_km, np.array(truths_k)


def errors_on_drawn_scenes(count: int, **parameters: object) -> tuple[Array, dict[str, Array]]:
    """The errors of `map` with the true prior, and all that it gave."""
    values, places_km, truths_k = drawn_scenes(count)
    swath = swath_at(places_km, values).with_footprint(_FOOTPRINT_KM, _FOOTPRINT_KM)
    prior = {"sigma_k": _SIGMA_K, "length_km": _LENGTH_KM, "prior_mean": 200.0}
    algorithm = make_algorithm("map", prior | parameters)
    found = on_cells(swath.with_nedt(_NEDT_K), square_grid(_CELLS, _CELL_KM), algorithm)
    return np.array([found[name] for name in values]) - truths_k, found


def share_within_stated_error() -> float:
    """The stated error is pooled over the cells, because that of one scatters with the draws."""
    errors_k, found = errors_on_drawn_scenes(3, draws=4, pixel_km=4)
    return float(np.mean(np.abs(errors_k) < root_mean_square(found["error_scene0"])))
