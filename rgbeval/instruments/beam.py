"""The antenna of one band, as the footprint code needs it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.instruments.patterns import GaussianPattern, Pattern

# A footprint drawn on the ground is a beam looking straight down from so far away that its rays
# are parallel. That way one projection serves every kind of pattern.
_OVERHEAD_RANGE_KM = 1e6


@dataclass(frozen=True)
class Beam:
    """One pattern per feed (or one for all), with the nominal geometry that sizes its footprint.

    `smear_rad` is how far the boresight moves along u during one sample. `errors_km` are those of
    a beam that was fitted: of its place along and across the look, and of its two widths.
    """

    patterns: tuple[Pattern, ...]
    range_km: float
    incidence_deg: float
    smear_rad: float = 0.0
    errors_km: tuple[float, ...] = ()

    @classmethod
    def on_ground(cls, major_km: float, minor_km: float) -> Self:
        """A Gaussian footprint of these half-power widths, with its major axis along the look."""
        if not 0 < minor_km <= major_km <= 500:
            raise InputError(
                f"footprint of {major_km:g} x {minor_km:g} km: give the major and then the minor"
                " half-power width, both above 0 and at most 500"
            )
        return cls.drawn(major_km, minor_km)

    @classmethod
    def drawn(cls, along_km: float, across_km: float) -> Self:
        """The same by its widths along and across the look, whichever is the larger."""
        pattern = GaussianPattern(across_km / _OVERHEAD_RANGE_KM, along_km / _OVERHEAD_RANGE_KM)
        return cls((pattern,), _OVERHEAD_RANGE_KM, 0.0)

    def with_angles(self, along_deg: float, across_deg: float) -> Self:
        """A projected Gaussian of these half-power widths."""
        if self.is_on_ground:
            raise InputError("a beam's width in degrees needs the satellite's position")
        return replace(
            self, patterns=(GaussianPattern(*np.radians([across_deg, along_deg]).tolist()),)
        )

    def of_feed(self, feed: int) -> Self:
        """With that feed's pattern alone."""
        return replace(self, patterns=(self.patterns[feed % len(self.patterns)],))

    @property
    def is_on_ground(self) -> bool:
        """Whether the footprint is drawn on the ground, so that no satellite position is needed."""
        return self.range_km == _OVERHEAD_RANGE_KM

    @property
    def footprint_km(self) -> tuple[float, float]:
        """Nominal half-power widths along and across the look, without smear."""
        across, along = np.mean([pattern.widths_rad for pattern in self.patterns], axis=0)
        foreshortening = np.cos(np.radians(self.incidence_deg))
        return float(along * self.range_km / foreshortening), float(across * self.range_km)

    @property
    def mean_footprint_km(self) -> float:
        """The geometric mean of those."""
        return float(np.sqrt(np.prod(self.footprint_km)))

    @property
    def description(self) -> str:
        """The kind and size of the beam, as products and reports state it."""
        kind = self.patterns[0].kind + (" on the ground" if self.is_on_ground else "")
        return "{}, {:.3g} x {:.3g} km".format(kind, *self.footprint_km)

    def as_model(self, model: str) -> "Beam":
        """This beam (`instrument`), or a Gaussian as wide: `gaussian_projected` or `gaussian`."""
        if model == "instrument" or self.is_on_ground:
            return self
        if model == "gaussian_projected":
            gaussians = tuple(GaussianPattern(*pattern.widths_rad) for pattern in self.patterns)
            return replace(self, patterns=gaussians)
        smear_rad = self.smear_rad * self.range_km / _OVERHEAD_RANGE_KM
        return replace(Beam.drawn(*self.footprint_km), smear_rad=smear_rad)
