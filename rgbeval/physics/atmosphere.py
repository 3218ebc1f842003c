"""An atmosphere that absorbs and emits, but does not scatter.

The gases' coefficients are our fit to the line-by-line model of Rosenkranz (2024), as pyrtlib
computes it for four standard atmospheres. The temperature of the surface stands for the profile.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import ZERO_CELSIUS_K
from rgbeval.physics.water import water_permittivity

COSMIC_K = 2.7
_STANDARD_K = 288.0
_LIGHT_MM_GHZ = 299.79
# Nearer to oxygen's lines at 60 and 119 GHz, a sea's brightness is more than 2 K too low.
_WINDOWS_GHZ = (1.0, 40.0), (82.0, 95.0)
# Rain of R mm/h takes k R^alpha dB per km: ITU-R P.838-3, for circular polarisation.
_RAIN_GHZ = (1.0, 1.4135, 3.0, 5.0, 6.925, 10.65, 18.7, 23.8, 36.5, 89.0, 100.0)
_RAIN_K = (2.83e-5, 4.54e-5, 1.67e-4, 2.29e-4, 1.56e-3, 0.0154, 0.0807, 0.139, 0.361, 1.27, 1.37)
_RAIN_ALPHA = (0.909, 0.941, 1.137, 1.610, 1.486, 1.204, 1.033, 0.985, 0.879, 0.692, 0.679)
_LAPSE_K_PER_KM, _RAIN_DEPTHS_KM = 6.5, (0.5, 5.0)


class Air(NamedTuple):
    """Opacity towards the zenith, in nepers, and the temperature at which the air radiates."""

    opacity: Array
    radiating_k: Array

    def above(self, surface_k: Array, reflectivity: Array, incidence_deg: ArrayLike) -> Array:
        """The brightness at the top: the surface's, the sky's that it reflects, and the air's."""
        passed = np.exp(-self.opacity / np.cos(np.radians(incidence_deg)))
        own_k = self.radiating_k * (1 - passed)
        return own_k + passed * (surface_k + reflectivity * (own_k + passed * COSMIC_K))


def check_frequency(ghz: float) -> None:
    """Refuse a band that the formulas do not hold for."""
    if not any(low <= ghz <= high for low, high in _WINDOWS_GHZ):
        windows = " and ".join(f"from {low:g} to {high:g}" for low, high in _WINDOWS_GHZ)
        raise InputError(f"has no physics for {ghz:g} GHz, only {windows} GHz")


def air(
    ghz: float,
    surface_k: ArrayLike,
    vapour_mm: ArrayLike,
    cloud_mm: ArrayLike,
    rain_mm_h: ArrayLike = 0.0,
) -> Air:
    """Oxygen, water vapour, liquid cloud and rain, over a surface of this temperature."""
    warmer_k = np.asarray(surface_k) - _STANDARD_K
    coldness = _STANDARD_K / np.asarray(surface_k)
    dry, wet = _oxygen(ghz, coldness), _vapour(ghz, coldness, np.asarray(vapour_mm))
    cloud = np.asarray(cloud_mm) * cloud_opacity_per_mm(ghz)
    emitted = dry * (260 + 0.5 * warmer_k) + wet * (277 + 0.85 * warmer_k) + cloud * ZERO_CELSIUS_K
    # Rain falls from the level of freezing, and radiates at the mean temperature on its way.
    melted_k = np.asarray(surface_k) - ZERO_CELSIUS_K
    depth_km = np.clip(melted_k / _LAPSE_K_PER_KM, *_RAIN_DEPTHS_KM)
    rain = depth_km * rain_opacity_per_km(ghz, rain_mm_h)
    emitted, opacity = emitted + rain * (ZERO_CELSIUS_K + melted_k / 2), dry + wet + cloud + rain
    return Air(opacity, emitted / opacity)


def rain_opacity_per_km(ghz: float, rain_mm_h: ArrayLike) -> Array:
    """In nepers. What the drops scatter is counted as absorbed."""
    log_k, alpha = (
        np.interp(np.log(ghz), np.log(_RAIN_GHZ), own) for own in (np.log(_RAIN_K), _RAIN_ALPHA)
    )
    return np.log(10) / 10 * np.exp(log_k) * np.asarray(rain_mm_h) ** alpha


def cloud_opacity_per_mm(ghz: float) -> float:
    """Of droplets at 0 °C that are small against the wavelength."""
    permittivity = water_permittivity(ghz, ZERO_CELSIUS_K, 0.0)
    return float(6 * np.pi * ghz / _LIGHT_MM_GHZ * ((permittivity - 1) / (permittivity + 2)).imag)


def _oxygen(ghz: float, coldness: Array) -> Array:
    band = 23.7146 / ((ghz - 60) ** 2 + 357.39) if ghz < 60 else 4.7059 / (ghz - 60) ** 2
    return 1e-3 * ghz**2 * (8.398 / (ghz**2 + 0.2783) * coldness**1.1 + band * coldness**1.7886)


def _vapour(ghz: float, coldness: Array, vapour_mm: Array) -> Array:
    line = 6.6199 / ((ghz - 22.235) ** 2 + 5.2122)
    continuum = 1e-2 * (8.4148 + 0.1022 * vapour_mm) * coldness**1.9552
    return 1e-5 * vapour_mm * ghz**2 * (line + continuum)
