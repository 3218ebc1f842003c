"""Whether the simulated bands are as unlike as real ones: `earth` scenes beside AMSR2.

The real figures are from the match-ups of Pedersen et al. (2019), at full ice cover in winter and
on open water. If sharp bands determined the wide ones, a joint method would be flattered.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from rgbeval.core.types import Array
from rgbeval.earth.fields import Ground
from rgbeval.earth.scene import Earth
from rgbeval.earth.texture import texture_k
from rgbeval.geo.plane import LocalPlane
from rgbeval.physics.emission import surface_k
from rgbeval.scenes.library import make_scene
from rgbeval.validation.checks import Check, Curve, Findings, Plot

GHZ = (6.925, 10.65, 18.7, 36.5)
_INCIDENCE_DEG, _POINTS, _SIDE_KM = 55.0, 4000, 3000.0
# What K and Ka band leave of C band's H over ice: from points of one day that are under 120 km
# apart in the Arctic, to all of the Antarctic's.
ICE_RESIDUALS_K = 1.2, 3.5
# The other figures of ice are the Arctic's, from November to April.
CORRELATIONS = {"Pack ice": 0.61, "Open water": 0.69}
COMPONENTS_K = {
    "Pack ice": (27.1, 6.87, 3.73, 2.20, 1.60),
    "Open water": (21.6, 5.07, 4.02, 1.65, 0.79),
}
WATER_RESIDUAL_K = 1.49
# The weather of the match-ups on water: the least value, the mean and the standard deviation.
WEATHER = {
    "wind_m_s": (0.0, 9.8, 4.0),
    "vapour_mm": (2.0, 10.9, 7.4),
    "cloud_mm": (0.0, 0.07, 0.104),
    "sea_temperature_k": (272.0, 277.4, 5.0),
}
_WEATHER_CORRELATIONS = (
    (1.0, -0.12, 0.13, -0.21),
    (-0.12, 1.0, 0.43, 0.76),
    (0.13, 0.43, 1.0, 0.03),
    (-0.21, 0.76, 0.03, 1.0),
)


def findings() -> Findings:
    """Pack ice and open water."""
    simulated = {"Pack ice": pack_ice_k(), "Open water": open_water_k()}
    lowest_k, highest_k = ICE_RESIDUALS_K
    title = "C band's H that K and Ka leave unexplained, K"
    checks = [
        Check(
            f"Pack ice: {title}",
            (lowest_k + highest_k) / 2,
            residual_k(simulated["Pack ice"]),
            (highest_k - lowest_k) / 2,
        ),
        Check(
            f"Open water: {title}",
            WATER_RESIDUAL_K,
            residual_k(simulated["Open water"]),
            WATER_RESIDUAL_K / 3,
        ),
    ]
    plots = []
    for words, own_k in simulated.items():
        checks += _comparisons(words, own_k)
        real_k = np.array(COMPONENTS_K[words])
        numbers = np.arange(1, len(real_k) + 1)
        curves = [
            Curve("simulated", numbers, components_k(own_k)[: len(real_k)], group=0),
            Curve("AMSR2", numbers, real_k, "points", group=1),
        ]
        plots += [Plot(words, "Principal component", "Its spread, K", curves, is_logarithmic=True)]
    remark = (
        "The expected values are those of AMSR2's match-ups (Pedersen et al. 2019), from C to Ka"
        " band. The ice is that of the scene marginal_ice_zone at full cover, and the water is"
        " under weather with the match-ups' statistics. The scenes' texture was fitted to those"
        " match-ups, so this shows that the fit is kept, and is no independent test of it."
    )
    return Findings(checks, plots, [remark])


def _comparisons(words: str, channels_k: Array) -> Iterator[Check]:
    found = np.corrcoef(channels_k[0], channels_k[6])[0, 1]
    yield Check(f"{words}: correlation of C and Ka band's H", CORRELATIONS[words], found)
    pairs = zip(COMPONENTS_K[words], components_k(channels_k), strict=False)
    for number, (real_k, found_k) in enumerate(pairs, start=1):
        yield Check(f"{words}: spread of principal component {number}, K", real_k, found_k)


def residual_k(channels_k: Array) -> float:
    """Of C band's H after regression on K and Ka. The rows are H and V of the four bands."""
    anomalies_k = channels_k - channels_k.mean(axis=1, keepdims=True)
    slopes = np.linalg.lstsq(anomalies_k[4:].T, anomalies_k[0])[0]
    return float(np.std(anomalies_k[0] - slopes @ anomalies_k[4:]))


def components_k(channels_k: Array) -> Array:
    """The standard deviations of the principal components, from the greatest."""
    return np.sqrt(np.linalg.eigvalsh(np.cov(channels_k))[::-1].clip(0))


def _ground() -> Ground:
    plane = LocalPlane(0.0, 85.0)
    place_km = np.random.default_rng(0).uniform(-_SIDE_KM / 2, _SIDE_KM / 2, (2, _POINTS))
    return Ground(plane.surface(*place_km), plane)


def pack_ice_k() -> Array:
    """(8 channels, points) of the shipped scene's ice, where it is thick."""
    scene = make_scene({"name": "marginal_ice_zone", "ice_thickness_m": 2}, None, {"earth": Earth})
    assert isinstance(scene, Earth)
    by_band = (scene.maps.surfaces_k(["ice"], _ground(), ghz, _INCIDENCE_DEG) for ghz in GHZ)
    return np.concatenate([own["ice"][:, 0] for own in by_band])


def open_water_k() -> Array:
    """The same of the sea. The weather has gamma distributions, joined by a Gaussian copula."""
    random = np.random.default_rng(1)
    normals = random.multivariate_normal(np.zeros(4), _WEATHER_CORRELATIONS, _POINTS).T
    state, points = {"salinity_psu": np.array(34.0)}, _ground().points
    for (name, (least, mean, spread)), normal in zip(WEATHER.items(), normals, strict=True):
        shape, scale = ((mean - least) / spread) ** 2, spread**2 / (mean - least)
        state[name] = least + scale * special.gammaincinv(shape, special.ndtr(normal))
    return np.concatenate(
        [
            surface_k("sea", state, ghz, _INCIDENCE_DEG, texture_k("sea", points, ghz, 0))
            for ghz in GHZ
        ]
    )
