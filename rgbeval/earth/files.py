"""Fields of state from a user's CF files, in the units that the physics takes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import ndimage

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import in_kelvin, metres_in
from rgbeval.earth.fields import FileKeys, Ground, hint
from rgbeval.io.cf.variables import groups_in
from rgbeval.io.netcdf import attribute, reading
from rgbeval.io.truth_files import plane_of, read_grid
from rgbeval.physics.state import QUANTITIES
from rgbeval.scenes.gridded import GriddedLayer

# A file's coast is coarser than ours, so its sea must reach a little over its own land.
_FILLED_NODES = 2
# Of the range. Packed values overshoot their limits by about this much.
_ROUNDING = 1e-3
_RATIO = {"1|0-1|01|fraction|dimensionless|~": 1.0, "%|percent": 0.01}
_COLUMN = {"mm|kgm-2|kg/m2": 1.0, "cm|gcm-2|g/cm2": 10.0, "gm-2|g/m2": 1e-3}
# By our unit: spellings without spaces, brackets and signs of powers, and what one of each is.
_FACTORS = {
    "": _RATIO,
    "m³/m³": _RATIO | {"c?m3c?m-3|c?m3/c?m3": 1.0},
    "psu": {"psu|pss|pss-?78|1|1e-0?3|0?.001|ppt|gkg-1|g/kg": 1.0, "kgkg-1|kg/kg": 1e3},
    "m/s": {"ms-1|m/s|met(er|re)s?(per|/)second": 1.0, "kn|kts?|knots?": 1852 / 3600},
    "mm": _COLUMN,
    "kg/m²": _COLUMN,
}


@dataclass(frozen=True, eq=False)
class FileField:
    """Of several times or depths, it holds the first."""

    layer: GriddedLayer

    @classmethod
    def read(cls, name: str, keys: FileKeys) -> Self:
        """The field called `name`, checked against its range."""
        if len(keys.variable) > 1 and name != "wind_m_s":
            raise InputError("variable: only the wind has two components")
        with reading(Path(keys.file)) as dataset:
            known = {n: v for group in groups_in(dataset) for n, v in group.variables.items()}
            variables = [look_up("variable", wanted, known) for wanted in keys.variable]
            grid, axes = read_grid(variables[0])
            parts = [_converted(name, own, plane_of(own, axes)) for own in variables]
            with blame(" and ".join(keys.variable)):
                values = _checked(name, np.hypot(*parts) if len(parts) > 1 else parts[0])
        return cls(GriddedLayer(_filled(values), grid, None, full_scale=1.0))

    def at(self, ground: Ground) -> Array:
        """NaN where it is missing. Beyond the grid, its border continues."""
        return self.layer.share(ground.points, ground.plane)


def _converted(name: str, variable: Any, values: Array) -> Array:
    unit, stated = QUANTITIES[name].unit, str(attribute(variable, "units") or "").strip()
    values = values.astype(np.float64)
    with blame(variable.name):
        if unit == "K" or not stated:
            return in_kelvin(values, stated)
        if unit == "m":
            return values * (0.01 if stated.lower() == "cm" else metres_in(stated))
        plain = re.sub(r"[\s*^()]|(?<=\D)\.", "", stated.lower().translate(_POWERS))
        for spellings, factor in _FACTORS[unit].items():
            if re.fullmatch(spellings, plain):
                return values * factor
        raise InputError(f"is in {stated}: must be in {unit or '1 or %'}")


_POWERS = str.maketrans("¹²³⁻", "123-")


def _checked(name: str, values: Array) -> Array:
    quantity = QUANTITIES[name]
    if np.isnan(values).all():
        raise InputError("has no values")
    spare = _ROUNDING * (quantity.highest - quantity.lowest)
    if (is_out := (values < quantity.lowest - spare) | (values > quantity.highest + spare)).any():
        worst = values[is_out][np.abs(values[is_out] - quantity.default).argmax()]
        raise InputError(
            f"has {is_out.sum():,} impossible values, such as {worst:g}:"
            f" must be {quantity.range}{hint(name, worst)}"
        )
    return np.clip(values, quantity.lowest, quantity.highest)


def _filled(values: Array) -> Array:
    if not (is_missing := np.isnan(values)).any():
        return values
    nodes, nearest = ndimage.distance_transform_cdt(is_missing, return_indices=True)
    return np.where(nodes <= _FILLED_NODES, values[tuple(nearest)], np.nan)
