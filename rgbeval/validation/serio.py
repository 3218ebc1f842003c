"""The steps that filter and fill gaps, against Serio (1989) and a textbook Kalman filter."""

import numpy as np
from scipy import ndimage

from rgbeval.core.types import Array
from rgbeval.engine.steps import recursive, regression, rings
from rgbeval.engine.steps.fields import FROM_ANOTHER_BAND, NodeValues
from rgbeval.engine.steps.lattice import Lattice
from rgbeval.geo.ellipsoid import vertical
from rgbeval.scoring.errors import root_mean_square
from rgbeval.scoring.gaps import random_gap_distance
from rgbeval.validation.checks import Check, Curve, Findings, Plot

_ROWS, _COLUMNS = np.indices((75, 56)).reshape(2, -1)
_LATTICE = Lattice(_ROWS, _COLUMNS)
# d_r, by the number of gaps. The paper's are single draws, which scatter by 0.02.
_TABLE_1 = {3690: 1.60, 3648: 1.53, 3334: 1.29, 3626: 1.50, 3774: 1.69}


def findings() -> Findings:
    """On the paper's grid of 75 by 56 nodes."""
    checks = [
        Check(f"Table 1: d_r with {gaps} gaps", published, _random_distance(gaps), 0.06)
        for gaps, published in _TABLE_1.items()
    ]
    (kalman_k, line), (biased_k, debiased_k) = _against_kalman(), _filling_errors()
    checks += [
        Check("Eq. 19: the filter's weight at the centre", 0.95 / 2, rings.rings(0.4)[0][1], 0.005),
        Check("A gradient across surrounded gaps: largest error, K", 0, _gradient_error_k(), 1e-9),
        Check("One pass against a Kalman filter: largest difference, K", 0, kalman_k, 1e-4),
        Check("Another band's smooth bias, left in: rms, K", 0.7, biased_k, 0.1),
        Check("The same, removed: rms, K", 0, debiased_k, 0.1),
    ]
    return Findings(checks, [line])


def _field(values: Array) -> NodeValues:
    return NodeValues(np.arange(len(values)), values, None, np.zeros(len(values), np.int8))


def _random_distance(gaps: int) -> float:
    return random_gap_distance(_ROWS, _COLUMNS, _LATTICE.period, np.arange(len(_LATTICE)) >= gaps)


def _gradient_error_k() -> float:
    plane_k, is_gap = 200 + 0.3 * _ROWS - 0.7 * _COLUMNS, (_ROWS % 3 == 1) & (_COLUMNS % 4 == 2)
    found = rings.restored(_field(np.where(is_gap, np.nan, plane_k)), _LATTICE)
    return float(np.abs(found.values - plane_k).max())


def _against_kalman() -> tuple[float, Plot]:
    random, count, rho, signal_k2 = np.random.default_rng(0), 80, 0.95, 4.0
    change_k2, truth_k = signal_k2 * (1 - rho**2), np.zeros(count)
    for node in range(1, count):
        truth_k[node] = rho * truth_k[node - 1] + random.normal(0, np.sqrt(change_k2))
    noise_k2, is_gap = random.uniform(0.5, 2, count), np.abs(np.arange(count) - 45) < 6
    data_k = truth_k + random.normal(0, np.sqrt(noise_k2))
    state_k, error_k2, expected_k = 0.0, signal_k2, np.zeros(count)
    for node in range(count):
        state_k, error_k2 = rho * state_k, rho**2 * error_k2 + change_k2
        if not is_gap[node]:
            gain = error_k2 / (error_k2 + noise_k2[node])
            state_k, error_k2 = state_k + gain * (data_k[node] - state_k), (1 - gain) * error_k2
        expected_k[node] = state_k
    x = np.arange(count)
    stated_k2 = np.where(is_gap, np.inf, noise_k2)
    weights, _ = recursive.one_pass(Lattice(0 * x, x), (0, 1), stated_k2, signal_k2, rho)
    curves = [
        Curve("Data", x[~is_gap], data_k[~is_gap], "points"),
        Curve("Our pass", x, weights @ data_k),
        Curve("Kalman filter", x, expected_k, "reference"),
    ]
    plot = Plot("One pass of the recursive filter", "Node", "Departure from the mean, K", curves)
    return float(np.abs(weights @ data_k - expected_k).max()), plot


def _filling_errors() -> tuple[float, float]:
    """Half the nodes lie under clouds some five nodes wide. The other band is 0.7 K rms off."""
    random = np.random.default_rng(0)
    clouds, texture = ndimage.gaussian_filter(random.normal(size=(2, 75, 56)), (0, 2, 2)).reshape(
        2, -1
    )
    truth_k = 240 + 10 * texture / texture.std()
    bias_k = 0.7 * np.sqrt(2) * np.cos(np.pi * _ROWS / 75)
    gappy = rings.restored(_field(np.where(clouds > 0, np.nan, truth_k)), _LATTICE)
    other, verticals = (
        _field(0.8 * (truth_k + bias_k) + 30),
        vertical(0.36 * _COLUMNS, 0.36 * _ROWS),
    )
    biased, debiased = (regression.filled(gappy, other, verticals, debias=d) for d in (False, True))
    lent = biased.origins == FROM_ANOTHER_BAND
    return root_mean_square((biased.values - truth_k)[lent]), root_mean_square(
        (debiased.values - truth_k)[lent]
    )
