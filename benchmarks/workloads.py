"""The regriddings that are timed.

Geometry is the simulator's. Values are a wavy shore taken at the boresight, plus noise, because
integrating millions of footprints would take longer than all that is timed.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft, ndimage

import rgbeval
from rgbeval.footprints.looks import look_azimuth_deg
from rgbeval.geo.ellipsoid import east_north_up, surface_point
from rgbeval.geo.landmask import LandMask
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.orbit import Overpass
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import observe


def wavy_shore_k(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """From pole to pole, near 30° west."""
    return 175 + 75 * np.tanh(3 * (lon + 30 + np.sin(lat)))


def granule(
    instrument: str, band: str, scans: int, later: int = 0, centre: tuple[float, float] = (-30, 40)
) -> rgbeval.Swath:
    """Whole scans around a place, or so many scans `later`, with one channel."""
    sampling = BandSampling(Instrument.load(instrument), band)
    shape = scans, sampling.samples_per_scan, len(sampling.band.feeds)
    scan, sample, feed = np.indices(shape, np.int32, sparse=True)
    overpass = Overpass.over(Region(centre=centre), sampling.instrument.orbit)
    swath = observe(sampling, overpass, scan - scans // 2 + later, sample, feed)
    values_k = wavy_shore_k(swath.lon, swath.lat) + np.random.default_rng(0).normal(
        0, sampling.nedt_k, shape
    )
    return replace(swath, values={"bt_h": values_k.astype(np.float32)}).with_nedt(sampling.nedt_k)


def reference_file(name: str) -> Path | None:
    """A file of the reference data, which the project does not hold."""
    folder = os.environ.get("RGBEVAL_REFERENCE_DATA")
    return Path(folder, name) if folder else None


def cimr_l() -> rgbeval.Swath:
    """44 scans: the independently simulated granule with all its channels, or else our own."""
    path = reference_file("synthetic/cimr_l1b.nc")
    return rgbeval.open_l1b(path, "L") if path else granule("cimr", "L", 44)


def orbit() -> rgbeval.Swath:
    """300,000 bare positions and values: the real SSMIS orbit, or else an orbit of SSM/I."""
    path = reference_file("real/ssmis_37v_orbit.nc")
    swath = rgbeval.open_l1b(path) if path else granule("ssmi", "85.5", 2345)
    return rgbeval.Swath(swath.lon, swath.lat, swath.values)


@dataclass(frozen=True)
class Workload:
    """A swath, and what is done with it."""

    swath: Callable[[], rgbeval.Swath]
    grid: str
    algorithm: str
    parameters: Mapping[str, Any]
    is_large: bool = False

    def regrid(self, swath: rgbeval.Swath) -> Any:
        """From the swath to the dataset, with NEDT and ancillary variables."""
        return rgbeval.regrid(swath, self.grid, self.algorithm, **self.parameters)

    def warm_up(self, swath: rgbeval.Swath) -> None:
        """Compile or load the kernels, on a few cells in mid-swath."""
        grid, middle = rgbeval.Grid.named(self.grid), np.flatnonzero(swath.is_valid)
        ids = grid.locate(swath.lon.flat[middle[::50]], swath.lat.flat[middle[::50]])
        row, column = divmod(int(ids[ids >= 0][(ids >= 0).sum() // 2]), grid.columns)
        window = {"window": (row, row, column, column)}
        window |= {"iterations": 2} if self.algorithm in ("map", "tv") else {}
        replace(self, parameters={**self.parameters, **window}).regrid(swath)


_NEAR = {"neighbours": 20, "radius_km": 60, "pixel_km": 3}
WORKLOADS = {
    **{
        f"{name}_default": Workload(cimr_l, "EASE2_G9km", name, {}, name in ("map", "tv"))
        for name in ("bg", "rsir", "cg", "landweber", "map", "tv")
    },
    "l_bg": Workload(cimr_l, "EASE2_G9km", "bg", _NEAR),
    "l_rsir": Workload(cimr_l, "EASE2_G9km", "rsir", _NEAR | {"iterations": 25, "draws": 0}),
    "l_cg": Workload(
        cimr_l, "EASE2_G9km", "cg", _NEAR | {"iterations": 40, "stop": "count", "draws": 0}
    ),
    "orbit_nn": Workload(orbit, "EASE2_N6.25km", "nn", {"radius_km": 30}),
    "orbit_ids": Workload(orbit, "EASE2_N6.25km", "ids", {"radius_km": 30, "neighbours": 16}),
    "smap_bg": Workload(partial(granule, "smap", "L", 779), "EASE2_G9km", "bg", {}, True),
    "ka_bg": Workload(
        partial(granule, "cimr", "KA", 74), "EASE2_G3km", "bg", {"neighbours": 26}, True
    ),
}


class TimedWorkload(ABC):
    """For asv, which would time the compilation but for the warm-up."""

    param_names = ["workload"]
    number, rounds, warmup_time, timeout = 1, 1, 0, 900

    @property
    @abstractmethod
    def params(self) -> list[str]:
        """Keys of `WORKLOADS`."""

    def setup(self, name: str) -> None:
        self.swath = WORKLOADS[name].swath()
        WORKLOADS[name].warm_up(self.swath)

    def time_regrid(self, name: str) -> None:
        WORKLOADS[name].regrid(self.swath)

    def peakmem_regrid(self, name: str) -> None:
        WORKLOADS[name].regrid(self.swath)


def truth_file(folder: Path) -> Path:
    """A wavy shore in H and V, on 1 km of longitude and latitude, 1200 km wide."""
    lon, lat = np.meshgrid(np.arange(-37, -23, 0.0117), np.arange(34.6, 45.4, 0.009))
    h_k = (175 + 75 * np.tanh(30 * (lon + 30 + np.sin(3 * lat)))).astype(np.float32)
    fields = {"bt_h": h_k, "bt_v": 0.6 * h_k + 120}
    variables = {name: (("lat", "lon"), own, {"units": "K"}) for name, own in fields.items()}
    xr.Dataset(variables, {"lon": lon[0], "lat": lat[:, 0]}).to_netcdf(folder / "truth.nc")
    return folder / "truth.nc"


def simulation(truth: Path, size_km: float = 360) -> dict[str, Any]:
    """The scenario in which CIMR sees that file in L, C and Ka."""
    return {
        "instrument": {"name": "cimr", "bands": ["L", "C", "KA"]},
        "region": {"centre": [-30, 40], "size_km": size_km},
        "scenes": [{"kind": "file", "file": str(truth)}],
    }


# For each band, in kelvin: the sea in H and V, and what a unit of each field adds to H. The fields
# are the land, its moisture, its temperature, the wind at sea, and cloud over the sea.
_SEA_K = {"L": (75, 140), "C": (78, 165), "X": (85, 170), "K": (115, 195), "KA": (140, 215)}
_FIELDS_K = {
    "L": (160, 15, 3, 0.5, 0.02),
    "C": (180, 8, 3, 1.0, 0.4),
    "X": (178, 6, 3, 1.2, 1.0),
    "K": (158, 3, 3, 1.5, 3.0),
    "KA": (135, 2, 3, 2.0, 8.0),
}
_GROUND_PIXEL_KM = 1.5


def over_real_ground(swaths: Sequence[rgbeval.Swath]) -> Iterator[rgbeval.Swath]:
    """Four channels of each: real coasts, and fields with detail at every scale, seen by Gaussians.

    Every band's land has 2 K of variation of its own.
    """
    middle = swaths[0].lon.size // 2
    plane = LocalPlane(float(swaths[0].lon.flat[middle]), float(swaths[0].lat.flat[middle]))
    x_km, y_km = (
        np.arange(own.min() - 200, own.max() + 200, _GROUND_PIXEL_KM)
        for own in plane.from_lon_lat(swaths[0].lon, swaths[0].lat)
    )
    land = np.array([LandMask().is_dry(plane.surface(x_km, row_km)) for row_km in y_km], "f4")
    random = np.random.default_rng(0)

    def field() -> np.ndarray:
        sizes = [fft.next_fast_len(side, True) for side in land.shape]
        squares = fft.fftfreq(sizes[0])[:, None] ** 2 + fft.rfftfreq(sizes[1]) ** 2
        white = fft.rfft2(random.standard_normal(sizes, np.float32))
        own = fft.irfft2(white * (squares + 1e-5).astype("f4") ** -0.7, sizes)
        return (own / own.std())[: len(y_km), : len(x_km)]

    fields = land, land * field(), land * field(), (1 - land) * field()
    fields += ((1 - land) * np.maximum(field(), 0),)
    for swath in swaths:
        sigmas_km = np.array(swath.beam.footprint_km) / 2.355
        image_k = np.tensordot(np.float32(_FIELDS_K[swath.band]), fields, 1) + 2 * land * field()
        image_k = ndimage.gaussian_filter(image_k, sigmas_km.min() / _GROUND_PIXEL_KM, truncate=3)
        east, north, _ = east_north_up(swath.lon, swath.lat)
        turn = np.radians(look_azimuth_deg(swath))[..., None]
        look = (np.sin(turn) * east + np.cos(turn) * north) * np.sqrt(np.ptp(sigmas_km**2))
        seen_k, ground = np.zeros(swath.shape), surface_point(swath.lon, swath.lat)
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(3), strict=True):
            at_x, at_y = plane.project(ground + node * look)
            places = np.array([at_y - y_km[0], at_x - x_km[0]]) / _GROUND_PIXEL_KM
            seen_k += (
                weight / np.sqrt(2 * np.pi) * ndimage.map_coordinates(image_k, places, order=1)
            )
        (h_k, v_k), nedt_k = _SEA_K[swath.band], float(swath.nedt["bt_h"].flat[0])
        v_share = (280 - v_k) / _FIELDS_K[swath.band][0]
        clean_k = h_k + seen_k, v_k + v_share * seen_k, 0 * seen_k, 0 * seen_k
        values = {
            f"bt_{name}": (own + random.normal(0, nedt_k, swath.shape)).astype(np.float32)
            for name, own in zip("hv34", clean_k, strict=True)
        }
        yield replace(swath, values=values, nedt=dict.fromkeys(values, swath.nedt["bt_h"]))
