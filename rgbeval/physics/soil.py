"""Moist soil under vegetation: the tau-omega model, with SMAP's constants for crops."""

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.core.units import ZERO_CELSIUS_K
from rgbeval.physics.water import VACUUM_F_PER_M, fresnel, water_permittivity

_SAND, _CLAY = 0.4, 0.2
_BULK_G_CM3, _GRAIN_G_CM3 = 1.3, 2.664
_GRAIN_PERMITTIVITY, _SHAPE = 4.7, 0.65
_ROUGHNESS, _ALBEDO = 0.108, 0.05
# Of a kilogram of water per square metre, at L band. It grows as the root of the frequency.
_OPACITY, _L_BAND_GHZ = 0.11, 1.4135


def soil_permittivity(ghz: float, moisture: ArrayLike, temperature_k: ArrayLike) -> Array:
    """Of a loam, after Dobson et al. (1985). It never freezes."""
    moisture = np.maximum(moisture, 1e-9)
    water = water_permittivity(ghz, np.maximum(temperature_k, ZERO_CELSIUS_K), 0.0)
    solid = _BULK_G_CM3 / _GRAIN_G_CM3
    siemens_per_m = 0.0467 + 0.2204 * _BULK_G_CM3 - 0.4111 * _SAND + 0.6614 * _CLAY
    loss = water.imag + siemens_per_m * (1 - solid) / (
        2e9 * np.pi * ghz * VACUUM_F_PER_M * moisture
    )
    real = 1 + solid * (_GRAIN_PERMITTIVITY**_SHAPE - 1) - moisture
    real = real + moisture ** (1.2748 - 0.519 * _SAND - 0.152 * _CLAY) * water.real**_SHAPE
    imaginary = moisture ** (1.33797 - 0.603 * _SAND - 0.166 * _CLAY) * loss**_SHAPE
    return real ** (1 / _SHAPE) + 1j * imaginary ** (1 / _SHAPE)


def land_reflectivity(
    ghz: float,
    incidence_deg: ArrayLike,
    moisture: ArrayLike,
    vegetation_kg_m2: ArrayLike,
    temperature_k: ArrayLike,
) -> tuple[Array, Array]:
    """One minus the emissivity of soil and canopy together (Jackson 1993), in H and in V."""
    cosine = np.cos(np.radians(incidence_deg))
    passed = np.exp(-_OPACITY * np.sqrt(ghz / _L_BAND_GHZ) * np.asarray(vegetation_kg_m2) / cosine)

    def covered(flat: Array) -> Array:
        rough = flat * np.exp(-_ROUGHNESS * cosine**2)
        return 1 - (1 - rough) * passed - (1 - _ALBEDO) * (1 - passed) * (1 + rough * passed)

    flat_h, flat_v = fresnel(soil_permittivity(ghz, moisture, temperature_k), incidence_deg)
    return covered(flat_h), covered(flat_v)
