"""Random scenes: a field of a set spectrum, and a ragged ice edge."""

from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import ndimage

from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.analytic import Profile
from rgbeval.scenes.base import LowAndHigh
from rgbeval.scenes.surfaces import Surface

_NODES = 1024
_NODES_PER_SHORTEST = 5
_WIDEST_RANGE = 100


@lru_cache(maxsize=8)
def _table(seed: int, slope: float, longest_in_shortest: float) -> Array:
    """Spline coefficients of a periodic Gaussian field of mean 0 and variance 1."""
    cycles = (
        np.hypot(np.fft.fftfreq(_NODES)[:, None], np.fft.rfftfreq(_NODES)) * _NODES_PER_SHORTEST
    )
    in_band = (cycles <= 1) & (cycles >= 1 / longest_in_shortest)
    # A ring of the plane holds as many waves as its radius, hence one power more than the slope.
    amplitude = in_band * np.maximum(cycles, 1e-3) ** ((slope - 1) / 2)
    white = np.random.default_rng(seed).normal(size=(_NODES, _NODES))
    field = np.fft.irfft2(np.fft.rfft2(white) * amplitude)
    return ndimage.spline_filter(field / field.std(), mode="grid-wrap")


def _field(
    x_km: Array, y_km: Array, seed: int, slope: float, band_km: tuple[float, float]
) -> Array:
    table, step_km = _table(seed, slope, band_km[1] / band_km[0]), band_km[0] / _NODES_PER_SHORTEST
    return ndimage.map_coordinates(
        table, [y_km / step_km, x_km / step_km], mode="grid-wrap", prefilter=False
    )


class RandomField(LowAndHigh):
    """Gaussian, with power per unit of wavenumber k in proportion to k^`slope` between two lengths.

    Its mean is midway between `low` and `high`, which lie three standard deviations from it.
    """

    kind: ClassVar[str] = "random"
    slope: float = Field(
        -2.0,
        ge=-6,
        le=2,
        description="power per unit of wavenumber goes as the wavenumber to this power",
    )
    shortest_km: float = Field(20.0, ge=1, description="the shortest wavelength")
    longest_km: float = Field(600.0, ge=2, description="the longest wavelength")
    seed: int = Field(0, ge=0, description="another seed draws another scene")

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if not 1.1 <= self.longest_km / self.shortest_km <= _WIDEST_RANGE:
            raise ValueError(f"longest_km must be from 1.1 to {_WIDEST_RANGE} times shortest_km")
        return self

    @property
    def lattice_km(self) -> float:
        return self.shortest_km / 16

    def share(self, points: Array, plane: LocalPlane) -> Array:
        return (
            0.5
            + _field(
                *self.place_km(points, plane),
                self.seed,
                self.slope,
                (self.shortest_km, self.longest_km),
            )
            / 6
        )


class IceEdge(Profile):
    """Ice towards `angle_deg`, whose tongues and floes stray `roughness_km` (rms)."""

    kind: ClassVar[str] = "ice_edge"
    has_edges: ClassVar[bool] = True
    high: Surface = Field("first_year_ice", description="the surface of the ice")
    roughness_km: float = Field(
        30.0, ge=2, description="how far tongues and floes stray from the edge, rms"
    )
    seed: int = Field(0, ge=0, description="another seed draws another scene")

    @property
    def lattice_km(self) -> float:
        return self.roughness_km / 15

    @property
    def usual_category(self) -> str:
        return "ice"

    def share(self, points: Array, plane: LocalPlane) -> Array:
        x_km, y_km = self.place_km(points, plane)
        strays = _field(
            x_km, y_km, self.seed, -2.5, (self.roughness_km / 3, self.roughness_km * 10)
        )
        return self.distance_km(x_km, y_km) + self.roughness_km * strays > 0
