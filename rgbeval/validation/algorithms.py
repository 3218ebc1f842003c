"""The values of each algorithm, against formulas that share no code with it.

The samples lie on a lattice and have round Gaussian footprints, so what they see of a wave is known
exactly. Parameters are the defaults where the formula allows, by the rules that the manual gives.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from rgbeval.core.types import Array
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.plan import Plan
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.instruments.swath import Swath
from rgbeval.validation.bench import on_cells, square_grid, swath_at
from rgbeval.validation.checks import Check, Findings

_SPACING_KM, _WIDTH_KM, _NEDT_K = 12.0, 40.0, 0.5
_CELLS, _CELL_KM, _PIXEL_KM = 14, 9.0, _WIDTH_KM / 8
_SIGMA_KM = _WIDTH_KM / 2.35482
# The footprints leave 14 % of this wave, so it shows how far each algorithm sharpens.
_WAVENUMBER, _AMPLITUDE_K = 2 * np.pi / 54.0, 5.0
_SEEN = np.exp(-((_WAVENUMBER * _SIGMA_KM) ** 2) / 2)
_NOISE_TO_SIGNAL = (_NEDT_K / 10) ** 2 + 0.001


@cache
def _places_km() -> tuple[Array, Array]:
    """x and y of the samples, which lie off any symmetry with the cells; and of the cells."""
    axis_km = _SPACING_KM * np.arange(-19, 20)
    row, column = (np.indices((_CELLS, _CELLS)).reshape(2, -1) - (_CELLS - 1) / 2) * _CELL_KM
    samples_km = np.reshape(np.meshgrid(axis_km + 1.13, axis_km + 2.71), (2, -1))
    return samples_km, np.array([column, -row])


def _wave_k() -> Array:
    return 200 + _AMPLITUDE_K * _SEEN * np.sin(_WAVENUMBER * _places_km()[0][0])


def _regridded(name: str, values_k: Array, **parameters: Any) -> tuple[Array, dict[str, float]]:
    """The cells' values, and what the algorithm estimated from the samples."""
    swath = swath_at(_places_km()[0], {"tb": values_k}).with_footprint(_WIDTH_KM, _WIDTH_KM)
    target, algorithm = GridTarget(square_grid(_CELLS, _CELL_KM)), make_algorithm(name, parameters)
    result = Plan(swath.with_nedt(_NEDT_K), target, algorithm).apply(noise={}, ancillary=False)
    return result.at("tb", np.arange(_CELLS**2)), dict(result.estimated.get("tb", {}))


def _distances_km() -> Array:
    samples_km, cells_km = _places_km()
    return np.asarray(np.linalg.norm(cells_km[:, :, None] - samples_km[:, None], axis=0))


def _by_weights(title: str, name: str, weights: Array, limit_k: float, **parameters: Any) -> Check:
    """On a field that also slopes, so that no wrong weight cancels."""
    values_k = _wave_k() + _places_km()[0][1] / 10
    is_filled = weights.any(axis=1)
    expected_k = weights[is_filled] @ values_k / weights[is_filled].sum(axis=1)
    error_k = _regridded(name, values_k, **parameters)[0][is_filled] - expected_k
    return Check(f"{name}, against {title}: largest error, K", 0, np.abs(error_k).max(), limit_k)


def _local() -> list[Check]:
    (samples_km, cells_km), km = _places_km(), _distances_km()
    is_inside = (np.abs(cells_km[:, :, None] - samples_km[:, None]) < _CELL_KM / 2).all(axis=0)
    nearest = km == km.min(axis=1, keepdims=True)
    eight = km <= np.sort(km, axis=1)[:, 7:8]
    gaussian = np.exp(-((km / 6) ** 2) / 2)
    return [
        _by_weights("a plain search", "nn", nearest, 1e-3),
        _by_weights("the mean in each cell", "dib", is_inside, 1e-3),
        _by_weights("its formula", "ids", eight / km**2, 0.01, neighbours=8),
        _by_weights("its formula", "gaussian", gaussian, 0.01, sigma_km=6),
    ]


