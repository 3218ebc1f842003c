"""The transfer function: how much of a wave's amplitude is left."""

import numpy as np

from rgbeval.core.types import Array


def transfer(phase_rad: Array, share: Array) -> float:
    """The amplitude in phase with the true wave (1 + sin φ) / 2, relative to that wave's.

    NaN unless the points span a cycle and tell its sine from its cosine.
    """
    basis = np.column_stack([np.sin(phase_rad), np.cos(phase_rad), np.ones_like(phase_rad)])
    if len(share) < 12 or np.ptp(phase_rad) < 1.9 * np.pi or np.linalg.cond(basis) > 10:
        return np.nan
    return 2 * float(np.linalg.lstsq(basis, share, rcond=None)[0][0])


def transfer_curve(phase_rad: Array, cycles_per_km: Array, share: Array) -> tuple[Array, Array]:
    """Frequency and transfer in overlapping stretches of a chirp, each one cycle long."""
    frequencies, gains = [], []
    for start_rad in np.arange(phase_rad.min(), phase_rad.max(), np.pi / 2):
        inside = (phase_rad >= start_rad) & (phase_rad < start_rad + 2 * np.pi)
        if np.isfinite(gain := transfer(phase_rad[inside], share[inside])):
            frequencies.append(cycles_per_km[inside].mean())
            gains.append(gain)
    return np.array(frequencies), np.array(gains)
