"""Samples of a radiometer: what the simulator and every reader return."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.arrays import as_floats, dot, take, unit
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import KELVINS, in_degrees, in_kelvin, unit_key
from rgbeval.geo.ellipsoid import surface_point, vertical, wrap_longitude
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.labelled import Layout, is_labelled, stated_units
from rgbeval.instruments.sampling import Spacing

STOKES = ("bt_h", "bt_v", "bt_3", "bt_4")
_STOKES_ATTRIBUTES = {
    name: {"units": "K", "long_name": f"brightness temperature, {title}"}
    for name, title in zip(STOKES, ("H", "V", "third Stokes", "fourth Stokes"), strict=True)
}
TIME_UNITS = "seconds since 2000-01-01 00:00:00"

# Optional per-sample arrays, with the axes that each has after those of the samples.
GEOMETRY: Mapping[str, tuple[int, ...]] = {
    "satellite_km": (3,),
    "spin_axis": (3,),
    "azimuth_deg": (),
    "is_aft": (),
    "scan": (),
    "sample": (),
    "feed": (),
}


@dataclass(frozen=True, eq=False)
class Ancillary:
    """A variable that travels with the samples: a `number`, an `angle` in degrees, `flags`
    (bits) or a `category` (codes).

    Numbers and angles are averaged, in the unit that they have.

    >>> height = rgbeval.Ancillary(np.array([100.0, 300.0]), attributes={"units": "m"})
    >>> swath = rgbeval.Swath([10, 10.1], [50, 50], {"bt_h": [1, 1]}, ancillary={"height": height})
    >>> float(rgbeval.regrid(swath, "EASE2_G25km", "dib").height.max())
    200.0
    """

    values: Array
    kind: Literal["number", "angle", "flags", "category"] = "number"
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Swath:
    """Samples of one band. Arrays have the shape of `lon`, or broadcast to it.

    That shape is (scan, sample, feed), (scan, sample) or a plain list. Missing is NaN: masked and
    infinite values become so, as do positions that are off the Earth, such as -9999. Longitudes
    are wrapped to [-180, 180). The caller's arrays are never changed. xarray's arrays are matched
    by their dimensions, and converted from the `units` that they state.

    values: one array per channel.
    nedt: the noise in kelvin, by channel or one for all.
    beam, spacing: the antenna and the nominal distances between samples, where known.
    satellite_km, spin_axis: Earth-fixed position, and the upward axis of the scan cone.
    azimuth_deg: the look direction at the ground, clockwise from north.
    scan, sample, feed: each sample's place in the instrument's sequence; by default its indices.
    attributes: netCDF attributes per channel.
    sources: the files the samples came from.
    auxiliary: other data of the same ground, for an algorithm with a guide or a prior field.
    other_bands: the bands of the same granule that an algorithm needs, by name.
    dimensions: the names of the axes, where they are known.
    land_mask: for algorithms that use one; the real one, unless a simulated coast was moved.

    >>> rgbeval.Swath([10.0, 10.1, -9999], [50, 50, 50], {"bt_h": [100, 110, 120]}, nedt=0.5)
    <Swath: 3 samples, 2 valid, with bt_h>
    """

    lon: Array
    lat: Array
    values: Mapping[str, Array] = field(default_factory=dict)
    nedt: Mapping[str, Array] = field(default_factory=dict)
    beam: Beam | None = None
    spacing: Spacing | None = None
    satellite_km: Array | None = None
    spin_axis: Array | None = None
    azimuth_deg: Array | None = None
    is_aft: Array | None = None
    scan: Array | None = None
    sample: Array | None = None
    feed: Array | None = None
    ancillary: Mapping[str, Ancillary] = field(default_factory=dict)
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    instrument: str = ""
    band: str = ""
    sources: Sequence[str] = ()
    auxiliary: "Swath | None" = None
    other_bands: "Mapping[str, Swath]" = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    land_mask: LandMask = field(default_factory=LandMask)

    def __post_init__(self) -> None:
        if not isinstance(self.values, Mapping):
            raise InputError("values must be given by channel name, as in {'bt_h': array}")
        layout = Layout.of(self.dimensions, self.lon, self.lat, self.values.values())
        lon, lat = _clean_positions(*_in_degrees(self.lon, self.lat, layout))
        checked: dict[str, Any] = {"lon": lon, "lat": lat}
        checked["dimensions"] = layout.dimensions if len(layout.dimensions) == lon.ndim else ()
        checked |= _checked_channels(self.values, self.nedt, lon.shape, layout)
        checked["ancillary"] = {
            name: replace(own, values=_fit(name, _ancillary_values(name, own, layout), lon.shape))
            for name, own in self.ancillary.items()
        }
        indices = np.indices(lon.shape, np.int32, sparse=True) if lon.ndim > 1 else ()
        defaults: dict[str, Array] = dict(zip(("scan", "sample", "feed"), indices, strict=False))
        for name, extra_axes in GEOMETRY.items():
            given = getattr(self, name) if getattr(self, name) is not None else defaults.get(name)
            if given is not None:
                is_measured = bool(extra_axes) or name == "azimuth_deg"
                given = layout.fitted(name, given)
                array = as_floats(given) if is_measured else np.asarray(given)
                checked[name] = _fit(name, array, lon.shape + extra_axes)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        name = " ".join(filter(None, ["Swath", self.instrument, self.band]))
        samples = f"{' x '.join(map(str, self.shape))} samples, {self.is_valid.sum():,} valid"
        return f"<{name}: {samples}, with {', '.join(self.values) or 'no channel'}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the per-sample arrays."""
        return self.lon.shape

    @property
    def is_valid(self) -> Array:
        """Which samples have a position, and a value in some channel."""
        has_value = np.zeros(self.shape, bool)
        for values in self.values.values():
            has_value |= np.isfinite(values)
        return has_value & np.isfinite(self.lon)

    def incidence_from_satellite_deg(self) -> Array:
        """At each sample's position as it stands, whatever its ancillary variables state."""
        assert self.satellite_km is not None
        upward = unit(self.satellite_km - surface_point(self.lon, self.lat))
        return np.degrees(np.arccos(dot(upward, vertical(self.lon, self.lat))))

    def attributes_of(self, channel: str) -> Mapping[str, Any]:
        """A channel's netCDF attributes. The Stokes channels need not state theirs."""
        return {**_STOKES_ATTRIBUTES.get(channel, {}), **self.attributes.get(channel, {})}

    def take(self, array: Array, index: Array) -> Array:
        """Elements of one of this swath's arrays, by flat sample index."""
        return take(array, self.shape, index)

    def select(self, index: Array) -> "Swath":
        """The samples at these flat indices, in the shape of `index`."""
        arrays: dict[str, Any] = {
            name: self.take(getattr(self, name), index)
            for name in ("lon", "lat", *GEOMETRY)
            if getattr(self, name) is not None
        }
        return replace(
            self,
            values={name: self.take(array, index) for name, array in self.values.items()},
            nedt={name: self.take(array, index) for name, array in self.nedt.items()},
            ancillary={
                name: replace(variable, values=self.take(variable.values, index))
                for name, variable in self.ancillary.items()
            },
            dimensions=(),
            **arrays,
        )

    def with_data(
        self,
        values: Mapping[str, Array],
        nedt: Mapping[str, Array],
        auxiliary: "Swath | None" = None,
        other_bands: "Mapping[str, Swath] | None" = None,
        land_mask: LandMask | None = None,
    ) -> "Swath":
        """The same samples with other data in the place of theirs. The geometry is shared."""
        swath = copy(self)
        vars(swath).update(
            _checked_channels(values, nedt, self.shape, Layout(self.dimensions, {})),
            auxiliary=auxiliary,
            other_bands=other_bands or {},
            land_mask=land_mask or self.land_mask,
        )
        return swath

    def only_at(self, is_kept: Array) -> "Swath":
        """The other samples lose their position. All else is shared and not checked again."""
        swath = copy(self)
        vars(swath).update({n: np.where(is_kept, vars(self)[n], np.nan) for n in ("lon", "lat")})
        return swath

    def with_beam(self, beam: Beam | None) -> "Swath":
        """The same samples, whose arrays are shared and not checked again."""
        swath = copy(self)
        vars(swath).update(beam=beam)
        return swath

    def read_from(self, *sources: str) -> "Swath":
        """As `with_beam`, for the names of their files."""
        swath = copy(self)
        vars(swath).update(sources=sources)
        return swath

    def with_footprint(self, major_km: float, minor_km: float) -> "Swath":
        """The same samples with a Gaussian footprint of these half-power widths."""
        return replace(self, beam=Beam.on_ground(major_km, minor_km))

    def with_nedt(self, nedt_k: float) -> "Swath":
        """The same samples with this noise in every channel."""
        if not 0 <= nedt_k < np.inf:
            raise InputError(f"nedt = {nedt_k}: must be a number of kelvin, at least 0")
        return replace(self, nedt=dict.fromkeys(self.values, np.asarray(nedt_k)))