def _backus_gilbert(neighbours: int = 48) -> Check:
    """Overlaps of Gaussians with each other, and with a square, are known in closed form."""
    (samples_km, cells_km), weights = _places_km(), np.zeros_like(distances_km := _distances_km())
    # A cell's response is that of an interpolated image, which spreads it a little.
    spread_km = np.sqrt(_SIGMA_KM**2 + _PIXEL_KM**2 / 6)
    for cell, own_km in enumerate(distances_km):
        near = np.argsort(own_km)[:neighbours]
        offsets_km = samples_km[:, near] - cells_km[:, [cell]]
        apart_km2 = ((offsets_km[:, :, None] - offsets_km[:, None]) ** 2).sum(axis=0)
        gram = np.exp(-apart_km2 / (4 * _SIGMA_KM**2))
        gram += (_NOISE_TO_SIGNAL + 0.02) * np.eye(neighbours)
        high, low = (ndtr((offsets_km + side * _CELL_KM / 2) / spread_km) for side in (1, -1))
        overlaps = (high - low).prod(axis=0) / _CELL_KM**2 * 4 * np.pi * _SIGMA_KM**2
        fitted, unit = np.linalg.solve(gram, np.column_stack([overlaps, np.ones(neighbours)])).T
        weights[cell, near] = fitted + (1 - fitted.sum()) / unit.sum() * unit
    return _by_weights("exact overlaps", "bg", weights, 0.05, neighbours=neighbours, cutoff_db=-50)


def _by_transfer(name: str, of_image: float, **parameters: Any) -> Check:
    """`of_image` is the share of the wave in the pixels, which the cells then average."""
    found_k = _regridded(name, _wave_k(), cutoff_db=-50, pixel_km=_PIXEL_KM, **parameters)[0]
    phase_rad = _WAVENUMBER * _places_km()[1][0]
    amplitude_k = np.polyfit(np.sin(phase_rad), found_k, 1)[0]
    cell, pixel = np.sinc(_WAVENUMBER * np.array([_CELL_KM, _PIXEL_KM]) / (2 * np.pi))
    title = f"{name}: the share of a 54 km wave that is recovered"
    return Check(title, of_image * cell * pixel**2, amplitude_k / _AMPLITUDE_K, 0.015)


def _iterations() -> list[Check]:
    """A wave is an eigenvector of HᵀH, so each iteration acts on one number. All start from T²."""
    power = _SEEN**2
    ahead = previous = power
    for count in range(round(np.sqrt(1.6 / _NOISE_TO_SIGNAL))):
        current = ahead + power * (1 - ahead)
        ahead, previous = current + count / (count + 3) * (current - previous), current
    # For small departures, an update of rSIR is a quarter of a plain step.
    rsir = 1 - (1 - power) * (1 - power / 4) ** int(6 / np.sqrt(_NOISE_TO_SIGNAL))
    converged = power * (1 + _NOISE_TO_SIGNAL) / (power + _NOISE_TO_SIGNAL)
    return [
        _by_transfer("rsir", rsir),
        _by_transfer("landweber", ahead),
        _by_transfer("cg", converged),
    ]


def _maximum_posterior(sigma_k: float = 5.0, length_km: float = 40.0) -> Check:
    """Wiener's filter. Differences on pixels take a wave as a little longer than it is."""
    on_pixels = 2 / _PIXEL_KM * np.sin(_WAVENUMBER * _PIXEL_KM / 2)
    scene = 4 * np.pi * (sigma_k * length_km) ** 2 / (1 + (on_pixels * length_km) ** 2) ** 2
    share = _SEEN**2 * scene / (_SEEN**2 * scene + (_NEDT_K * _SPACING_KM) ** 2)
    return _by_transfer("map", share, sigma_k=sigma_k, length_km=length_km)


