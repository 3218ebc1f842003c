"""What the algorithms that project antenna patterns share."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm, Distance
from rgbeval.engine.scales import Scales
from rgbeval.engine.targets.base import Response, Target
from rgbeval.footprints.looks import has_look, with_look_direction
from rgbeval.footprints.raster import MAX_PIXELS, PIXEL_BYTES
from rgbeval.footprints.tables import GainOptions
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

Width = Annotated[float, Field(gt=0, le=500)]
Angle = Annotated[float, Field(gt=0, le=20)]
# Each width of a Gaussian: the other one, and the choice of pattern that it goes with.
_WIDTHS = {
    "along_km": ("across_km", "pattern", "gaussian"),
    "along_deg": ("across_deg", "pattern", "gaussian_projected"),
    "target_width_km": ("target_minor_km", "target_pattern", "gaussian"),
    "target_along_deg": ("target_across_deg", "target_pattern", "gaussian_projected"),
}


class FootprintAware(Algorithm):
    """An algorithm that models the footprints of the samples and the response of the target."""

    pixel_km: Distance | None = Field(
        None, description="the side of the pixels on which footprints are integrated"
    )
    pattern: Literal["instrument", "gaussian_projected", "gaussian"] = Field(
        "instrument", description="the beam as it is, or a Gaussian as wide"
    )
    along_km: Width | None = Field(
        None, description="for pattern = gaussian, the half-power width along the look"
    )
    across_km: Width | None = Field(
        None, description="for pattern = gaussian, the half-power width across the look"
    )
    along_deg: Angle | None = Field(
        None, description="for pattern = gaussian_projected, the width along the look"
    )
    across_deg: Angle | None = Field(
        None, description="for pattern = gaussian_projected, the width across the look"
    )
    smear: bool = Field(True, description="include the beam's motion during a sample")
    cutoff_db: float = Field(
        -30.0, ge=-80, le=-1, description="drop gain that is this far below the peak"
    )
    max_angle_deg: float | None = Field(
        None, gt=0, le=60, description="drop gain beyond this angle from the beam's axis"
    )
    amplitude: bool = Field(False, description="weigh by the root of the gain (wrong; for study)")
    range_loss: bool = Field(True, description="include 1 / range² (wrong without; for study)")
    target_pattern: Literal["own", "gaussian_projected", "gaussian"] = Field(
        "own", description="the cell or the target band's beam, or a Gaussian"
    )
    target_width_km: Width | None = Field(
        None, description="the half-power width of a Gaussian target"
    )
    target_minor_km: Width | None = Field(
        None, description="the minor half-power width of an oval Gaussian target"
    )
    target_along_deg: Angle | None = Field(
        None, description="for target_pattern = gaussian_projected, the width along the look"
    )
    target_across_deg: Angle | None = Field(
        None, description="for target_pattern = gaussian_projected, the width across the look"
    )
    # Lower than for the samples: the sidelobes of a target are part of what is wanted.
    target_cutoff_db: float = Field(
        -45.0, ge=-80, le=-1, description="drop the target's gain that is this far below its peak"
    )

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        for first, (second, choice, kind) in _WIDTHS.items():
            if getattr(self, second) and not getattr(self, first):
                raise ValueError(f"{second} needs {first}")
            if getattr(self, first) and getattr(self, choice) not in (kind, "instrument", "own"):
                raise ValueError(f"{first} goes with {choice} = {kind!r}")
        if (self.along_km and self.along_deg) or (self.target_width_km and self.target_along_deg):
            raise ValueError("give a Gaussian's width in km or in degrees, not both")
        return self

    def _response(self, pattern: str, in_km: str, in_deg: str, cutoff_db: float) -> Response:
        widths_km, widths_deg = (
            getattr(self, name)
            and (getattr(self, name), getattr(self, _WIDTHS[name][0]) or getattr(self, name))
            for name in (in_km, in_deg)
        )
        # A Gaussian whose widths are given is the weight itself, and no gain to take the root of.
        amplitude = self.amplitude and not (widths_km or widths_deg)
        gain = GainOptions(cutoff_db, self.max_angle_deg, amplitude, self.range_loss)
        pattern = "gaussian" if widths_km else "gaussian_projected" if widths_deg else pattern
        return Response(pattern, widths_km, gain, widths_deg, self.smear)

    @property
    def _source(self) -> Response:
        return self._response(self.pattern, "along_km", "along_deg", self.cutoff_db)

    @property
    def gain(self) -> GainOptions:
        """How the samples' patterns become weights."""
        return self._source.gain

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        swath = with_look_direction(swath.with_beam(self._source.beam(swath.beam)))
        self.check_pixels(swath.beam)
        response = self._response(
            self.target_pattern, "target_width_km", "target_along_deg", self.target_cutoff_db
        )
        return swath, target.responding(response), has_look(swath)

    def check_pixels(self, stated: Beam | None) -> None:
        """Refuse, before any work, pixels so small that no tile could hold even one footprint."""
        if self.pixel_km and not self.max_angle_deg and (beam := self._source.beam(stated)):
            # A main lobe is at least this many widths across where it is cut.
            widths = min(np.sqrt(-self.cutoff_db / 3), 2.0)
            count = int((widths * beam.mean_footprint_km / self.pixel_km) ** 2)
            what = f"pixels of {self.pixel_km:g} km under one footprint"
            check_count(what, count, MAX_PIXELS, PIXEL_BYTES, "raise pixel_km")

    def resolve(self, scales: Scales) -> Self:
        """A footprint is matched by samples that are cut no higher than it is.

        Otherwise the sidelobes that they have, and are not known to have, would count twice.
        """
        resolved = super().resolve(scales)
        if scales.target_has_cells or {"cutoff_db", "target_cutoff_db"} & self.model_fields_set:
            return resolved
        return resolved.model_copy(update={"cutoff_db": self.target_cutoff_db})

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
