"""A user's truth scene or prior field: a CF grid, a product, or a SCEPS or DEVALGO card."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr
from scipy import ndimage

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.memory import check_count
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import in_degrees, in_kelvin
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Position
from rgbeval.instruments.description import band_key, match_band
from rgbeval.instruments.screening import possible
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.cf.positions import Positions, positions_of
from rgbeval.io.cf.variables import groups_in, referred_to, sizes_of
from rgbeval.io.netcdf import MOST_VALUES, Group, attribute, reading
from rgbeval.io.packing import unpacked
from rgbeval.scenes.base import FULL_SCALE_K, Layer, Mixture, Scene
from rgbeval.scenes.gridded import Axes, GriddedLayer, Mesh
from rgbeval.scenes.scattered import ScatteredLayer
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
_MOST_IMAGES = 16


class FileScene(Scene):
    """Where a file has several times the first is taken, and of incidence angles the nearest.

    `band` is the file's band that serves for all, and `variables` are its channels' names.
    """

    kind: ClassVar[str] = "file"
    file: str = Field(description="a netCDF file of brightness")
    centre: Position | None = Field(
        None, description="move what lies around this longitude and latitude under the region"
    )
    incidence_deg: float = Field(
        55.0,
        ge=0,
        le=90,
        description="of a file with several incidence angles, the nearest is taken",
    )
    band: str | None = Field(
        None, coerce_numbers_to_str=True, description="the file's band that serves for all"
    )
    variables: dict[Literal["h", "v", "3", "4"], str] | None = Field(
        None, min_length=1, description="the file's name for each channel"
    )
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
                own_band = self.band or band
                variables = self._variables(dataset, own_band)
                layers = [self._layer(channel, own, own_band) for channel, own in variables.items()]
            base_k = np.array(
                [np.nan if c in "hv" and c not in variables else 0.0 for c in CHANNELS]
            )
            weights_k = FULL_SCALE_K * np.array([[c == own for c in CHANNELS] for own in variables])
            self._mixtures[band] = Mixture(base_k, layers, weights_k)
        return self._mixtures[band]

    def _variables(self, dataset: Group, band: str) -> dict[str, Any]:
        if self.variables is not None:
            known = {n: own for group in groups_in(dataset) for n, own in group.variables.items()}
            return {c: look_up("variable", name, known) for c, name in self.variables.items()}
        if _is_product(dataset) and not set(STOKES) & set(dataset.variables):
            return _regridded_channels(dataset)
        return _channels(dataset, band)

    def _layer(self, channel: str, variable: Any, band: str) -> Layer:
        picks = self._picks(variable, band)
        if _is_product(variable.group()):
            return _product_layer(variable, f"bt_{channel}", picks, self.centre)
        grid, axes = read_grid(variable)
        values = plane_of(variable, axes, picks)
        return GriddedLayer(_kelvin(variable, values, f"bt_{channel}"), grid, self.centre)

    def _picks(self, variable: Any, band: str) -> dict[str, int]:
        """The index along each dimension of angles or bands."""
        picks = {}
        for name in variable.dimensions:
            if (labels := referred_to(name, variable.group())) is None:
                continue
            if "incidence" in name.lower():
                angles_deg = in_degrees(unpacked(labels), attribute(labels, "units"))
                picks[name] = int(np.abs(angles_deg - self.incidence_deg).argmin())
            elif name == "band" and labels.dtype is str:
                bands = list(labels[:])
                with blame("to take one of the file's bands as the truth of another, give band"):
                    picks[name] = bands.index(match_band(band, bands, "the file"))
        return picks


def _is_product(dataset: Group) -> bool:
    return attribute(dataset, "rgbeval_product_format") is not None


def _regridded_channels(dataset: Group) -> dict[str, Any]:
    """Those of a product that kept its input's names. A lone one serves for H and V."""
    own = {n: v for n, v in dataset.variables.items() if attribute(v, "ancillary_variables")}
    if len(own) == 1:
        return dict.fromkeys("hv", *own.values())
    by_ending = {name[-1].lower(): variable for name, variable in own.items()}
    if len(own) != 2 or set(by_ending) != set("hv"):
        raise InputError(f"holds {', '.join(own)}: choose by variables = {{ h = ..., v = ... }}")
    return by_ending


def _product_layer(
    variable: Any, channel: str, picks: dict[str, int], centre: tuple[float, float] | None
) -> Layer:
    """The mean of its looks. Beyond its swath the nearest value continues, for the sidelobes."""
    index = tuple(picks.get(name, slice(None)) for name in variable.dimensions)
    values_k = _kelvin(variable, as_floats(unpacked(variable, index)), channel)
    if "look" in variable.dimensions:
        values_k = np.ma.masked_invalid(values_k).mean(axis=0).filled(np.nan).astype(np.float32)
    if not (is_known := np.isfinite(values_k)).any():
        raise InputError(f"{variable.name} has no values")
    if "sample" in variable.dimensions:
        lon, lat = (
            as_floats(unpacked(variable.group()[name]))[is_known] for name in ("lon", "lat")
        )
        return ScatteredLayer(values_k[is_known], surface_point(lon, lat), centre)
    nearest = ndimage.distance_transform_cdt(~is_known, return_distances=False, return_indices=True)
    return GriddedLayer(values_k[tuple(nearest)], read_grid(variable)[0], centre, is_known=is_known)


