"""Winter sea ice, from tie points."""

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.physics.water import fresnel

# H and V. They are the tie points of Huntemann and Spreen (2025) at L band and of Ivanova et al.
# (2015) above it, for ice at 260 K and with an atmosphere of 4 mm of vapour taken out. Neither
# source has multi-year ice at L band, so that is taken to be like first-year ice.
_GHZ = (1.4135, 6.925, 10.65, 18.7, 36.5)
_INCIDENCE_DEG = (53.0, 55.0, 55.0, 55.0, 55.0)
_FIRST_YEAR = (0.8323, 0.8887, 0.8961, 0.9080, 0.8876), (0.9513, 0.9688, 0.9661, 0.9690, 0.9450)
_MULTI_YEAR = (0.8323, 0.8449, 0.8247, 0.7838, 0.6502), (0.9513, 0.9448, 0.9187, 0.8609, 0.7069)
# The thickness at which the water below has faded by e, at L band. It falls as 1 / frequency.
_FADING_M = 0.21, 0.125
# Of snow on ice. It gives the slope with incidence only.
_SURFACE_PERMITTIVITY = np.array(2.0 + 0j)


def ice_reflectivity(
    ghz: float,
    incidence_deg: ArrayLike,
    multi_year_share: ArrayLike,
    thickness_m: ArrayLike,
    water: tuple[Array, Array],
) -> tuple[Array, Array]:
    """In H and in V. Through thin ice shows the `water` below, with that reflectivity."""

    def here(values: tuple[float, ...]) -> float:
        return float(np.interp(np.log(ghz), np.log(_GHZ), values))

    turned, tied = (
        fresnel(_SURFACE_PERMITTIVITY, a) for a in (incidence_deg, here(_INCIDENCE_DEG))
    )

    def of(channel: int) -> Array:
        young, old = here(_FIRST_YEAR[channel]), here(_MULTI_YEAR[channel])
        emissivity = young + np.asarray(multi_year_share) * (old - young)
        thick = 1 - emissivity * (1 - turned[channel]) / (1 - tied[channel])
        showing = np.exp(-np.asarray(thickness_m) * ghz / (_FADING_M[channel] * _GHZ[0]))
        return thick + showing * (water[channel] - thick)

    return of(0), of(1)
