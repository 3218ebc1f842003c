"""Resolution from small features: weak waves of many lengths on a flat background.

An edge alone can be faked, by any pointwise function that steepens it. Waves that the blur has
removed cannot be put back so.
"""

import numpy as np

from rgbeval.core.types import Array

# A Gaussian blur halves the waves that are this many times as long as it is wide.
_HALVED_WAVELENGTH = np.pi / (2 * np.log(2))
_LEAST_TRANSFER = 0.02


def feature_resolution_km(phases_rad: Array, cycles_per_km: Array, amplitudes: Array) -> float:
    """The half-power width of the Gaussian blur that halves the same wave. NaN if none is told.

    `phases_rad` is (waves, points), with the longest wave first. `amplitudes` is what a method
    gave at the points, for waves of amplitude 1. Any gain above 1 is divided out.
    """
    transfer = _transfers(phases_rad, amplitudes)
    if not len(transfer):
        return np.nan
    transfer = np.append(1.0, np.maximum(transfer / max(transfer.max(), 1.0), _LEAST_TRANSFER))
    squares = np.append(0.0, cycles_per_km[: len(transfer) - 1] ** 2)
    # If none is halved, the shortest that was tried gives an upper bound.
    halved = int(np.argmax(transfer < 0.5)) or len(transfer) - 1
    pair = [halved, halved - 1] if transfer[halved] < 0.5 else [halved]
    # Between two waves, as for a Gaussian.
    square = np.interp(np.log(0.5), np.log(transfer[pair]), squares[pair])
    return float(1 / (_HALVED_WAVELENGTH * np.sqrt(square)))


def _transfers(phases_rad: Array, amplitudes: Array) -> Array:
    """In phase, for as many of the longest waves as the points tell apart."""
    for count in range(min(len(phases_rad), len(amplitudes) // 8), 0, -1):
        own = phases_rad[:count]
        basis = np.vstack([np.sin(own), np.cos(own), np.ones(len(amplitudes))])
        if np.linalg.cond(normal := basis @ basis.T) < 100:
            return np.asarray(np.linalg.solve(normal, basis @ amplitudes)[:count])
    return np.zeros(0)
