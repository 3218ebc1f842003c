"""What `joint` does unasked at real coasts: the mask, rain beside them, and interference."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from rgbeval import regrid
from rgbeval.engine.algorithms.joint import guide_images
from rgbeval.validation import bench
from tests.engine import coast_twin as twin
from tests.engine.test_one_surface import CENTRE, GRID, cells, offshore_km
from tests.helpers import rms

MIDDLE = np.s_[8:36, 8:36]


@cache
def measured_k():
    return twin.measured_k(twin.ground_k())


def product(values_k, *guides, algorithm="joint", **parameters):
    swaths = [twin.swath(bt_h=values_k), *guides]
    return regrid(swaths, GRID, algorithm, band="C", window=(8, 35, 8, 35), **parameters)


@cache
def clean(**parameters):
    return product(measured_k(), **parameters)


def test_the_mask_guides_a_band_that_has_no_other():
    truth_k = cells(twin.ground_k())[MIDDLE]
    assert rms(clean().bt_h - truth_k) < 0.3 * rms(clean(guides="none", draws=0).bt_h - truth_k)
    assert not clean().interference_h.any()


def test_a_mask_that_the_samples_belie_is_not_copied():
    sea_k = 90 + 3 * twin.texture(1, 30)
    values_k, truth_k = twin.measured_k(sea_k), cells(sea_k)[MIDDLE]
    found, alone = (product(values_k, draws=0, guides=own).bt_h for own in (None, "none"))
    assert rms(found - truth_k) < 1.02 * rms(alone - truth_k)


def test_rain_that_only_the_guide_sees_is_not_copied_onto_the_sea():
    rain_k = 60 * np.clip(twin.texture(3, 6) - 1.5, 0, 1) * (1 - twin.land())
    axis = np.arange(200, 440, 2)
    places_km = np.reshape(np.meshgrid(twin.X_KM[0, axis], twin.X_KM[0, axis]), (2, -1))
    seen_k = gaussian_filter(140 + 130 * twin.land() + rain_k, 1.3)[np.ix_(axis, axis)]
    guide = bench.swath_at(places_km, {"bt_h": seen_k.ravel()}, CENTRE)
    guide = replace(guide.with_footprint(8, 8).with_nedt(0.5), band="KA")
    is_offshore, truth_k = cells(offshore_km())[MIDDLE] > 20, cells(twin.ground_k())[MIDDLE]
    found_k, alone_k = (
        rms((own.bt_h.values - truth_k)[is_offshore])
        for own in (product(measured_k(), guide, draws=0), clean(algorithm="tv", draws=0))
    )
    assert found_k < alone_k and found_k < 0.3


@pytest.mark.parametrize("number", range(3))
def test_one_warm_sample_at_a_shore_is_left_out_and_flagged(number):
    swath, values_k = twin.swath(bt_h=measured_k()), measured_k().copy()
    is_near = np.hypot(swath.lon - CENTRE[0], swath.lat - CENTRE[1]) < 1.5
    at = np.random.default_rng(number).choice(np.flatnonzero(is_near & (abs(values_k - 170) < 50)))
    values_k.flat[at] += 30
    found = product(values_k)
    assert abs(found.bt_h - clean().bt_h).max() < 5
    flagged = found.interference_h.values == 1
    apart_deg = np.hypot(
        found.sample_lon - swath.lon.flat[at], found.sample_lat - swath.lat.flat[at]
    )
    assert flagged.flat[apart_deg.values.argmin()] and apart_deg.values[flagged].max() < 0.5


def test_a_small_bright_island_that_no_mask_has_is_not_interference():
    island_k = 90 + 200.0 * (np.hypot(twin.X_KM + 60, twin.Y_KM + 20) < 9)
    found = product(twin.measured_k(island_k))
    assert not found.interference_h.any() and "estimated" not in found.attrs
    assert found.bt_h.max() > 150


def test_a_guide_whose_two_looks_are_pointed_apart_adds_no_ripples(monkeypatch):
    """Each look of the guide sees the ground 1 km further from the satellite than it states."""
    axis = np.arange(200, 440, 2)
    rows, columns = (own.ravel() for own in np.meshgrid(axis, axis, indexing="ij"))
    side, step_km = np.where(rows // 4 % 2, 1, -1), twin.X_KM[0, 1] - twin.X_KM[0, 0]
    ground_k = gaussian_filter(140 + 130 * twin.land(), 8 / 2.355 / step_km)
    truth_k = cells(twin.ground_k())[MIDDLE]

    def error_k(shift_km):
        seen_k = map_coordinates(ground_k, [rows, columns + side * shift_km / step_km])
        guide = bench.swath_at(twin.X_KM[0, [columns, rows]], {"bt_h": seen_k}, CENTRE)
        guide = replace(guide.with_footprint(8, 8).with_nedt(0.5), band="KA", azimuth_deg=90 * side)
        return rms(product(measured_k(), guide, draws=0, guides="bands").bt_h - truth_k)

    right_k, fitted_k = error_k(0), error_k(1)
    monkeypatch.setattr(guide_images, "_POINTING_FITS", ())
    assert fitted_k - right_k < (error_k(1) - right_k) / 2


@pytest.mark.parametrize("edge_km", [0, 10, 20])
def test_cells_beyond_the_edge_of_the_swath_and_its_guide_get_no_wild_values(edge_km):
    """The samples see next to nothing of the ground where the guide is unknown."""
    axis = np.arange(200, 440, 4)
    places_km = np.reshape(np.meshgrid(twin.X_KM[0, axis], twin.X_KM[0, axis]), (2, -1))
    ground_k = 140 + 130 * twin.land() + 5 * twin.texture(5, 10)
    seen_k = gaussian_filter(ground_k, 14 / 2.355 / 2.5)[np.ix_(axis, axis)].ravel()
    seen_k[places_km[0] >= edge_km] = np.nan
    guide = bench.swath_at(places_km, {"bt_h": seen_k}, CENTRE)
    guide = replace(guide.with_footprint(14, 14).with_nedt(0.5), band="KA")
    # A beam that is wrong leaves a misfit, which that ground must not take up.
    values_k = twin.measured_k(twin.ground_k(), along_km=3.0, widths_km=(44.0, 26.0))
    values_k[twin.swath(bt_h=values_k).lon > CENTRE[0] - 0.1] = np.nan
    guided, alone = (product(values_k, *own, radius_km=55) for own in ([guide], []))
    truth_k = cells(twin.ground_k())[MIDDLE]
    guided_k, alone_k = (
        (own.bt_h.values - truth_k)[guided.bt_h.notnull()] for own in (guided, alone)
    )
    assert abs(guided_k).max() < 1.1 * abs(alone_k).max() and rms(guided_k) < rms(alone_k)