def channel_of(variable: str) -> str:
    """What scores and plug-ins call a variable: `h` for `bt_h`, and any other by its own name."""
    return variable.removeprefix("bt_") if variable in STOKES else variable


def variable_of(channel: str) -> str:
    """The reverse of `channel_of`."""
    return f"bt_{channel}" if f"bt_{channel}" in STOKES else channel


def _checked_channels(
    values: Mapping[str, Any], nedt: Any, shape: tuple[int, ...], layout: Layout
) -> dict[str, Any]:
    fitted = {}
    for name, own in values.items():
        array, units = as_floats(layout.fitted(name, own)), stated_units(own)
        is_temperature = name in STOKES and unit_key(units) in KELVINS
        fitted[name] = _fit(name, in_kelvin(array, units) if is_temperature else array, shape)
    levels = {}
    for name, own in (nedt if isinstance(nedt, Mapping) else dict.fromkeys(values, nedt)).items():
        if name not in values:
            raise InputError(f"nedt is given for {name!r}, which is not among the values")
        level_k = as_floats(layout.fitted(f"nedt of {name}", own))
        if name in STOKES and unit_key(stated_units(own)) == "mk":
            level_k = level_k * KELVINS["mk"]
        if (level_k < 0).any():
            raise InputError(f"nedt of {name} = {np.nanmin(level_k):g}: must not be negative")
        levels[name] = _fit(f"nedt of {name}", level_k, shape)
    return {"values": fitted, "nedt": levels}


