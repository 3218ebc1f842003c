"""Inputs that have broken other regridders."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import rgbeval
from rgbeval import Ancillary, Grid, InputError, Swath, plan, regrid
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.scanning import looks_aft
from rgbeval.instruments.swath import TIME_UNITS
from tests.helpers import (
    EVERY_ALGORITHM,
    SPHERE,
    cell,
    cheap,
    holding,
    local_grid,
    points,
    scattered,
    values_only,
)

every_algorithm = pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
GRID = local_grid(20, 45)


def slack_k(algorithm):
    """rSIR multiplies, so of samples that disagree it settles a little below the mean."""
    return 0.7 if algorithm == "rsir" else 0.05


def around(distances_km, azimuths_deg, lon=20.0, lat=45.0):
    centre = np.full(len(distances_km), lon), np.full(len(distances_km), lat)
    return SPHERE.fwd(*centre, np.array(azimuths_deg, float), np.array(distances_km) * 1e3)[:2]


def at_centre(swath, algorithm, lon=20.0, lat=45.0, **options):
    return regrid(swath, local_grid(lon, lat, 40, 1), algorithm, **options).squeeze(["y", "x"])


def filled_cells(product):
    rows, columns = np.nonzero(np.isfinite(product.bt_h.values))
    return {
        (int(product.cell_row[r]), int(product.cell_col[c])): float(product.bt_h[r, c])
        for r, c in zip(rows, columns, strict=True)
    }


def test_the_antimeridian_splits_cells():
    product = regrid(points([179.9, -179.9], [0.1, 0.1], bt_h=[200, 220]), "EASE2_G36km", "dib")
    assert filled_cells(product) == {(202, 963): 200, (202, 0): 220}


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg", "rsir", "landweber", "cg"])
def test_samples_and_footprints_reach_across_the_antimeridian(algorithm):
    product = at_centre(points([179.9, -179.9], [0.1, 0.1], bt_h=[200, 220]), algorithm, 180, 0.1)
    assert float(product.bt_h) == pytest.approx(210, abs=slack_k(algorithm))


@every_algorithm
def test_longitudes_to_360(algorithm):
    lon = np.array([350.0])
    eastward = regrid(points(lon, [0.1], bt_h=[200]), "EASE2_G36km", algorithm)
    assert cell(eastward, 202, 455) == pytest.approx(200)
    xr.testing.assert_identical(
        eastward, regrid(points([-10], [0.1], bt_h=[200]), "EASE2_G36km", algorithm)
    )
    assert lon.tolist() == [350.0]


@every_algorithm
def test_poles(algorithm):
    swath = points([45, 135, -135, -45, 0], [89.9] * 4 + [-90], bt_h=[201, 202, 203, 204, 300])
    cells = filled_cells(regrid(swath, "EASE2_N25km", algorithm, max_gap_km=20))
    order = [(360, 360), (359, 360), (359, 359), (360, 359)]
    assert set(cells) == set(order)
    assert np.mean(list(cells.values())) == pytest.approx(202.5, abs=0.05)
    if algorithm in ("nn", "dib", "ids"):
        assert [cells[place] for place in order] == pytest.approx([201, 202, 203, 204], abs=0.5)


@every_algorithm
@pytest.mark.parametrize("window", [(3, 12, 9, 20), (10, 10, 4, 14)])
def test_a_window_equals_those_cells_of_the_whole(algorithm, window):
    whole, part = (
        regrid(scattered(), GRID, algorithm, window=w, tile_km=120, **cheap(algorithm))
        for w in ((0, 20, 0, 20), window)
    )
    xr.testing.assert_allclose(part, whole.sel(x=part.x, y=part.y), rtol=1e-5)


@pytest.mark.parametrize("centre", [(20, 45), (180, -10), (0, 90)])
def test_neighbours_are_those_of_a_brute_force_search(centre):
    swath, grid = scattered(*centre, count=200), local_grid(*centre)
    lon, lat = (angle.reshape(-1, 1) for angle in grid.lon_lat(*np.indices((21, 21))))
    distances_km = SPHERE.inv(*np.broadcast_arrays(lon, lat, swath.lon, swath.lat))[2] / 1e3
    is_used = (distances_km <= np.sort(distances_km)[:, 4:5]) & (distances_km <= 25)
    with np.errstate(invalid="ignore"):
        twins = {"dib": is_used / is_used.sum(axis=1, keepdims=True)}
        twins["ids"] = (
            is_used / distances_km**2 / (is_used / distances_km**2).sum(axis=1, keepdims=True)
        )
    for algorithm, weights in twins.items():
        product = regrid(
            swath, grid, algorithm, window=(0, 20, 0, 20), radius_km=25, neighbours=5, tile_km=70
        )
        np.testing.assert_allclose(
            product.bt_h.values.ravel(), weights @ swath.values["bt_h"], rtol=1e-6
        )
        np.testing.assert_allclose(
            product.nedt_h.values.ravel(), 0.5 * np.linalg.norm(weights, axis=1), rtol=1e-5
        )
        np.testing.assert_array_equal(product.count_h.values.ravel(), is_used.sum(axis=1))


def test_cell_borders():
    grid = Grid("four", "EPSG:6931", -50e3, 500e3, 25e3, 25e3, 4, 1)
    swath = points(*grid.lon_lat(0, np.arange(5) - 0.5), bt_h=[1, 2, 3, 4, 5])
    product = regrid(swath, grid, "dib")
    assert (product.bt_h.values.tolist(), product.unused_samples) == ([[1, 2, 3, 4]], 1)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@every_algorithm
@pytest.mark.parametrize(
    "kind", ["i2", "u1", ">i4", "f4", ">f4", ">f8", np.ma.masked_array, read_only]
)
def test_number_types(algorithm, kind):
    plain = [
        np.array(values, float)
        for values in ([20, 20, 21, 21], [80, 81, 80, 81], [200, 210, 220, 250])
    ]
    other = [kind(array) if callable(kind) else array.astype(kind) for array in plain]
    first, second = (
        regrid(
            points(*arrays[:2], 0.5, bt_h=arrays[2]), "EASE2_N25km", algorithm, **cheap(algorithm)
        )
        for arrays in (plain, other)
    )
    xr.testing.assert_allclose(first, second, rtol=1e-6)


@every_algorithm
@pytest.mark.parametrize("bad", [np.nan, -9999.0, np.inf, np.ma.masked])
def test_bad_positions_are_as_if_deleted(algorithm, bad):
    swath = scattered(81, 45, count=300)
    lon = np.ma.masked_array(swath.lon.copy())
    lon[:100] = bad
    results = (
        regrid(s, local_grid(81, 45), algorithm, **values_only(algorithm))
        for s in (replace(swath, lon=lon), swath.select(np.arange(100, 300)))
    )
    xr.testing.assert_equal(*results)


@every_algorithm
def test_nothing_to_do_says_which(algorithm):
    for swath, message in (
        (points([20], [45], bt_h=[np.nan]), "no valid samples"),
        (points([-9999], [-9999], bt_h=[200]), "no valid samples"),
        (points([], [], bt_h=[]), "no valid samples"),
        (points([-100], [-45], bt_h=[200]), "no overlap"),
    ):
        with pytest.raises(InputError, match=message):
            regrid(swath, GRID, algorithm)


@pytest.mark.parametrize(
    ("distances_km", "values", "expected"),
    [([0, 3], [200, 300], 200), ([3, 6], [200, 300], 220), ([0, 0, 1], [200, 210, 300], 205)],
)
def test_samples_on_and_near_the_target(distances_km, values, expected):
    swath = points(*around(distances_km, [70, 200, 0][: len(values)]), bt_h=values)
    assert float(at_centre(swath, "ids").bt_h) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg", "rsir", "landweber", "cg"])
def test_a_sample_missing_in_one_channel(algorithm):
    swath = points(*around([4, 4, 4], [0, 120, 240]), bt_h=[200, 220, np.nan], bt_v=[250, 260, 270])
    product = at_centre(swath, algorithm)
    assert (float(product.bt_h), float(product.bt_v)) == pytest.approx(
        (210, 260), abs=slack_k(algorithm)
    )
    assert (int(product.count_h), int(product.count_v)) == (2, 3)


def test_the_nearest_sample_that_has_a_value_is_taken():
    product = at_centre(points(*around([1, 4], [0, 0]), bt_h=[np.nan, 220], bt_v=[250, 260]), "nn")
    assert (float(product.bt_h), float(product.bt_v)) == (220, 250)


@every_algorithm
def test_a_channel_with_no_value_is_empty(algorithm):
    product = at_centre(points([20], [45], 0.5, bt_h=[200], bt_v=[np.nan]), algorithm)
    assert np.isnan(product.bt_v) and product.count_v == 0 and product.bt_h == pytest.approx(200)


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg", "rsir", "landweber", "cg"])
def test_zero_is_a_value(algorithm):
    swath = points(*around([4, 4], [0, 180]), bt_3=[1, -1])
    product = regrid(
        swath, local_grid(20, 45, 40, 3), algorithm, window=(1, 1, 1, 2), max_gap_km=10
    )
    np.testing.assert_allclose(product.bt_3, [[0, np.nan]], atol=0.02)
    assert product.count_3.values.tolist() == [[2, 0]]


@every_algorithm
def test_duplicates(algorithm):
    swath = scattered(count=150, half_km=70)
    twice = swath.select(np.repeat(np.arange(150), 2))
    options = {"smoothing": 0} if algorithm == "bg" else {}
    product = regrid(
        holding(twice, bt_h=twice.values["bt_h"], one=np.ones(300)),
        local_grid(20, 45, 30, 4),
        algorithm,
        **options,
    )
    assert np.isfinite(product.bt_h).all()
    np.testing.assert_allclose(product.one, 1, atol=1e-3 if algorithm == "rsir" else 1e-6)


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg"])
def test_noise_of_four_equal_samples(algorithm):
    swath = points(*around([5] * 4, [0, 90, 180, 270]), 0.8, bt_h=[200] * 4)
    assert float(at_centre(swath, algorithm).nedt_h) == pytest.approx(0.4, rel=1e-3)


def test_noise_of_unequal_weights_and_the_pattern_term():
    swath = points(*around([3, 6], [0, 90]), 1.0, bt_h=[200, 200])
    assert float(at_centre(swath, "ids").nedt_h) == pytest.approx(0.825, abs=1e-3)
    assert float(at_centre(swath, "ids", pattern_uncertainty_k=2).nedt_h) == pytest.approx(
        np.sqrt(4.68)
    )


@pytest.mark.parametrize("algorithm", ["dib", "ids", "bg", "rsir", "landweber", "cg"])
def test_angles_flags_and_times(algorithm, tmp_path):
    ancillary = {
        "azimuth": Ancillary(np.array([359.0, 1.0]), "angle"),
        "flags": Ancillary(np.array([1, 4], np.int32), "flags"),
        "time": Ancillary(np.array([800000000.0, 800000004.2]), "number", {"units": TIME_UNITS}),
    }
    swath = replace(points(*around([4, 4], [90, 270]), bt_h=[200, 210]), ancillary=ancillary)
    at_centre(swath, algorithm, output=tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc", decode_times=False) as product:
        assert (product.azimuth.item() + 180) % 360 - 180 == pytest.approx(0, abs=1e-3)
        assert (product.flags.item(), product.time.item()) == (
            5,
            pytest.approx(800000002.1, abs=0.01),
        )
        assert (product.sample_lon.item(), product.sample_lat.item()) == pytest.approx(
            (20, 45), abs=1e-3
        )


@every_algorithm
def test_looks(algorithm):
    swath = replace(points([20, 20], [45, 45], bt_h=[200, 210]), is_aft=np.array([False, True]))
    split = at_centre(swath, algorithm, split_looks=True)
    assert [float(split.bt_h.sel(look=look)) for look in ("fore", "aft")] == pytest.approx(
        [200, 210]
    )
    if algorithm != "nn":
        assert float(at_centre(swath, algorithm).bt_h) == pytest.approx(205, abs=0.1)


@pytest.mark.parametrize(
    ("instrument", "fore", "aft"),
    [
        ("cimr", [0, 90, 179.9, -270, 360], [180, 359.9, -1, -180]),
        ("smap", [0, 89.9, 270, -90, -1], [90, 269.9, -91, -270]),
    ],
)
def test_each_scan_angle_is_in_one_look(instrument, fore, aft):
    assert looks_aft(Instrument.load(instrument).scan, np.array(fore + aft)).tolist() == [
        False
    ] * len(fore) + [True] * len(aft)


@every_algorithm
def test_a_sparse_swath_on_a_huge_grid(algorithm, tmp_path):
    lon, lat = np.random.default_rng(0).uniform([-180, -60], [180, 60], (25, 2)).T
    swath = Swath(lon, lat, {"bt_h": 150 + np.arange(25)}).with_footprint(6, 6)
    tracemalloc.start()
    product = regrid(
        swath,
        "EASE2_G1km",
        algorithm,
        radius_km=2,
        output=tmp_path / "out.nc",
        **values_only(algorithm),
    )
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        product.bt_h.size > 3e8 and peak_bytes < 1e8 and (tmp_path / "out.nc").stat().st_size < 6e5
    )
    row, column = map(int, rgbeval.Grid.named("EASE2_G1km").row_column(lon[7], lat[7]))
    with xr.open_dataset(tmp_path / "out.nc") as stored:
        for each in product, stored:
            # A prior draws a lone sample a little towards the mean of all.
            assert cell(each, row, column) == pytest.approx(
                157, abs=0.2 if algorithm == "map" else 2e-4
            )
            assert (
                np.isnan(cell(each, row, column + 500))
                and cell(each, row, column + 500, "count_h") == 0
            )


def test_slips_in_making_a_swath():
    assert Swath([20], [45], {"tb": [200]}, nedt=0.5).nedt["tb"].tolist() == [0.5]
    for arguments, message in (([20], [45], [200]), "by channel name"), (([45], [120]), "swapped"):
        with pytest.raises(InputError, match=message):
            Swath(*arguments)


def test_a_kept_plan_carries_the_ancillary_variables_of_the_swath_it_is_given():
    def timed(time_s):
        return replace(scattered(), ancillary={"age": Ancillary(np.full(700, time_s))})

    kept = plan(timed(1.0), local_grid(20, 45), "ids")
    given = None, timed(2.0), {"other": np.ones(700)}
    assert [float(kept.apply(values).age.mean()) for values in given] == pytest.approx([1, 2, 1])
