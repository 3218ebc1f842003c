"""Footprint matching, Gaussian targets and the pattern models, against the simulator."""

import numpy as np
import pytest
from pyresample import geometry, kd_tree

from rgbeval import Grid, InputError, regrid
from rgbeval.scenes.library import make_scene
from tests.helpers import holding, local_grid, rms, scattered, simulator, values_only

SINE = make_scene({"kind": "sine", "wavelength_km": 120, "low": 100, "high": 300})


def seen(made, band, margin_km, scene=SINE):
    samples = made.samples(band, margin_km)
    return holding(
        samples, made.sampling(band).nedt_k, bt_h=made.brightness_k(samples, [scene])[0, 0]
    )


@pytest.fixture(scope="module")
def bands():
    made = simulator(size_km=60)
    return seen(made, "C", 130), seen(made, "L", 0)


@pytest.mark.parametrize(
    ("algorithm", "limit_k"), [("bg", 0.4), ("rsir", 0.6), ("landweber", 0.3), ("cg", 0.3)]
)
def test_c_band_matched_to_l_band_reads_what_l_band_reads(bands, algorithm, limit_k):
    narrow, wide = bands
    matched = regrid(narrow, algorithm=algorithm, to_band=wide, **values_only(algorithm))
    assert matched.bt_h.count() == wide.lon.size
    assert rms(matched.bt_h.values - wide.values["bt_h"]) < limit_k
    assert rms(regrid(narrow, algorithm="nn", to_band=wide).bt_h.values - wide.values["bt_h"]) > 10


def test_bg_widens_a_band_that_leaves_gaps_between_its_scan_lines():
    made = simulator(size_km=20, offset_km=300)
    sine = make_scene({"kind": "sine", "wavelength_km": 45, "low": 100, "high": 250})
    narrow, wide = seen(made, "KA", 30, sine), seen(made, "C", 0, sine)
    matched = regrid(narrow, algorithm="bg", to_band=wide)
    # If the gaps count as misfit, the weights get a pedestal, which makes this 0.7 K.
    assert rms(matched.bt_h.values - wide.values["bt_h"]) < 0.2


@pytest.mark.parametrize("on_grid", [True, False])
def test_a_gaussian_target_damps_a_sine_by_its_transform(bands, on_grid):
    narrow, wide = bands
    grid = local_grid(25, 38, 15, 5)
    target = {"grid": grid} if on_grid else {"to_band": wide}
    product = regrid(narrow, algorithm="bg", target_width_km=45, **target)
    lon, lat = grid.lon_lat(*np.indices((5, 5))) if on_grid else (wide.lon, wide.lat)
    phase_rad = SINE.phase_rad(SINE.distance_km(*simulator().region.plane.from_lon_lat(lon, lat)))
    gain = np.exp(-((np.pi * 45 / 120) ** 2) / (4 * np.log(2)))
    assert rms(product.bt_h.values - (200 + 100 * gain * np.sin(phase_rad))) < 0.4


@pytest.mark.parametrize(
    "wrong",
    [
        {"amplitude": True},
        {"range_loss": False},
        {"pattern": "gaussian"},
        {"max_angle_deg": 1.0},
        {"cutoff_db": -5},
    ],
)
def test_the_true_beam_model_beats_each_wrong_one(wrong):
    made, grid = simulator("smap", size_km=100), local_grid(25, 38, 9, 11)
    swath, centres = seen(made, "L", 200), grid.lon_lat(*np.indices((11, 11)))
    truth_k = 200 + 100 * np.sin(
        SINE.phase_rad(SINE.distance_km(*made.region.plane.from_lon_lat(*centres)))
    )
    right_k, wrong_k = (
        rms(
            regrid(
                swath, grid, "cg", draws=0, smoothing=1e-4, target_width_km=5, **options
            ).bt_h.values
            - truth_k
        )
        for options in ({"cutoff_db": -50}, {"cutoff_db": -50} | wrong)
    )
    assert right_k < wrong_k


@pytest.mark.parametrize(
    ("centre", "name"),
    [((20, 45), "EASE2_G25km"), ((180, 70), "EASE2_N25km"), ((0, -90), "STEREO_S25km")],
)
@pytest.mark.filterwarnings("ignore:Possible more than")
def test_nn_and_ids_agree_with_pyresample(centre, name):
    swath, grid = scattered(*centre, count=400, half_km=200), Grid.named(name)
    source, values = geometry.SwathDefinition(swath.lon, swath.lat), np.array(swath.values["bt_h"])
    whole = {"window": (0, grid.rows - 1, 0, grid.columns - 1), "radius_km": 30}
    nearest = kd_tree.resample_nearest(
        source, values, grid.to_area(), 30e3, fill_value=np.nan, reduce_data=False
    )
    weighted = kd_tree.resample_custom(
        source,
        values,
        grid.to_area(),
        30e3,
        lambda d: d**-2.0,
        neighbours=6,
        fill_value=np.nan,
        reduce_data=False,
    )
    np.testing.assert_allclose(regrid(swath, grid, "nn", **whole).bt_h, nearest, rtol=1e-6)
    np.testing.assert_allclose(
        regrid(swath, grid, "ids", neighbours=6, **whole).bt_h, weighted, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "bg", "neighbors": 5}, "did you mean 'neighbours'"),
        ({"algorithm": "bg", "smoothing": -1}, "smoothing: -1 is not allowed"),
        ({"algorithm": "bg", "pixel_km": 100}, "at most the footprint's minor width"),
        ({"algorithm": "bg", "pixel_km": 0.001}, "raise pixel_km"),
        ({"algorithm": "landweber", "step": 2.5}, "step = 2.5"),
        ({"algorithm": "dib", "neighbours": 3}, "needs radius_km"),
        ({"algorithm": "ids", "noise_correlation": 0.5}, "arranged in scans"),
        ({"algorithm": "nn", "window": (5, 2, 0, 3)}, "rows 0-20"),
        ({"algorithm": "nn", "split_looks": True}, "cannot split the looks"),
    ],
)
def test_bad_settings_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        regrid(scattered(), local_grid(20, 45), **options)
