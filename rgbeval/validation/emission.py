"""The physics of `earth` scenes, against values that smrt, pyrtlib and papers give."""

from collections.abc import Iterator

import numpy as np

from rgbeval.core.types import Array
from rgbeval.core.units import ZERO_CELSIUS_K
from rgbeval.physics.atmosphere import air, cloud_opacity_per_mm
from rgbeval.physics.emission import surface_k
from rgbeval.physics.soil import soil_permittivity
from rgbeval.validation.checks import Check, Findings

_GHZ = {"L": 1.4135, "C": 6.925, "X": 10.65, "K": 18.7, "Ka": 36.5}
# A flat sea after Klein and Swift (1977), by band and °C. H and V in kelvin at 52° and 55°, each
# at 30 and 35 psu; and then at 55° and 35 psu their slopes per psu, per kelvin and per degree.
_FLAT_SEA = """
L 0 61.30 133.54 60.51 132.17 57.59 140.34 56.84 138.93 -0.15 -0.29 0.05 0.21 -1.26 2.41
L 20 62.72 137.89 60.78 134.40 58.90 145.03 57.06 141.44 -0.37 -0.72 -0.05 -0.01 -1.27 2.51
C 0 67.56 144.19 67.58 144.21 63.53 151.18 63.55 151.21 0.00 0.01 0.07 0.26 -1.38 2.48
C 20 71.87 153.71 71.78 153.55 67.58 161.23 67.49 161.07 -0.02 -0.03 0.28 0.63 -1.47 2.67
X 0 71.53 150.63 71.56 150.68 67.31 157.69 67.34 157.74 0.01 0.01 -0.08 0.02 -1.45 2.50
X 20 73.74 156.79 73.73 156.77 69.35 164.35 69.34 164.32 0.00 0.00 0.23 0.55 -1.50 2.68
K 0 80.86 164.96 80.89 165.00 76.19 172.06 76.22 172.10 0.01 0.01 -0.35 -0.34 -1.61 2.50
K 20 78.58 164.56 78.61 164.59 73.96 172.18 73.98 172.22 0.01 0.01 0.08 0.31 -1.59 2.70
Ka 0 99.60 190.47 99.63 190.51 94.13 197.29 94.16 197.33 0.01 0.01 -0.70 -0.60 -1.89 2.37
Ka 20 90.70 182.76 90.75 182.82 85.51 190.39 85.56 190.45 0.01 0.02 -0.18 -0.06 -1.79 2.68
"""
_HALF_LAST_DIGIT = 0.005
# By the surface's kelvin and the vapour's millimetres: nepers towards the zenith, by band, in the
# model of Rosenkranz (2024). Our coefficients were fitted to four other atmospheres.
_OPACITIES = {
    ("subarctic winter", 257.2, 4.2): (0.0084, 0.0100, 0.0113, 0.0214, 0.0557),
    ("tropical", 299.7, 41.0): (0.0072, 0.0110, 0.0166, 0.0810, 0.1191),
}
_CLOUD_PER_MM = (0.0004, 0.0103, 0.0242, 0.0722, 0.2480)
# What the wind adds at L band, in H and V at 52° and 20 °C, by m/s: CIMR's salinity ATBD (2023).
_WIND_K = {3: (2.6, 0.9), 7: (4.0, 1.4), 15: (6.6, 3.2)}
_SOIL = {0.05: 4.26 + 0.34j, 0.20: 11.49 + 1.15j, 0.35: 21.25 + 2.11j}
# Arctic tie points of Ivanova et al. (2015), H and V, from C band up.
_FIRST_YEAR_K = (232.08, 251.99), (234.01, 251.34), (237.54, 252.15), (235.01, 247.13)
_MULTI_YEAR_K = (221.19, 246.04), (216.31, 239.61), (207.78, 226.26), (184.94, 196.91)


def findings() -> Findings:
    """The sea, the air, the soil and the ice."""
    return Findings([*_flat_sea(), *_wind(), *_opacities(), *_soil(), *_ice()])