def read_field(path: Path, band: str, channels: Sequence[str]) -> Swath:
    """The nodes of such a file as a list of samples, with those of the channels that it holds."""
    with reading(path) as dataset:
        variables = {name: dataset[name] for name in channels if name in dataset.variables}
        if not variables or set(channels) <= set(STOKES):
            variables = {f"bt_{key}": own for key, own in _channels(dataset, band).items()}
        grid, axes = read_grid(next(iter(variables.values())))
        for variable in variables.values():
            _check_one_field(variable, axes)
        values = {
            name: _kelvin(own, plane_of(own, axes), name).ravel() for name, own in variables.items()
        }
    if not values.keys() & set(channels):
        raise InputError(f"{path}: has none of the channels {', '.join(channels)}")
    lon, lat = grid.nodes
    return Swath(lon.ravel(), lat.ravel(), values, sources=[path.name])


def read_images(path: Path) -> Swath:
    """The nodes of a CF grid as a list of samples, with every field that lies on it."""
    with reading(path) as dataset:
        fields = [own for own in dataset.variables.values() if _is_image(own)]
        if not 0 < len(fields) <= _MOST_IMAGES:
            raise InputError(
                f"must have 1 to {_MOST_IMAGES} fields on longitude and latitude, or on x, y and a"
                f" grid_mapping, and has {len(fields)}"
            )
        grid, axes = read_grid(fields[0])
        for variable in fields:
            _check_one_field(variable, axes)
        values = {own.name: plane_of(own, axes).ravel() for own in fields}
    lon, lat = grid.nodes
    return Swath(lon.ravel(), lat.ravel(), values, sources=[path.name])


def _is_image(variable: Any) -> bool:
    positions = positions_of(variable, prefer_map=True) if variable.ndim >= 2 else None
    if positions is None or len(positions.axes) < 2:
        return False
    named = attribute(variable, "standard_name") or variable.name
    return named.lower() not in ("lon", "lat", "longitude", "latitude") and not any(
        variable.name == own.name for own in (positions.x, positions.y)
    )


def _check_one_field(variable: Any, axes: tuple[str, ...]) -> None:
    if any(size > 1 for name, size in sizes_of(variable).items() if name not in axes):
        raise InputError(f"{variable.name} must be one field, on {', '.join(axes)} alone")


def _channels(dataset: Group, band: str) -> dict[str, Any]:
    """The variables of a band by channel, or else those that name no band.

    Where several groups hold such variables, a group's name is that of their band.
    """
    matches = [
        (group, variable, match)
        for group in groups_in(dataset)
        for name, variable in group.variables.items()
        for match in filter(None, (pattern.fullmatch(name) for pattern in _NAMES))
    ]
    is_by_group = len({group.path for group, *_ in matches}) > 1
    found: dict[str, dict[str, Any]] = {}
    for group, variable, match in matches:
        name = match[1] or (group.path.rpartition("/")[2] if is_by_group else "")
        found.setdefault(band_key(name).removesuffix("_BAND"), {})[match[2].lower()] = variable
    if not (channels := found.get(band_key(band)) or found.get("")):
        raise InputError(
            f"has no brightness for band {band}; allowed: bt_h, bt_{band}_h, toa_tbs_{band}_Hpo or"
            f" {band}_band_H, and likewise for V"
        )
    return channels


def plane_of(variable: Any, axes: tuple[str, ...], picks: dict[str, int] | None = None) -> Array:
    """The variable on two dimensions, at the first or the picked index of any others."""
    sizes = sizes_of(variable)
    if not set(axes) <= set(sizes):
        raise InputError(f"{variable.name} is not on the grid's dimensions, {', '.join(axes)}")
    count = math.prod(sizes[axis] for axis in axes)
    check_count(f"values of {variable.name}", count, MOST_VALUES, 24, "cut out the region")
    index = tuple(slice(None) if name in axes else (picks or {}).get(name, 0) for name in sizes)
    values = as_floats(unpacked(variable, index))
    return values if list(sizes).index(axes[0]) < list(sizes).index(axes[1]) else values.T


def _kelvin(variable: Any, values: Array, channel: str) -> Array:
    with blame(variable.name):
        values_k = in_kelvin(values, attribute(variable, "units"))
    file = Path(variable.group().filepath()).name
    described = {"long_name": "brightness" + ", Stokes" * (channel in STOKES[2:])}
    return possible(values_k, variable.name, described, file).astype(np.float32)


def read_grid(variable: Any) -> tuple[Axes | Mesh, tuple[str, ...]]:
    """The grid of a variable, and the dimensions of its rows and columns."""
    positions = positions_of(variable, prefer_map=True)
    if positions is None or len(positions.axes) < 2:
        raise InputError(
            f"{variable.name} needs a grid: longitude and latitude, or x, y and a grid_mapping"
        )
    if positions.x.ndim == positions.y.ndim == 1:
        return _axes(positions), positions.axes
    sizes = sizes_of(positions.y) | sizes_of(positions.x)
    axes = tuple(name for name, size in sizes.items() if size > 1)[-2:]
    if len(axes) == 2:
        x, y = (positions.converted(v, plane_of(v, axes)) for v in (positions.x, positions.y))
        lon, lat = (x, y) if positions.projection is None else positions.projection.lon_lat(x, y)
        if np.isfinite(lon).all() and (np.abs(lat) <= 90).all():
            return Mesh(lon, lat), axes
    raise InputError(
        f"{positions.x.name} and {positions.y.name} must place every node of a grid of 2 x 2"
        " or more"
    )


def _axes(positions: Positions) -> Axes:
    x, y = (positions.converted(own, unpacked(own)) for own in (positions.x, positions.y))
    if positions.projection is None or positions.projection.is_geographic:
        x = np.unwrap(x, period=360)
    for variable, values in (positions.x, x), (positions.y, y):
        if len(values) < 2 or not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            raise InputError(f"{variable.name} must rise or fall steadily, over two values or more")
    return Axes(y, x, positions.crs)
