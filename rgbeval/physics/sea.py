"""Open water, roughened by the wind."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.physics.water import fresnel, water_permittivity

# From C band up, a wind of W m/s adds the emissivity (a W + b W² / 10) / 1000. The a and b are
# our fit to AMSR2's match-ups of 2016 and 2017 (Pedersen et al. 2019), at 55°. So they also hold
# what the wind brings with it there: foam, and the sky that a rough sea scatters.
_GHZ = (6.925, 10.65, 18.7, 36.5)
_H = (3.794, 4.927, 6.469, 8.830), (0.0, 0.0, 0.0, 0.0)
_V = (0.710, 2.319, 2.681, 0.350), (0.574, 0.0, 0.0, 0.535)
# At L band, H and V at 52°: Aquarius's model (Meissner et al. 2018), as CIMR's salinity ATBD (2023)
# gives it. The polynomials turn upwards in a gale, so their tangents take over there.
_L_GHZ, _L_INCIDENCE_DEG, _L_STRONGEST_M_S = 1.4135, 52.0, 20.0
_L_BAND = (
    Polynomial([0, 4.3588e-3, -5.8672e-4, 4.3997e-5, -1.4223e-6, 1.6548e-8]),
    Polynomial([0, 1.6097e-3, -2.6751e-4, 2.4483e-5, -8.6502e-7, 1.0749e-8]),
)
# H and V part from their mean at nadir as these powers of the angle (Meissner and Wentz 2012).
_L_POWERS = 1.5, 4.0


def sea_reflectivity(
    ghz: float,
    incidence_deg: ArrayLike,
    temperature_k: ArrayLike,
    salinity_psu: ArrayLike,
    wind_m_s: ArrayLike,
) -> tuple[Array, Array]:
    """In H and in V."""
    flat = fresnel(water_permittivity(ghz, temperature_k, salinity_psu), incidence_deg)
    wind, log_ghz = np.asarray(wind_m_s), np.log(ghz)
    of_l_band = np.interp(log_ghz, np.log([_L_GHZ, _GHZ[0]]), [1.0, 0.0])
    l_band = _l_band_wind(incidence_deg, wind) if of_l_band else (0.0, 0.0)

    def roughened(channel: int) -> Array:
        a, b = (np.interp(log_ghz, np.log(_GHZ), own) for own in (_H, _V)[channel])
        added = (1 - of_l_band) * 1e-3 * wind * (a + b * wind / 10) + of_l_band * l_band[channel]
        return np.maximum(flat[channel] - added, 0.0)

    return roughened(0), roughened(1)


def _l_band_wind(incidence_deg: ArrayLike, wind_m_s: Array) -> tuple[Array, Array]:
    """The emissivity that it adds in H and in V. Beyond 52° it is linear in the angle."""
    within = np.minimum(wind_m_s, _L_STRONGEST_M_S)
    both = [own(within) + own.deriv()(_L_STRONGEST_M_S) * (wind_m_s - within) for own in _L_BAND]
    nadir, angle = sum(both) / 2, np.asarray(incidence_deg) / _L_INCIDENCE_DEG
    h, v = (
        nadir + (own - nadir) * np.where(angle < 1, angle**power, 1 + power * (angle - 1))
        for own, power in zip(both, _L_POWERS, strict=True)
    )
    return h, v