def _sea_k(
    ghz: float, kelvin: float, psu: float, incidence_deg: float, wind_m_s: float = 0.0
) -> Array:
    state = {"sea_temperature_k": kelvin, "salinity_psu": psu, "wind_m_s": wind_m_s}
    return surface_k(
        "sea", {name: np.array(own) for name, own in state.items()}, ghz, incidence_deg
    )


def _flat_sea() -> Iterator[Check]:
    for band, celsius, *numbers in map(str.split, _FLAT_SEA.strip().splitlines()):
        expected, ghz = np.array(numbers, float).reshape(-1, 2), _GHZ[band]
        kelvin, title = float(celsius) + ZERO_CELSIUS_K, f"Flat sea, {band} band, {celsius} °C"
        found_k = [_sea_k(ghz, kelvin, psu, deg) for deg in (52, 55) for psu in (30, 35)]
        yield Check(f"{title}: largest error, K", 0, np.abs(found_k - expected[:4]).max(), 0.1)
        here = np.array([kelvin, 35.0, 55.0])
        steps = 0.5 * np.eye(3)[[1, 0, 2]]
        slopes = [_sea_k(ghz, *here + step) - _sea_k(ghz, *here - step) for step in steps]
        # The reference has two decimals, which is all that some of its slopes are.
        beyond = np.maximum(np.abs(slopes - expected[4:]) - _HALF_LAST_DIGIT, 0)
        share = beyond / np.maximum(np.abs(expected[4:]), _HALF_LAST_DIGIT)
        yield Check(f"{title}: largest error of a slope, %", 0, 100 * share.max(), 10)


def _wind() -> Iterator[Check]:
    sea = _GHZ["L"], ZERO_CELSIUS_K + 20, 35.0, 52.0
    for wind_m_s, expected_k in _WIND_K.items():
        added_k = _sea_k(*sea, wind_m_s) - _sea_k(*sea)
        for channel, own_k, found_k in zip("HV", expected_k, added_k, strict=True):
            yield Check(
                f"Wind of {wind_m_s} m/s, L band, {channel}, K", own_k, found_k, 0.15 * own_k
            )


def _opacities() -> Iterator[Check]:
    for (name, kelvin, vapour_mm), opacities in _OPACITIES.items():
        for (band, ghz), expected in zip(_GHZ.items(), opacities, strict=True):
            found = float(air(ghz, kelvin, vapour_mm, 0.0).opacity)
            yield Check(
                f"Opacity, {name}, {band} band, mNp", 1e3 * expected, 1e3 * found, 100 * expected
            )
    for (band, ghz), expected in zip(_GHZ.items(), _CLOUD_PER_MM, strict=True):
        found = cloud_opacity_per_mm(ghz)
        yield Check(
            f"Opacity of 1 mm of cloud, {band} band, mNp",
            1e3 * expected,
            1e3 * found,
            100 * expected,
        )


def _soil() -> Iterator[Check]:
    for moisture, expected in _SOIL.items():
        error = abs(complex(soil_permittivity(_GHZ["L"], moisture, 293.15)) - expected)
        yield Check(f"Permittivity of soil at {moisture:g} m³/m³: error", 0, error, 0.02)


def _ice() -> Iterator[Check]:
    """The emissivities were derived from these, so this checks the way back alone."""
    winter = {"ice_temperature_k": 260, "ice_thickness_m": 2, "vapour_mm": 4, "cloud_mm": 0}
    for name, share, expected_k in ("First", 0, _FIRST_YEAR_K), ("Multi", 1, _MULTI_YEAR_K):
        state = {key: np.array(own) for key, own in (winter | {"multi_year_share": share}).items()}
        found_k = [surface_k("ice", state, ghz, 55.0) for ghz in list(_GHZ.values())[1:]]
        error_k = np.abs(np.subtract(found_k, expected_k)).max()
        yield Check(f"{name}-year ice against its tie points: largest error, K", 0, error_k, 0.1)
