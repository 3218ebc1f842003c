"""A user's truth scene or prior field: a CF grid, a SCEPS card or a DEVALGO card."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyproj
from pydantic import Field, PrivateAttr

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.core.types import Array
from rgbeval.geo.region import Position
from rgbeval.instruments.description import band_key
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.layouts.base import without_fill
from rgbeval.io.layouts.cf import coordinate_among
from rgbeval.io.layouts.cf_variables import ZERO_CELSIUS_K, units_of
from rgbeval.io.netcdf import MOST_VALUES, Group, attribute, reading
from rgbeval.scenes.base import FULL_SCALE_K, Mixture, Scene
from rgbeval.scenes.gridded import Axes, GriddedLayer, Mesh
from rgbeval.scenes.surfaces import CHANNELS

# bt_h or bt_L_h; SCEPS's toa_tbs_L_Hpo; DEVALGO's L_band_H.
_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"bt_(?:(.+)_)?([hv34])",
        r"toa_tbs_(.+)_([hv34])(?:po|rd|th)",
        r"(.+)_band_([hv])",
    )
]
_METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "km": 1e3}


class FileScene(Scene):
    """Where a file has several times the first is taken, and of incidence angles the nearest."""

    kind: ClassVar[str] = "file"
    file: str
    centre: Position | None = None
    incidence_deg: float = Field(55.0, ge=0, le=90)
    _mixtures: dict[str, Mixture] = PrivateAttr(default_factory=dict)

    @property
    def name(self) -> str:
        return self.label or Path(self.file).stem

    def at_incidence(self, incidence_deg: float | None) -> "FileScene":
        if incidence_deg is None:
            return self
        return self.parse(self.model_dump() | {"incidence_deg": incidence_deg})

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        """A channel that the file lacks is NaN if it is H or V, and otherwise 0."""
        if band not in self._mixtures:
            with reading(Path(self.file)) as dataset:
                variables = _channels(dataset, band)
                layers = [self._layer(dataset, variable) for variable in variables.values()]
            base_k = np.array(
                [np.nan if c in "hv" and c not in variables else 0.0 for c in CHANNELS]
            )
            weights_k = FULL_SCALE_K * np.array([[c == own for c in CHANNELS] for own in variables])
            self._mixtures[band] = Mixture(base_k, layers, weights_k)
        return self._mixtures[band]

    def _layer(self, dataset: Group, variable: Any) -> GriddedLayer:
        grid, axes = read_grid(dataset, variable)
        picks = {
            name: int(np.abs(dataset[name][:] - self.incidence_deg).argmin())
            for name in variable.dimensions
            if "incidence" in name.lower() and name in dataset.variables
        }
        return GriddedLayer(_kelvin(variable, _plane_of(variable, axes, picks)), grid, self.centre)


def read_field(path: Path, band: str, channels: Sequence[str]) -> Swath:
    """The nodes of such a file as a list of samples, with those of the channels that it holds."""
    with reading(path) as dataset:
        variables = {name: dataset[name] for name in channels if name in dataset.variables}
        if not variables or set(channels) <= set(STOKES):
            variables = {f"bt_{key}": own for key, own in _channels(dataset, band).items()}
        grid, axes = read_grid(dataset, next(iter(variables.values())))
        for variable in variables.values():
            if variable.size > np.prod([dataset.dimensions[axis].size for axis in axes]):
                raise InputError(f"{variable.name} must be one field, on {', '.join(axes)} alone")
        values = {
            name: _kelvin(own, _plane_of(own, axes)).ravel() for name, own in variables.items()
        }
    if not values.keys() & set(channels):
        raise InputError(f"{path}: has none of the channels {', '.join(channels)}")
    lon, lat = grid.nodes
    return Swath(lon.ravel(), lat.ravel(), values, sources=[path.name])


def _channels(dataset: Group, band: str) -> dict[str, Any]:
    """The variables of a band by channel, or else those that name no band."""
    found: dict[str, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        for match in filter(None, (pattern.fullmatch(name) for pattern in _NAMES)):
            found.setdefault(band_key(match[1] or ""), {})[match[2].lower()] = variable
    if not (channels := found.get(band_key(band)) or found.get("")):
        raise InputError(
            f"has no brightness for band {band}; allowed: bt_h, bt_{band}_h, toa_tbs_{band}_Hpo or"
            f" {band}_band_H, and likewise for V"
        )
    return channels


def _plane_of(variable: Any, axes: tuple[str, ...], picks: dict[str, int] | None = None) -> Array:
    """The variable on two dimensions, at the first or the picked index of any others."""
    if not set(axes) <= set(variable.dimensions):
        raise InputError(f"{variable.name} is not on the grid's dimensions, {', '.join(axes)}")
    check_count(
        f"values of {variable.name}",
        math.prod(variable.shape[variable.dimensions.index(a)] for a in axes),
        MOST_VALUES,
        24,
        "cut out the region",
    )
    index = tuple(
        slice(None) if name in axes else (picks or {}).get(name, 0) for name in variable.dimensions
    )
    values = as_floats(variable[index])
    return (
        values
        if variable.dimensions.index(axes[0]) < variable.dimensions.index(axes[1])
        else values.T
    )


def _kelvin(variable: Any, values: Array) -> Array:
    if (units := units_of(variable)) not in ("", "k", "degc"):
        raise InputError(f"{variable.name} is in {variable.units}: must be in K or °C")
    return (without_fill(values) + ZERO_CELSIUS_K * (units == "degc")).astype(np.float32)


def read_grid(dataset: Group, variable: Any) -> tuple[Axes | Mesh, tuple[str, ...]]:
    """The grid of a variable, and the dimensions of its rows and columns."""
    fitting = [
        v
        for v in dataset.variables.values()
        if v.ndim and set(v.dimensions) <= set(variable.dimensions)
    ]
    if projected := _projected(dataset, variable, fitting):
        return projected
    lon, lat = (
        coordinate_among(fitting, "longitude", "east"),
        coordinate_among(fitting, "latitude", "north"),
    )
    if lon is None or lat is None or (lon.ndim == 1 and lon.dimensions == lat.dimensions):
        raise InputError(
            f"{variable.name} needs a grid: longitude and latitude, or x, y and a grid_mapping"
        )
    if lon.ndim == lat.ndim == 1:
        lon_deg = np.unwrap(as_floats(lon[:]).astype(float), period=360)
        return Axes(_monotonic(lat), _monotonic(lon, lon_deg)), lat.dimensions + lon.dimensions
    axes = lon.dimensions[-2:]
    lon_deg, lat_deg = _plane_of(lon, axes), _plane_of(lat, axes)
    if not (
        np.isfinite(lon_deg).all() and (np.abs(lat_deg) <= 90).all() and min(lon_deg.shape) > 1
    ):
        raise InputError(
            f"{lon.name} and {lat.name} must place every node of a grid of 2 x 2 or more"
        )
    return Mesh(lon_deg, lat_deg), axes


def _projected(
    dataset: Group, variable: Any, fitting: list[Any]
) -> tuple[Axes, tuple[str, ...]] | None:
    mapping = dataset.variables.get(str(attribute(variable, "grid_mapping")))
    y, x = (
        next(
            (
                v
                for v in fitting
                if v.ndim == 1
                and (
                    v.name == axis
                    or attribute(v, "standard_name") == f"projection_{axis}_coordinate"
                )
            ),
            None,
        )
        for axis in "yx"
    )
    if mapping is None or x is None or y is None:
        return None
    try:
        crs = pyproj.CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()})
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"{mapping.name} is not a CF grid mapping ({error})") from None
    if crs.is_geographic:
        return None
    if units_of(x) not in _METRES or units_of(y) not in _METRES:
        raise InputError(f"{x.name} and {y.name} must be in m or km")
    y_m, x_m = (_monotonic(axis) * _METRES[units_of(axis)] for axis in (y, x))
    return Axes(y_m, x_m, crs), y.dimensions + x.dimensions


def _monotonic(variable: Any, values: Array | None = None) -> Array:
    values = as_floats(variable[:]).astype(float) if values is None else values
    if len(values) < 2 or not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
        raise InputError(f"{variable.name} must rise or fall steadily, over two values or more")
    return values
