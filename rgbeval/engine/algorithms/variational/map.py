"""Maximum a posteriori retrieval under a physical prior (Krasauskas et al. 2019)."""

from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.algorithms.image.sketch import SKETCH_PIXELS, CoarseProblem
from rgbeval.engine.algorithms.needs import AuxiliaryRequest, Needs
from rgbeval.engine.algorithms.variational.base import WithPrior
from rgbeval.engine.algorithms.variational.map_solver import MapPlan, MapSolver, MapStatistics
from rgbeval.engine.algorithms.variational.map_spaces import Cosines, Nodes, Pixels, Space
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid
from rgbeval.engine.priors.ground_fields import (
    COASTLINE,
    FAR_KM,
    AuxiliaryField,
    GroundField,
    LandShare,
    displaced,
)
from rgbeval.engine.priors.variogram import Pairs
from rgbeval.engine.priors.whittle import Whittle
from rgbeval.engine.scales import SIGMAS_PER_WIDTH, Scales
from rgbeval.engine.sources import Sources
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.tile_plans import ImagePlan
from rgbeval.geo.ellipsoid import surface_normal
from rgbeval.instruments.swath import Swath

_FOOTPRINT_NODES = 4
# Land and sea get means of their own if the share of land varies by this much among the samples.
_LEAST_LAND_SPREAD = 0.02
# A variance settles long before the image does, which is slowest beyond the edge of the swath.
_ITERATIONS_FOR_NOISE = 80


class MaximumPosterior(WithPrior):
    """The most probable image, if the scene is a Gaussian field about a mean xₐ.

        minimise  Σᵢ (Hx - z)ᵢ² / σᵢ²  +  (x - xₐ)ᵀ Q (x - xₐ)

    Q is the gradient-plus-Laplacian precision matrix of `rgbeval.engine.priors.whittle`.
    """

    name: ClassVar[str] = "map"
    title: ClassVar[str] = "Maximum a posteriori"
    plan_kind: ClassVar[type[ImagePlan]] = MapPlan

    sigma_k: float | None = Field(
        None, ge=1e-3, le=1e4, description="the scene's standard deviation; by default fitted"
    )
    length_km: float | None = Field(
        None, ge=0.1, le=1e4, description="the scene's correlation length; by default fitted"
    )
    cross_length_km: float | None = Field(
        None, ge=0.1, le=1e4, description="a second length, at right angles to length_km"
    )
    length_angle_deg: float = Field(
        0.0, description="the direction of length_km, clockwise from north"
    )
    anisotropic: bool = Field(False, description="estimate both lengths and their angle")
    prior_mean: float | str | None = Field(
        None, description="kelvin, coastline, or a CF grid file; by default the swath's mean"
    )
    prior: Literal["laplacian", "tikhonov"] = Field(
        "laplacian", description="laplacian is a Matérn field; tikhonov has first derivatives only"
    )
    mesh: Literal["pixels", "full", "thinned"] = Field(
        "pixels", description="solve on pixels, or on a mesh of all or some of their centres"
    )
    total_error: bool = Field(True, description="also give error_*: noise and blur together")

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        if self.cross_length_km and not self.length_km:
            raise ValueError("cross_length_km needs length_km")
        if self.length_angle_deg and not self.cross_length_km:
            raise ValueError("length_angle_deg needs cross_length_km")
        if self.anisotropic and self.length_km:
            raise ValueError("anisotropic estimates the lengths: give it or length_km, not both")
        if self.prior == "tikhonov" and self.mesh != "pixels":
            raise ValueError("prior = 'tikhonov' needs mesh = 'pixels'")
        if self.mask_shift_km and not self._has_coast:
            raise ValueError("mask_shift_km needs prior_mean = 'coastline'")
        return self

    @property
    def _has_coast(self) -> bool:
        return str(self.prior_mean).lower() == COASTLINE

    @property
    def needs(self) -> Needs:
        if self._has_coast:
            return Needs(land_mask=True, information=self._mask_words())
        needs = Needs(land_mask=self.mesh == "thinned")
        if not isinstance(name := self.prior_mean, str):
            return needs
        file = AuxiliaryRequest("prior_mean", "file", name)
        return replace(needs, auxiliary=file, information=f"the prior mean in {name}")

    @property
    def gives_total_error(self) -> bool:
        return self.total_error

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return self.prior_defaults(scales, pixels_per_footprint=5) | {"tolerance": 0.02}

    @property
    def sketch_pixels(self) -> float | None:
        """Cosines cannot stand for a mesh, or for a prior that is turned against their axes."""
        is_plain = self.mesh == "pixels" and not (self.anisotropic or self.length_angle_deg)
        return SKETCH_PIXELS if is_plain else None

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        return _Survey(self, sources)

    def solver(self, problem: Problem) -> MapSolver:
        pixels = PixelGrid(problem)
        space: Space
        is_first_order, iterations = self.prior == "tikhonov", self.need("iterations")
        if isinstance(problem, CoarseProblem):
            space = Cosines(pixels, is_first_order, problem.whole.raster.pixel_km)
            iterations = min(iterations, _ITERATIONS_FOR_NOISE)
        elif self.mesh == "pixels":
            space = Pixels(pixels, is_first_order)
        else:
            space = Nodes(
                pixels, problem.tile.sources.swath.land_mask if self.mesh == "thinned" else None
            )
        return MapSolver(pixels, space, iterations, self.need("tolerance"), self.total_error)


