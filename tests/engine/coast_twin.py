"""A radiometer over real coasts in plain numpy, which shares no code with the fit.

Its coast is OpenStreetMap's, and the fit has GSHHG's.
"""

from functools import cache

import numpy as np
import xarray as xr
from pyproj import Geod, Proj
from roaring_landmask import LandmaskProvider, RoaringMask
from scipy.ndimage import gaussian_filter, uniform_filter

import rgbeval

STATED_KM = 40.0, 28.0
_PLANE = Proj(proj="aeqd", lon_0=14, lat_0=39.5, ellps="WGS84", units="km")
_AXIS_KM = np.arange(-800, 800, 2.5)
X_KM, Y_KM = np.meshgrid(_AXIS_KM, _AXIS_KM)


@cache
def land():
    """The share of it in each pixel around southern Italy."""
    fine_km = (_AXIS_KM[:, None] + [-0.625, 0.625]).ravel()
    lon, lat = _PLANE(*np.meshgrid(fine_km, fine_km), inverse=True)
    is_land = RoaringMask.new(LandmaskProvider.Osm).contains_many(lon.ravel(), lat.ravel())
    return is_land.reshape(len(_AXIS_KM), 2, -1, 2).mean(axis=(1, 3))


def texture(seed, length_km):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=X_KM.shape), length_km / 2.5)
    return field / field.std()


def ground_k():
    return 90 + texture(1, 60) + land() * (160 + 4 * texture(2, 15))


def wintry_k():
    """With snow, rain cells, and ice that hugs the shore in the north."""
    is_icy = (uniform_filter(land(), 24) > 0.02) & (Y_KM > 150)
    rain_k = 60 * np.clip(texture(3, 15) - 1.8, 0, 1)
    snow_k = -40 * np.clip(texture(4, 30) - 0.8, 0, 1)
    return ground_k() + (1 - land()) * np.where(is_icy, 130, rain_k) + land() * snow_k


def _lattice(step_km=16.0):
    """Scans with two feeds, whose look turns by 100 degrees along each."""
    rows_km, columns_km = np.arange(-420, 420, 2 * step_km), np.arange(-480, 480, step_km)
    y_km, x_km, feed = np.meshgrid(rows_km, columns_km, [0, 1], indexing="ij")
    return x_km, y_km + feed * step_km, x_km / 9.6


def measured_k(image_k, along_km=0.0, across_km=0.0, widths_km=STATED_KM, far_share=0.0):
    """Each argument may have a value for each of the two feeds."""
    x_km, y_km, look_deg = _lattice()
    sine, cosine = np.sin(np.radians(look_deg)), np.cos(np.radians(look_deg))
    x_km = x_km + along_km * sine + across_km * cosine
    y_km = y_km + along_km * cosine - across_km * sine
    seen_k = np.random.default_rng(5).normal(0, 0.4, x_km.shape)
    for share, scale in filter(lambda lobe: lobe[0], [(1 - far_share, 1), (far_share, 4)]):
        sigmas_km = scale * np.array(widths_km) / np.sqrt(8 * np.log(2))
        steps = scale * np.arange(-28, 29)
        blocks_k = uniform_filter(image_k, 2 * scale - 1)
        for at in np.ndindex(x_km.shape):
            row, column = (np.searchsorted(_AXIS_KM, own[at]) + steps for own in (y_km, x_km))
            north, east = _AXIS_KM[row, None] - y_km[at], _AXIS_KM[column] - x_km[at]
            along = (east * sine[at] + north * cosine[at]) / sigmas_km[0]
            across = (east * cosine[at] - north * sine[at]) / sigmas_km[1]
            gain = np.exp(-(along**2 + across**2) / 2)
            seen_k[at] += share * np.sum(gain * blocks_k[np.ix_(row, column)]) / gain.sum()
    return seen_k


def swath(**values_k):
    """With the stated places and widths."""
    x_km, y_km, look_deg = _lattice()
    lon, lat = _PLANE(x_km, y_km, inverse=True)
    ahead = _PLANE(
        x_km + np.sin(np.radians(look_deg)), y_km + np.cos(np.radians(look_deg)), inverse=True
    )
    azimuth_deg = Geod(ellps="WGS84").inv(lon, lat, *ahead)[0]
    samples = rgbeval.Swath(lon, lat, values_k, nedt=0.4, azimuth_deg=azimuth_deg, band="C")
    return samples.with_footprint(*STATED_KM)


def write(path, samples):
    """As a plain CF swath, with a row for each feed."""
    held = {name: (values, {"units": "K"}) for name, values in samples.values.items()}
    held["lon"], held["lat"] = (
        (samples.lon, {"units": "degrees_east"}),
        (samples.lat, {"units": "degrees_north"}),
    )
    named = {"units": "degrees", "standard_name": "sensor_azimuth_angle"}
    held["to_sensor"] = (samples.azimuth_deg + 180) % 360, named
    rows = {
        name: (("scan", "sample"), own.transpose(0, 2, 1).reshape(-1, own.shape[1]), attributes)
        for name, (own, attributes) in held.items()
    }
    xr.Dataset(rows).to_netcdf(path)
    return path


def at(image, product):
    """An image's value in the middle of each cell of a product on EASE2_G25km."""
    rows, columns = np.meshgrid(product.cell_row, product.cell_col, indexing="ij")
    x_km, y_km = _PLANE(*rgbeval.Grid.named("EASE2_G25km").lon_lat(rows, columns))
    return image[np.searchsorted(_AXIS_KM, y_km - 1.25), np.searchsorted(_AXIS_KM, x_km - 1.25)]