def _total_variation(step_k: float = 100.0) -> Check:
    """Across a straight edge the problem has one dimension, and reweighted least squares solve it.

    They are given the integral as the manual writes it, on steps of 1 km, and none of the stencils.
    """
    # On this smooth an edge the default weight leaves the minimum too flat for solvers to agree on.
    (samples_km, cells_km), blur_km = _places_km(), np.hypot(_SIGMA_KM, 2 * _PIXEL_KM)
    values_k = 150 + step_k * ndtr(samples_km[0] / blur_km)
    found_k, stated = _regridded("tv", values_k, smoothing=30, pixel_km=_PIXEL_KM / 2)
    x_km, sample_km = np.arange(-160, 160) + 0.5, np.unique(samples_km[0])
    sample_km = sample_km[np.abs(sample_km) < 110]
    footprints = np.exp(-(((sample_km[:, None] - x_km) / _SIGMA_KM) ** 2) / 2)
    footprints /= footprints.sum(axis=1, keepdims=True)
    pulled_k, image_k = step_k * ndtr(sample_km / blur_km) @ footprints, np.zeros(len(x_km))
    held, slope = footprints.T @ footprints, np.diff(np.eye(len(x_km)), axis=0)
    for _ in range(100):
        sizes = np.hypot(slope @ image_k, stated["edge_k_per_km"])
        stiff = np.diff(slope / sizes[:, None], axis=0, prepend=0, append=0)
        image_k = np.linalg.solve(held - stated["weight_k_per_km"] * _SPACING_KM * stiff, pulled_k)
    within_km = cells_km[0][:, None] + _CELL_KM * np.linspace(-0.475, 0.475, 20)
    error_k = found_k - 150 - np.interp(within_km, x_km, image_k).mean(axis=1)
    return Check(
        "tv at smoothing 30, on a step of 100 K, against its integral's minimum: rms error, K",
        0,
        np.sqrt(np.mean(error_k**2)),
        0.1,
    )


def _joint(contrast_k: float = 20.0) -> Check:
    """A wave that the band cannot see comes with the slope that a longer one shows."""

    def waves(x_km: Array, width_km: float, cell_km: float = 0.0) -> Array:
        lengths_km = np.array([[170.0], [30.0]])
        passed = np.exp(-((2 * np.pi * width_km / 2.35482 / lengths_km) ** 2) / 2)
        passed *= np.sinc(cell_km / lengths_km) * [[1.0], [0.25]]
        return contrast_k * np.sum(passed * np.sin(2 * np.pi * x_km / lengths_km), axis=0)

    def band(places_km: Array, width_km: float, slope: float) -> Swath:
        swath = swath_at(places_km, {"tb": 200 + slope * waves(places_km[0], width_km)})
        return swath.with_footprint(width_km, width_km).with_nedt(_NEDT_K)

    (samples_km, cells_km), dense_km = _places_km(), np.arange(-240, 241, 3.0)
    guide = band(np.reshape(np.meshgrid(dense_km, dense_km), (2, -1)), 6.0, 1.0)
    swath = replace(band(samples_km, _WIDTH_KM, -0.5), other_bands={"sharp": guide})
    found_k = on_cells(
        swath, square_grid(_CELLS, _CELL_KM), make_algorithm("joint"), with_noise=False
    )
    error_k = found_k["tb"].ravel() - 200 + 0.5 * waves(cells_km[0], 0.0, _CELL_KM)
    title = "joint, on a wave of 2.5 K that only its guide sees: rms error, K"
    return Check(title, 0, np.sqrt(np.mean(error_k**2)), 0.4)


def single_band_checks() -> list[Check]:
    """One for each algorithm that needs no other band."""
    return [*_local(), _backus_gilbert(), *_iterations(), _maximum_posterior(), _total_variation()]


def findings() -> Findings:
    """One check for each algorithm."""
    return Findings([*single_band_checks(), _joint()])
