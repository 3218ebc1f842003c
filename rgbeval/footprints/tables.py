"""A pattern smeared, cut and tabulated for the projection kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.instruments.patterns import Pattern, off_axis_rad

Gain = Callable[[Array, Array], Array]

# Bilinear interpolation at this density widens a beam by under 0.05 %.
_NODES_PER_BEAM_WIDTH = 40
_MAX_NODES = 2001
_DEFAULT_EXTENT_BEAM_WIDTHS = 5


@dataclass(frozen=True)
class GainOptions:
    """How a pattern becomes weights on the ground.

    Gain below `cutoff_db` (relative to the peak) or beyond `max_angle_deg` (by default five beam
    widths) is dropped. `amplitude` takes the square root of the power first, and without
    `range_loss` the 1 / range² term is left out: both are wrong, and exist to be measured.
    """

    cutoff_db: float = -30.0
    max_angle_deg: float | None = None
    amplitude: bool = False
    range_loss: bool = True


@dataclass(frozen=True, eq=False)
class GainTable:
    """Gain per unit of du dv on a (v, u) lattice over ±half_v, ±half_u.

    It is zero outside the ellipse with those half axes.
    """

    values: Array
    half_u: float
    half_v: float
    range_loss: bool
    is_mirrored: bool = False

    @property
    def unrepeated(self) -> Array:
        """The values, or if they are mirrored their last quadrant, which can stay in the cache."""
        middle = len(self.values) // 2 if self.is_mirrored else 0
        return self.values[middle:, middle:]


@lru_cache(maxsize=64)
def gain_table(
    pattern: Pattern, smear_rad: float, options: GainOptions, gain: Gain | None = None
) -> GainTable:
    """The table of a pattern's power or, over the same directions, of another `gain`."""
    width_rad = min(pattern.widths_rad)
    smeared = _smear(pattern.power, smear_rad, width_rad, options.amplitude)
    limit_rad = min(pattern.extent_rad, _DEFAULT_EXTENT_BEAM_WIDTHS * max(pattern.widths_rad))
    if options.max_angle_deg is not None:
        limit_rad = min(pattern.extent_rad + smear_rad / 2, np.radians(options.max_angle_deg))
    else:
        limit_rad += smear_rad / 2
    is_quadrant = pattern.is_mirrored and gain is None
    floor, half_u, half_v = _support(smeared, limit_rad, options.cutoff_db, is_quadrant)
    nodes = np.clip(2 * max(half_u, half_v) / width_rad * _NODES_PER_BEAM_WIDTH, 65, _MAX_NODES)
    steps = np.linspace(-1.0, 1.0, int(nodes) | 1)
    steps = steps[len(steps) // 2 :] if is_quadrant else steps
    u, v = np.meshgrid(steps * half_u, steps * half_v)
    values = smeared(u, v)
    kept = (values >= floor) & (off_axis_rad(u, v) <= limit_rad)
    if gain is not None:
        values = _smear(gain, smear_rad, width_rad, amplitude=False)(u, v)
    # The kernel divides by the distance along the boresight; this factor makes that the range.
    values = values * kept * (1 + u * u + v * v) ** (-1.5 if options.range_loss else -0.5)
    if is_quadrant:
        values = np.pad(values, (len(steps) - 1, 0), "reflect")
    values[[0, -1], :] = values[:, [0, -1]] = 0.0
    return GainTable(values.astype(np.float32), half_u, half_v, options.range_loss, is_quadrant)


def _smear(gain: Gain, smear_rad: float, width_rad: float, amplitude: bool) -> Gain:
    """The gain averaged over the boresight's path during one sample."""
    count = 3 + int(np.ceil(4 * smear_rad / width_rad)) if smear_rad else 1
    nodes, weights = np.polynomial.legendre.leggauss(count)

    def smeared(u: Array, v: Array) -> Array:
        gains = np.array([gain(u + node * smear_rad / 2, v) for node in nodes])
        mean = np.average(gains, axis=0, weights=weights)
        return np.sqrt(mean) if amplitude else mean

    return smeared


def _support(
    gain: Gain, limit_rad: float, cutoff_db: float, is_quadrant: bool
) -> tuple[float, float, float]:
    """The gain at the cut-off, and the half axes of an ellipse around all gain above it."""
    radius = np.tan(limit_rad) * np.geomspace(1e-3, 1.0, 700)[:, None]
    turn = np.linspace(0.0, 2 * np.pi, 72, endpoint=False)[: 19 if is_quadrant else None]
    u, v = radius * np.cos(turn), radius * np.sin(turn)
    values = gain(u, v)
    if not values.max() > 0:
        raise InputError("the antenna pattern has no gain near its boresight")
    floor = float(values.max()) * 10 ** (cutoff_db / 10)
    u, v = np.abs(u[values >= floor]), np.abs(v[values >= floor])
    spare = 1.04 * np.hypot(u / u.max(), v / v.max()).max()
    return floor, float(u.max() * spare), float(v.max() * spare)
