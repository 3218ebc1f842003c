"""A user's truth scene or prior field: a CF grid, a product, or a SCEPS or DEVALGO card."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr
from scipy import ndimage

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import in_degrees
from rgbeval.engine.priors.ground_fields import FAR_KM
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Position
from rgbeval.instruments.description import band_key, match_band
from rgbeval.instruments.screening import possible
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.cf.positions import positions_of
from rgbeval.io.cf.variables import groups_in, path_of, referred_to, sizes_of, units_of
from rgbeval.io.grids.blocks import images_of
from rgbeval.io.grids.levels import is_time
from rgbeval.io.grids.nodes import nodes_around
from rgbeval.io.grids.placement import Placement
from rgbeval.io.grids.units import conversion
from rgbeval.io.grids.variables import GridVariable, variable_named
from rgbeval.io.netcdf import Group, attribute, reading
from rgbeval.io.packing import unpacked
from rgbeval.scenes.base import FULL_SCALE_K, Layer, Mixture, Scene
from rgbeval.scenes.gridded import GriddedLayer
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
# In major widths of the footprint: no sample sees a guide that lies further from it.
_GUIDE_REACH = 6.0


class FileScene(Scene):
    """Where a file has several times the earliest is taken, and of incidence angles the nearest.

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
                placements: dict[object, Placement] = {}
                layers = [
                    self._layer(dataset, f"bt_{channel}", own, own_band, placements)
                    for channel, own in variables.items()
                ]
            base_k = np.array(
                [np.nan if c in "hv" and c not in variables else 0.0 for c in CHANNELS]
            )
            weights_k = FULL_SCALE_K * np.array([[c == own for c in CHANNELS] for own in variables])
            self._mixtures[band] = Mixture(base_k, layers, weights_k)
        return self._mixtures[band]

    def other_fields(self, dataset: Group) -> list[Any]:
        """The file's variables that lie on a grid and are no brightness."""
        every = [own for group in groups_in(dataset) for own in group.variables.values()]
        taken = {attribute(own, "bounds") for own in every} | {*(self.variables or {}).values()}
        named = (own for own in every if not any(name.fullmatch(own.name) for name in _NAMES))
        return [own for own in named if own.name not in taken and _is_image(own)]

    def angle_deg(self, band: str) -> float | None:
        """The incidence of the brightness that is taken, if the file has an axis of angles."""
        with reading(Path(self.file)) as dataset:
            variable = next(iter(self._variables(dataset, self.band or band).values()))
            for name, index in self._picks(variable, self.band or band).items():
                if "incidence" in name.lower():
                    labels = referred_to(name, variable.group())
                    return float(in_degrees(unpacked(labels), attribute(labels, "units"))[index])
        return None

    def _variables(self, dataset: Group, band: str) -> dict[str, Any]:
        if self.variables is not None:
            return {c: variable_named(dataset, name) for c, name in self.variables.items()}
        if _is_product(dataset) and not set(STOKES) & set(dataset.variables):
            return _regridded_channels(dataset)
        return _channels(dataset, band)

    def _layer(
        self,
        dataset: Group,
        channel: str,
        variable: Any,
        band: str,
        placements: dict[object, Placement],
    ) -> Layer:
        """Channels share their `placements`, because a mesh is costly to search."""
        picks = self._picks(variable, band)
        if _is_product(variable.group()):
            return _product_layer(variable, channel, picks, self.centre)
        if (key := positions_of(variable, prefer_map=True)) not in placements:
            placements[key] = Placement.of(variable)
        own = GridVariable.of(variable, placements[key], picks)
        [values_k] = images_of(
            dataset, [own], partial(_in_kelvin, _Brightness.of(variable, channel))
        )
        return GriddedLayer(values_k, own.placement.grid, self.centre)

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
    dataset, looks = variable.group(), range(sizes_of(variable).get("look", 1))
    each = [picks | {"look": n} if "look" in variable.dimensions else picks for n in looks]
    if is_scattered := "sample" in variable.dimensions:
        indices = (tuple(own.get(n, slice(None)) for n in variable.dimensions) for own in each)
        values = [as_floats(unpacked(variable, index)) for index in indices]
    else:
        placement = Placement.of(variable)
        values = [GridVariable.of(variable, placement, own).read(dataset) for own in each]
    looks_k = np.ma.masked_invalid(_Brightness.of(variable, channel).kelvin(np.array(values)))
    values_k = looks_k.mean(axis=0).filled(np.nan).astype(np.float32)
    if not (is_known := np.isfinite(values_k)).any():
        raise InputError(f"{variable.name} has no values")
    if is_scattered:
        lon, lat = (as_floats(unpacked(dataset[name]))[is_known] for name in ("lon", "lat"))
        return ScatteredLayer(values_k[is_known], surface_point(lon, lat), centre)
    nearest = ndimage.distance_transform_cdt(~is_known, return_distances=False, return_indices=True)
    return GriddedLayer(values_k[tuple(nearest)], placement.grid, centre, is_known=is_known)


