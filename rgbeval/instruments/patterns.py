"""Antenna patterns: power against direction, relative to the peak.

A direction is given by tangents (u, v) from the boresight: u along the scan, v away from nadir.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
import scipy

from rgbeval.core.types import Array

# Of 8 J2(x) / x²: where its square is one half, and its fourth zero.
_APERTURE_HALF_POWER = 1.994417
_APERTURE_FOURTH_NULL = 14.795952


class Pattern(ABC):
    """Power gain around a boresight."""

    kind: ClassVar[str]
    # Whether the gain stays the same when u or v changes its sign.
    is_mirrored: ClassVar[bool] = False

    @abstractmethod
    def power(self, u: Array, v: Array) -> Array:
        """Gain, 1 at the peak."""

    @property
    @abstractmethod
    def widths_rad(self) -> tuple[float, float]:
        """Full half-power widths along u and v."""

    @property
    @abstractmethod
    def extent_rad(self) -> float:
        """The angle from the boresight beyond which the gain is zero."""

    @abstractmethod
    def scaled(self, factor: float) -> "Pattern":
        """The same shape, so many times as wide."""


def off_axis_rad(u: Array, v: Array) -> Array:
    """The angle between a direction and the boresight."""
    # Tangents this small cannot overflow, against which np.hypot guards at several times the cost.
    return np.arctan(np.sqrt(u * u + v * v))


@cache
def _aperture_power() -> tuple[Array, Array]:
    """Tabulated, because Bessel functions are slow."""
    x = np.linspace(1e-6, _APERTURE_FOURTH_NULL, 4096)
    return x, (8 * scipy.special.jv(2, x) / x**2) ** 2


@dataclass(frozen=True)
class AperturePattern(Pattern):
    """A circular aperture lit with a parabolic taper, out to its fourth null.

    The field is 8 J2(x) / x². The sidelobes peak at -24.6, -33.6 and -39.7 dB and hold 1.7 % of
    the power; 0.05 % would lie beyond them.
    """

    kind: ClassVar[str] = "tapered aperture"
    is_mirrored: ClassVar[bool] = True
    width_rad: float

    def power(self, u: Array, v: Array) -> Array:
        x = off_axis_rad(u, v) * (2 * _APERTURE_HALF_POWER / self.width_rad)
        return np.interp(x, *_aperture_power(), right=0.0)

    @property
    def widths_rad(self) -> tuple[float, float]:
        return self.width_rad, self.width_rad

    @property
    def extent_rad(self) -> float:
        return self.width_rad * _APERTURE_FOURTH_NULL / (2 * _APERTURE_HALF_POWER)

    def scaled(self, factor: float) -> Pattern:
        return AperturePattern(factor * self.width_rad)


@dataclass(frozen=True)
class GaussianPattern(Pattern):
    """A Gaussian with these half-power widths, out to -75 dB."""

    kind: ClassVar[str] = "Gaussian"
    is_mirrored: ClassVar[bool] = True
    u_width_rad: float
    v_width_rad: float

    def power(self, u: Array, v: Array) -> Array:
        return 0.5 ** (4 * ((u / self.u_width_rad) ** 2 + (v / self.v_width_rad) ** 2))

    @property
    def widths_rad(self) -> tuple[float, float]:
        return self.u_width_rad, self.v_width_rad

    @property
    def extent_rad(self) -> float:
        return 2.5 * max(self.widths_rad)

    def scaled(self, factor: float) -> Pattern:
        return GaussianPattern(factor * self.u_width_rad, factor * self.v_width_rad)


@dataclass(frozen=True)
class ReshapedPattern(Pattern):
    """Another pattern, stretched along u and v, that has lost a share of its power to a far lobe.

    That lobe is a Gaussian, `far_ratio` times as wide. The widths are those of the main lobe.
    """

    main: Pattern
    u_scale: float
    v_scale: float
    far_share: float = 0.0
    far_ratio: float = 1.0

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.main.kind + (" with a far lobe" if self.far_share else "")

    @property
    def is_mirrored(self) -> bool:  # type: ignore[override]
        return self.main.is_mirrored

    @cached_property
    def _far(self) -> tuple[Pattern, float]:
        """The far lobe before it is stretched, and its peak over that of the main lobe."""
        far = GaussianPattern(*self.main.widths_rad).scaled(self.far_ratio)
        axis = np.linspace(-3, 3, 121) * max(self.main.widths_rad)
        main_sr = self.main.power(*np.meshgrid(axis, axis)).sum() * (axis[1] - axis[0]) ** 2
        far_sr = np.pi / np.log(16) * np.prod(far.widths_rad)
        return far, float(self.far_share / (1 - self.far_share) * main_sr / far_sr)

    def power(self, u: Array, v: Array) -> Array:
        u, v = u / self.u_scale, v / self.v_scale
        if not self.far_share:
            return self.main.power(u, v)
        far, peak = self._far
        return (self.main.power(u, v) + peak * far.power(u, v)) / (1 + peak)

    @property
    def widths_rad(self) -> tuple[float, float]:
        return self.u_scale * self.main.widths_rad[0], self.v_scale * self.main.widths_rad[1]

    @property
    def extent_rad(self) -> float:
        far_rad = self._far[0].extent_rad if self.far_share else 0.0
        return max(self.u_scale, self.v_scale) * max(self.main.extent_rad, far_rad)

    def scaled(self, factor: float) -> Pattern:
        return replace(self, u_scale=factor * self.u_scale, v_scale=factor * self.v_scale)


@dataclass(frozen=True, eq=False)
class TabulatedPattern(Pattern):
    """Complex fields on (phi, theta), with phi measured from u towards v over a whole turn.

    `jones[port, wave]` is the response of the h (0) or v (1) port to a wave polarised along
    Ludwig's third h (0) or v (1) direction, so the diagonal is co-polar.
    """

    kind: ClassVar[str] = "tabulated"
    phi_rad: Array
    theta_rad: Array
    jones: Array

    @cached_property
    def scalar_gain(self) -> Array:
        """|co|² + |cross|², averaged over the two ports."""
        return (np.abs(self.jones) ** 2).sum(axis=(0, 1)) / 2

    def interpolate(self, table: Array, u: Array, v: Array) -> Array:
        """Any table on the pattern's (phi, theta), relative to the peak of the scalar gain."""
        from scipy.interpolate import RegularGridInterpolator  # Slow to import.

        phi_rad = (np.arctan2(v, u) - self.phi_rad[0]) % (2 * np.pi) + self.phi_rad[0]
        look_up = RegularGridInterpolator(
            (self.phi_rad, self.theta_rad), table, bounds_error=False, fill_value=0.0
        )
        return look_up((phi_rad, off_axis_rad(u, v))) / self.scalar_gain.max()

    def power(self, u: Array, v: Array) -> Array:
        return self.interpolate(self.scalar_gain, u, v)

    @cached_property
    def widths_rad(self) -> tuple[float, float]:
        angles_rad, step_rad = np.linspace(-self.extent_rad, self.extent_rad, 20001, retstep=True)
        cut, zeros = np.tan(angles_rad), np.zeros_like(angles_rad)
        along_u, along_v = self.power(cut, zeros), self.power(zeros, cut)
        return float((along_u >= 0.5).sum() * step_rad), float((along_v >= 0.5).sum() * step_rad)

    @property
    def extent_rad(self) -> float:
        return min(float(self.theta_rad[-1]), np.radians(60.0))

    def scaled(self, factor: float) -> Pattern:
        return TabulatedPattern(self.phi_rad, factor * self.theta_rad, self.jones)