def _in_degrees(lon: Any, lat: Any, layout: Layout) -> Sequence[Array]:
    angles = [
        in_degrees(as_floats(layout.fitted(name, own)), stated_units(own))
        for name, own in (("lon", lon), ("lat", lat))
    ]
    is_grid = is_labelled(lon) and is_labelled(lat) and set(lon.dims) != set(lat.dims)
    return np.broadcast_arrays(*angles) if is_grid else angles


def _clean_positions(lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
    lon, lat = (np.atleast_1d(as_floats(angle)).astype(np.float64) for angle in (lon, lat))
    if lon.shape != lat.shape or lon.ndim > 3:
        raise InputError(
            f"lon has shape {lon.shape} and lat {lat.shape}: they must agree, in at most 3 axes"
        )
    # Before wrapping, which would turn a fill value of -9999 into 81 E.
    off_earth = ~((np.abs(lon) <= 360.0) & (np.abs(lat) <= 90.0))
    if off_earth.all() and ((np.abs(lon) <= 90.0) & (np.abs(lat) <= 360.0)).any():
        raise InputError("every latitude is beyond ±90: are longitude and latitude swapped?")
    lon[off_earth] = lat[off_earth] = np.nan
    if (is_beyond := (lon < -180.0) | (lon > 179.0)).any():
        lon[is_beyond] = wrap_longitude(lon[is_beyond])
    return np.ascontiguousarray(lon), np.ascontiguousarray(lat)


def _ancillary_values(name: str, variable: Ancillary, layout: Layout) -> Array:
    values = np.asanyarray(layout.fitted(name, variable.values))
    if variable.kind != "flags":
        return as_floats(values)
    if values.dtype.kind == "f":  # As xarray gives flags that have a fill value.
        return np.nan_to_num(as_floats(values)).astype(np.int64)
    return np.ma.filled(values, 0)


def _fit(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    # Broadcasting across a different number of axes would silently pair the wrong ones.
    if array.ndim in (0, len(shape)) and all(
        size in (1, wanted) for size, wanted in zip(array.shape, shape, strict=False)
    ):
        return np.broadcast_to(array, shape)
    raise InputError(f"{name} has shape {array.shape}, but the samples need {shape}")
