"""What a surface's brightness does beyond its state: variation of its own in every channel.

Snow, roughness and the wind's direction are not fields of a scene, yet they part the real bands.
They stand here as random fields, whose correlation between two frequencies f and g is
exp(-|ln(f / g)| / length), and between H and V a further factor.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rgbeval.core.random import seed_from
from rgbeval.core.types import Array
from rgbeval.earth.fields import SMOOTH_KM
from rgbeval.earth.noise import random_field

# From the top down, so that the bands with the most nodes need the fewest fields.
_GHZ = np.array([89.0, 36.5, 18.7, 10.65, 6.925, 1.4135])


@dataclass(frozen=True)
class Texture:
    """Standard deviations at 89 GHz and in Ka, K, X, C and L band, and how the channels agree.

    `longest_km` and `slope` are the spectrum's, as in `random_field`.
    """

    h_k: tuple[float, ...]
    v_k: tuple[float, ...]
    log_frequency_length: float
    h_v_correlation: float
    longest_km: float
    slope: float

    def loadings_k(self, ghz: float) -> Array:
        """(H and V, fields): what each of some independent fields of variance 1 adds."""
        knots = -np.log(_GHZ)
        between = np.exp(-np.abs(knots[:, None] - knots) / self.log_frequency_length)
        near = np.array([np.interp(-np.log(ghz), knots, own) for own in np.eye(len(knots))])
        by_band = near @ np.linalg.cholesky(between)
        by_channel = np.linalg.cholesky([[1, self.h_v_correlation], [self.h_v_correlation, 1]])
        spreads_k = np.array([self.h_k, self.v_k]) @ near
        return spreads_k[:, None] * np.kron(by_channel, by_band / np.linalg.norm(by_band))


# From C to Ka band, ice and sea are fitted to AMSR2's match-ups (Pedersen et al. 2019): ice to
# differences on one winter's day over 500 to 1000 km, and the sea to what the physics leaves of
# their statistics. Land is sized by an SMMR orbit. L band, 89 GHz and the spectra of land and
# sea are assumed.
_WATER = Texture(
    (0.3, 0.3, 0.3, 0.3, 0.3, 0.1), (1.4, 1.4, 0.9, 0.95, 0.85, 0.1), 4.0, 0.9, 512.0, -5 / 3
)
TEXTURES: Mapping[str, Texture] = {
    "sea": _WATER,
    "lake": _WATER,
    "ice": Texture(
        (3.7, 3.7, 5.4, 5.6, 5.2, 5.2), (3.1, 3.1, 2.5, 1.4, 0.8, 0.8), 5.8, 0.45, 640.0, -1.5
    ),
    "ground": Texture((2.0,) * 6, (1.6,) * 6, 2.0, 0.7, 1024.0, -1.5),
}


def texture_k(surface: str, points: Array, ghz: float, scene_seed: int) -> Array:
    """H and V at Earth-fixed points, in a new first axis, before they pass the air."""
    texture, found_k = TEXTURES[surface], np.zeros((2, *points.shape[:-1]))
    for number, loading_k in enumerate(texture.loadings_k(ghz).T):
        if loading_k.any():
            seed = seed_from("texture", surface, scene_seed, number)
            normal = random_field(points, seed, texture.longest_km, 2 * SMOOTH_KM, texture.slope)
            found_k += np.multiply.outer(loading_k, normal)
    return found_k