def read_field(path: Path, band: str, channels: Sequence[str], near: Swath | None = None) -> Swath:
    """The nodes of such a file around a swath, with those of the channels that it holds."""
    with reading(path) as dataset:
        variables = {name: dataset[name] for name in channels if name in dataset.variables}
        if not variables or set(channels) <= set(STOKES):
            variables = {f"bt_{key}": own for key, own in _channels(dataset, band).items()}
        if not variables.keys() & set(channels):
            raise InputError(f"has none of the channels {', '.join(channels)}")
        scales = {name: _Brightness.of(own, name) for name, own in variables.items()}
        on_grid = _on_one_grid(variables)
        nodes = nodes_around(dataset, on_grid, near, FAR_KM, lambda n, own: scales[n].kelvin(own))
        return _with_values(nodes, near)


def read_images(path: Path, near: Swath | None = None) -> Swath:
    """The nodes of a CF grid around a swath, with every field that lies on it."""
    with reading(path) as dataset:
        every = [own for group in groups_in(dataset) for own in group.variables.values()]
        bounds = {attribute(own, "bounds") for own in every}
        fields = [own for own in every if own.name not in bounds and _is_image(own)]
        if not 0 < len(fields) <= _MOST_IMAGES:
            raise InputError(
                f"must have 1 to {_MOST_IMAGES} fields on longitude and latitude, or on x, y and a"
                f" grid_mapping, and has {len(fields)}"
            )
        on_grid = _on_one_grid({path_of(own).lstrip("/"): own for own in fields})

        def screened(name: str, values: Array) -> Array:
            described = {"units": on_grid[name].units}
            return possible(values, name, described, path.name)

        reach_km = _GUIDE_REACH * max(near.beam.footprint_km) if near and near.beam else FAR_KM
        nodes = nodes_around(dataset, on_grid, near, reach_km, screened)
        if reach_km < FAR_KM and not nodes.is_valid.any():
            nodes = nodes_around(dataset, on_grid, near, FAR_KM, screened)
        return _with_values(nodes, near)


def _on_one_grid(variables: Mapping[str, Any]) -> dict[str, GridVariable]:
    first = next(iter(variables.values()))
    for name, size in sizes_of(first).items():
        if size > 1 and is_time(name, first):
            message = "%s: has %d times, and the earliest is used, whatever the swath's time"
            logging.getLogger(__name__).warning(message, Path(first.group().filepath()).name, size)
    placement = Placement.of(first)
    return {name: GridVariable.of(own, placement) for name, own in variables.items()}


def _with_values(nodes: Swath, near: Swath | None) -> Swath:
    # A swath without positions has a fault of its own, which is named later.
    if not nodes.is_valid.any() and (near is None or np.isfinite(near.lon).any()):
        raise InputError("has no values" + f" within {FAR_KM:g} km of the swath" * bool(near))
    return nodes


def _is_image(variable: Any) -> bool:
    if variable.ndim < 2 or np.dtype(variable.dtype).kind not in "iuf":
        return False
    positions = positions_of(variable, prefer_map=True)
    if positions is None or len(positions.axes) < 2:
        return False
    named = attribute(variable, "standard_name") or variable.name
    return (
        named.lower() not in ("lon", "lat", "longitude", "latitude")
        and units_of(variable) not in ("degree_east", "degree_north")
        and not any(variable.name == own.name for own in (positions.x, positions.y))
    )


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


@dataclass(frozen=True)
class _Brightness:
    """How the variable `name` of a file becomes a channel."""

    file: str
    name: str
    channel: str
    factor: float
    offset_k: float

    @classmethod
    def of(cls, variable: Any, channel: str) -> "_Brightness":
        with blame(variable.name):
            scale = conversion(str(attribute(variable, "units", "")), "K")
        return cls(Path(variable.group().filepath()).name, variable.name, channel, *scale)

    def kelvin(self, values: Array) -> Array:
        """With NaN for what no radiometer measures."""
        described = {"long_name": "brightness" + ", Stokes" * (self.channel in STOKES[2:])}
        values_k = values * self.factor + self.offset_k
        return possible(values_k, self.name, described, self.file).astype(np.float32)


def _in_kelvin(brightness: _Brightness, parts: Sequence[Array]) -> list[Array]:
    return list(map(brightness.kelvin, parts))
