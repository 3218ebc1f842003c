"""The Gaussian field that a gradient-plus-Laplacian norm describes (Krasauskas et al. 2019).

    ‖φ‖² = 1 / (c σ² ΠLᵢ) ∫ φ² + 2 Σ (Lᵢ ∂ᵢφ)² + (Σ Lᵢ² ∂ᵢ²φ)²

In three dimensions c = 8π, and the covariance is σ² exp(-r / L). In two, c = 4π, and it is
σ² (r / L) K₁(r / L) (Whittle 1954).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array

_NORMS = {2: 4 * np.pi, 3: 8 * np.pi}
# For integrals over t of t e⁻ᵗ, by the trapezoid rule in log t.
_LOG_STEP = 0.5
_MIXTURE = np.exp(np.arange(-16.0, 3.5, _LOG_STEP))


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Each node's share of the volume, and matrices for ∂ᵢ and ∂ᵢ² along each axis."""

    volumes: Array
    first: Sequence[sparse.csr_array]
    second: Sequence[sparse.csr_array]


def precision_root(
    derivatives: Derivatives, sigma: float, lengths: Sequence[float], flat_at: float | None = None
) -> sparse.csr_array:
    """R, for which ‖R φ‖² is the norm. So RᵀR is the precision matrix, and Rᵀu has that covariance.

    With `flat_at` it is first-order Tikhonov: no Laplacian, and the gradient weighted so that the
    two norms agree on waves of that wavenumber.
    """
    steepness = 2.0 if flat_at is None else 2.0 + np.prod(lengths) * flat_at**2
    terms = [sparse.eye_array(len(derivatives.volumes), format="csr")]
    along = list(zip(lengths, derivatives.first, derivatives.second, strict=True))
    terms += [np.sqrt(steepness) * length * first for length, first, _ in along]
    if flat_at is None:
        terms.append(sum(length**2 * second for length, _, second in along))
    scale = np.sqrt(derivatives.volumes / (_NORMS[len(lengths)] * np.prod(lengths))) / sigma
    return sparse.diags_array(np.tile(scale, len(terms))) @ sparse.vstack(terms, format="csr")


@dataclass(frozen=True)
class Whittle:
    """A field on the ground. The first length runs `angle_deg` clockwise from north."""

    sigma_k: float
    lengths_km: tuple[float, float]
    angle_deg: float = 0.0

    @property
    def axes(self) -> Array:
        """Rows are the directions of the two lengths, east and north."""
        cos, sin = np.cos(np.radians(self.angle_deg)), np.sin(np.radians(self.angle_deg))
        return np.array([[sin, cos], [cos, -sin]]).round(15)

    def variogram_k2(self, offsets_km: Array, blur_km: float) -> Array:
        """Half the mean square difference of two Gaussian footprints with this standard deviation.

        The spectrum (1 + k²L²)⁻² is ∫ t e⁻ᵗ exp(-t k²L²) dt, a mixture of Gaussians, and each of
        those stays one under the footprint.
        """
        spreads_km2 = _MIXTURE[:, None] * np.square(self.lengths_km) + blur_km**2
        exponents = np.square(offsets_km @ self.axes.T) @ (0.25 / spreads_km2).T
        shares = _LOG_STEP * _MIXTURE**2 * np.exp(-_MIXTURE) / np.sqrt(spreads_km2.prod(axis=1))
        return self.sigma_k**2 * np.prod(self.lengths_km) * (-np.expm1(-exponents) @ shares)