class _Survey:
    """The prior of each channel: what the user gave, and the rest from the values."""

    def __init__(self, algorithm: MaximumPosterior, sources: Sources) -> None:
        self._algorithm, self._pairs = algorithm, Pairs(sources)
        self._ground: GroundField | None = None
        if algorithm.own_auxiliary:
            self._ground = self._field(sources.swath, str(algorithm.auxiliary))
        elif isinstance(algorithm.prior_mean, str):
            self._ground = LandShare(algorithm.mask_shift_km, sources.swath.land_mask)
        if self._ground is not None:
            # Gauss-Hermite quadrature over a round footprint.
            nodes, weights = np.polynomial.hermite_e.hermegauss(_FOOTPRINT_NODES)
            offsets = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1).T
            offsets_km = offsets * self._pairs.footprint_km / SIGMAS_PER_WIDTH
            self._sampler = self._ground.sampler(displaced(self._pairs.points, offsets_km), 0.0)
            self._weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def _field(self, swath: Swath, wanted: str) -> AuxiliaryField:
        field = AuxiliaryField(swath, wanted)
        if field.places.closest(surface_normal(self._pairs.points), 1)[0].min() > FAR_KM:
            raise InputError(f"{wanted}: has no values within {FAR_KM:g} km of the swath")
        return field

    def __call__(self, swath: Swath, name: str) -> MapStatistics:
        algorithm, values = self._algorithm, self._pairs.values(swath, name)
        mean_k, contrast, departures_k = self._mean(name, values)
        variogram = self._pairs.variogram(departures_k)
        nedt_k = stated_statistics(swath, name).nedt_k
        noise_k = replace(variogram, spread_k=values.std()).noise_k(nedt_k)
        shape = None
        if length_km := algorithm.length_km:
            lengths_km = length_km, algorithm.cross_length_km or length_km
            shape = Whittle(1.0, lengths_km, algorithm.length_angle_deg)
        field = variogram.fit(noise_k, algorithm.sigma_k, shape, algorithm.anisotropic)
        ground = self._ground if contrast else None
        return MapStatistics(nedt_k, noise_k, field, mean_k, contrast, ground, name)

    def _mean(self, name: str, values: Array) -> tuple[float, float, Array]:
        """A constant, a multiple of the ground field, and what they leave of the values."""
        given, probes, ground = self._algorithm.prior_mean, self._pairs.probes, self._ground
        mean_k = float(given if isinstance(given, float) else values[probes].mean())
        if ground is None or (
            isinstance(ground, AuxiliaryField) and name not in ground.swath.values
        ):
            return mean_k, 0.0, values - mean_k
        if isinstance(ground, AuxiliaryField):
            seen_k = self._weights @ np.nan_to_num(self._sampler(name) - mean_k)
            return mean_k, 1.0, values - mean_k - seen_k
        land = self._weights @ self._sampler(name)
        if land[probes].std() < _LEAST_LAND_SPREAD:
            return mean_k, 0.0, values - mean_k
        contrast_k, sea_k = map(float, np.polyfit(land[probes], values[probes], 1))
        return sea_k, contrast_k, values - sea_k - contrast_k * land
