"""What the algorithms that project antenna patterns share."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm, Distance
from rgbeval.engine.scales import Scales
from rgbeval.engine.targets import Response, Target
from rgbeval.footprints.looks import has_look, with_look_direction
from rgbeval.footprints.tables import GainOptions
from rgbeval.instruments.swath import Swath


class FootprintAware(Algorithm):
    """An algorithm that models the footprints of the samples and the response of the target."""

    pixel_km: Distance | None = Field(None, description="side of the integration pixels")
    pattern: Literal["instrument", "gaussian_projected", "gaussian"] = Field(
        "instrument", description="the beam as it is, or a Gaussian as wide"
    )
    cutoff_db: float = Field(-30.0, ge=-80, le=-1, description="drop gain below this")
    max_angle_deg: float | None = Field(None, gt=0, le=60, description="drop gain beyond this")
    amplitude: bool = Field(False, description="weigh by the root of the gain (wrong; for study)")
    range_loss: bool = Field(True, description="include 1 / range² (wrong without; for study)")
    target_pattern: Literal["own", "gaussian_projected", "gaussian"] = Field(
        "own", description="the cell or the target band's beam, or a Gaussian"
    )
    target_width_km: Distance | None = Field(None, description="half-power width of that Gaussian")
    target_minor_km: Distance | None = Field(None, description="its other width, if it is oval")
    target_cutoff_db: float = Field(-30.0, ge=-80, le=-1, description="as cutoff_db")

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.target_minor_km and not self.target_width_km:
            raise ValueError("target_minor_km needs target_width_km")
        if self.target_width_km and self.target_pattern == "gaussian_projected":
            raise ValueError("target_width_km draws a Gaussian on the ground, not a projected one")
        return self

    @property
    def gain(self) -> GainOptions:
        """How the samples' patterns become weights."""
        return GainOptions(self.cutoff_db, self.max_angle_deg, self.amplitude, self.range_loss)

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        swath = with_look_direction(swath)
        assert swath.beam is not None
        if self.pattern != "instrument":
            swath = replace(swath, beam=swath.beam.as_model(self.pattern))
        response = Response(
            self.target_pattern, None, replace(self.gain, cutoff_db=self.target_cutoff_db)
        )
        if self.target_width_km:
            widths_km = self.target_width_km, self.target_minor_km or self.target_width_km
            response = replace(response, pattern="gaussian", widths_km=widths_km)
        return swath, target.responding(response), has_look(swath)

    def default_pixel_km(self, scales: Scales) -> float:
        """An eighth of the footprint; up to a third when the target is much wider than that."""
        if (self.pixel_km or 0.0) > scales.minor_km:
            raise InputError(
                f"pixel_km = {self.pixel_km:g}: must be at most the footprint's minor width,"
                f" {scales.minor_km:.3g} km"
            )
        return float(np.clip(scales.target_km / 12, scales.minor_km / 8, scales.minor_km / 3))


def noise_to_signal(scales: Scales) -> float:
    """Variance of the samples' errors over that of the detail to be recovered.

    The detail is taken as 10 K rms. The constant stands for errors of the footprint model, which
    remain however quiet the receiver is.
    """
    return (scales.nedt_k / 10.0) ** 2 + 1e-3
