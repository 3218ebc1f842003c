"""Open water, roughened by the wind."""

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.physics.water import fresnel, water_permittivity

# The emissivity that a wind of W m/s adds is (a W + b W² / 10) / 1000. From C band up, a and b are
# our fit to AMSR2's match-ups of 2016 and 2017 (Pedersen et al. 2019), at 55°. So they also hold
# what the wind brings with it there: foam, and the sky that a rough sea scatters. At L band
# they are from the SMOS values in the same match-ups.
_GHZ = (1.4135, 6.925, 10.65, 18.7, 36.5)
_H = (0.8, 3.794, 4.927, 6.469, 8.830), (0.0, 0.0, 0.0, 0.0, 0.0)
_V = (0.5, 0.710, 2.319, 2.681, 0.350), (0.0, 0.574, 0.0, 0.0, 0.535)


def sea_reflectivity(
    ghz: float,
    incidence_deg: ArrayLike,
    temperature_k: ArrayLike,
    salinity_psu: ArrayLike,
    wind_m_s: ArrayLike,
) -> tuple[Array, Array]:
    """In H and in V."""
    flat_h, flat_v = fresnel(water_permittivity(ghz, temperature_k, salinity_psu), incidence_deg)
    wind = np.asarray(wind_m_s)

    def roughened(flat: Array, table: tuple[tuple[float, ...], ...]) -> Array:
        a, b = (np.interp(np.log(ghz), np.log(_GHZ), own) for own in table)
        return np.maximum(flat - 1e-3 * wind * (a + b * wind / 10), 0.0)

    return roughened(flat_h, _H), roughened(flat_v, _V)
