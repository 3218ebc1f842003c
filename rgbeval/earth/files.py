"""Fields of state from a user's CF files, in the units that the physics takes."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np
from scipy import ndimage

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.earth.fields import FileKeys, Ground, hint
from rgbeval.geo.plane import LocalPlane
from rgbeval.io.grids.blocks import images_of
from rgbeval.io.grids.missing import warn_of_fill
from rgbeval.io.grids.units import conversion
from rgbeval.io.grids.variables import GridVariable, variable_named
from rgbeval.io.netcdf import reading
from rgbeval.physics.state import QUANTITIES
from rgbeval.scenes.gridded import GriddedLayer

# A file's coast is coarser than ours, so its sea must reach a little over its own land.
_FILLED_NODES = 2
# Of the range. Packed values overshoot their limits by about this much.
_ROUNDING = 1e-3
# Far beyond the range, so few distinct values are codes, such as 0 K or 254 % for land.
_MOST_CODES = 8


@dataclass(frozen=True, eq=False)
class _StateLayer(GriddedLayer):
    """The field `name`, without the values beyond its range, which `impossible` holds.

    A global file has its storms and its Antarctic winter. They matter only where they are used.
    """

    name: str = ""
    label: str = ""
    impossible: GriddedLayer | None = None

    @cached_property
    def _said(self) -> set[str]:
        return set()

    def _fault(self, points: Array, plane: LocalPlane) -> str:
        found = np.zeros(0) if self.impossible is None else self.impossible.corners(points, plane)
        return _fault(self.name, found[np.isfinite(found)]) if np.isfinite(found).any() else ""

    def share(self, points: Array, plane: LocalPlane) -> Array:
        values = super().share(points, plane)
        if not self._said and (fault := self._fault(points[np.isnan(values)], plane)):
            self._said.add(fault)
            message = "%s: in or near the region it %s. They are taken as missing"
            logging.getLogger(__name__).warning(message, self.label, fault)
        return values

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """It is asked this for the points that are needed, so here such a value is refused."""
        is_in = super().covers(points, plane)
        if fault := self._fault(points[is_in], plane):
            raise InputError(f"{self.name}: {self.label}: {fault}")
        return is_in


@dataclass(frozen=True, eq=False)
class FileField:
    """Of several times or depths, it holds the earliest and the surface."""

    layer: GriddedLayer

    @classmethod
    def read(cls, name: str, keys: FileKeys) -> Self:
        """The field called `name`. It is refused at once if none of it is within its range."""
        if len(keys.variable) > 1 and name != "wind_m_s":
            raise InputError("variable: only the wind has two components")
        with reading(Path(keys.file)) as dataset:
            first = GridVariable.of(variable_named(dataset, keys.variable[0]))
            others = (variable_named(dataset, wanted) for wanted in keys.variable[1:])
            variables = [first, *(GridVariable.of(own, first.placement) for own in others)]
            scales = []
            for own in variables:
                with blame(own.name):
                    scales.append(conversion(own.units, QUANTITIES[name].unit))
            named, grid = " and ".join(own.name for own in variables), first.placement.grid
            label = f"{first.file}: {named}"
            wraps = first.is_small and grid.circles_the_earth
            prepare = partial(_prepared, name, label, scales, wraps)
            values, beyond = images_of(dataset, variables, prepare, 2)
            if isinstance(values, np.ndarray) and isinstance(beyond, np.ndarray):
                is_beyond = np.isfinite(beyond)
                if np.isnan(values).all():
                    fault = _fault(name, beyond[is_beyond]) if is_beyond.any() else "has no values"
                    raise InputError(f"{named}: {fault}")
        is_sound = isinstance(beyond, np.ndarray) and np.isnan(beyond).all()
        impossible = None if is_sound else GriddedLayer(beyond, grid, None, 1.0)
        return cls(_StateLayer(values, grid, None, 1.0, None, name, label, impossible))

    def at(self, ground: Ground) -> Array:
        """NaN where it is missing. Beyond the grid, its border continues."""
        return self.layer.share(ground.points, ground.plane)


def _prepared(
    name: str,
    label: str,
    scales: Sequence[tuple[float, float]],
    wraps: bool,
    parts: Sequence[Array],
) -> tuple[Array, Array]:
    """The values within the field's range, and those beyond it. Each has NaN for the others."""
    quantity = QUANTITIES[name]
    own = [part.astype(np.float64) * k + b for part, (k, b) in zip(parts, scales, strict=True)]
    values = np.hypot(*own) if len(own) > 1 else own[0]
    low, high, span = quantity.lowest, quantity.highest, quantity.highest - quantity.lowest
    is_beyond = (values < low - _ROUNDING * span) | (values > high + _ROUNDING * span)
    is_within = np.isfinite(values) & ~is_beyond
    is_code = (values <= (low - span if low else -min(span, 1))) | (values >= high + span)
    codes = np.unique(values[is_code])
    # Shares of 0 and 100 are in per cent.
    is_per_cent = high <= 1 and ((codes > 3) & (codes < 100.5)).any()
    if 0 < len(codes) <= _MOST_CODES and is_within.any() and not is_per_cent:
        warn_of_fill(label, parts[0], is_code)
        is_beyond &= ~is_code
    _warn_of_scale(name, label, scales[0][0], parts[0][is_within])
    values, beyond = np.where(is_within, values, np.nan), np.where(is_beyond, values, np.nan)
    filled = _filled(np.clip(values, low, high), wraps)
    return np.where(is_beyond, np.nan, filled), np.clip(beyond, -1e30, 1e30).astype(np.float32)


def _warn_of_scale(name: str, label: str, factor: float, stated: Array) -> None:
    """Of values that are in range, but would be far likelier in another unit."""
    # A share that was packed in a byte keeps its flags, 251 to 255, as hundredths.
    most = stated[(stated < 2.505) | (stated > 2.555)].max(initial=0)
    if QUANTITIES[name].highest <= 1 and factor == 0.01 and 0 < most < 1.05:
        doubt = "is in %, but no value exceeds 1 %. If it holds shares, state its units as 1"
    elif name == "salinity_psu" and 0 < most * factor < 0.05:
        doubt = "is nowhere above 0.05 psu. If it is a ratio of masses, state its units as kg/kg"
    else:
        return
    logging.getLogger(__name__).warning("%s: %s", label, doubt)


def _fault(name: str, values: Array) -> str:
    quantity = QUANTITIES[name]
    worst = values[np.abs(values - quantity.default).argmax()]
    return f"has impossible values, such as {worst:g}: must be {quantity.range}{hint(name, worst)}"


def _filled(values: Array, wraps: bool) -> Array:
    if not 0 < np.count_nonzero(np.isnan(values)) < values.size:
        return values
    rim = _FILLED_NODES * wraps
    wider = np.pad(values, [(0, 0), (rim, rim)], "wrap")
    nodes, nearest = ndimage.distance_transform_cdt(np.isnan(wider), return_indices=True)
    filled = np.where(nodes <= _FILLED_NODES, wider[tuple(nearest)], np.nan)
    return filled[:, rim : rim + values.shape[1]]
