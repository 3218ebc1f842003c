"""The permittivity of water, and the reflectivity of any flat surface."""

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.core.units import ZERO_CELSIUS_K

VACUUM_F_PER_M = 8.854e-12
_AT_INFINITY = 4.9


def water_permittivity(ghz: float, temperature_k: ArrayLike, salinity_psu: ArrayLike) -> Array:
    """After Klein and Swift (1977): one Debye relaxation, and the salt's conductivity.

    The imaginary part is positive. At no salinity it serves for lakes, soil water and cloud.
    """
    t, s = np.asarray(temperature_k) - ZERO_CELSIUS_K, np.asarray(salinity_psu)
    static = (87.134 + t * (-1.949e-1 + t * (-1.276e-2 + t * 2.491e-4))) * (
        1 + s * (1.613e-5 * t - 3.656e-3 + s * (3.210e-5 - s * 4.232e-7))
    )
    relaxation_s = (1.768e-11 + t * (-6.086e-13 + t * (1.104e-14 - t * 8.111e-17))) * (
        1 + s * (2.282e-5 * t - 7.638e-4 + s * (-7.760e-6 + s * 1.105e-8))
    )
    angular = 2e9 * np.pi * ghz
    relaxing = (static - _AT_INFINITY) / (1 - 1j * angular * relaxation_s)
    return _AT_INFINITY + relaxing + 1j * _siemens_per_m(t, s) / (angular * VACUUM_F_PER_M)


def _siemens_per_m(celsius: Array, s: Array) -> Array:
    d = 25 - celsius
    at_25 = s * (0.182521 + s * (-1.46192e-3 + s * (2.09324e-5 - s * 1.28205e-7)))
    decay = 2.033e-2 + d * (1.266e-4 + d * 2.464e-6)
    decay = decay - s * (1.849e-5 + d * (-2.551e-7 + d * 2.551e-8))
    return at_25 * np.exp(-d * decay)


def fresnel(permittivity: Array, incidence_deg: ArrayLike) -> tuple[Array, Array]:
    """The power that a flat surface reflects in H and in V."""
    cosine = np.cos(np.radians(incidence_deg))
    root = np.sqrt(permittivity - (1 - cosine**2))
    h, v = (np.abs((own - root) / (own + root)) ** 2 for own in (cosine, permittivity * cosine))
    return h, v
