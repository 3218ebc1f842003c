"""However a swath is laid out or packed, it gives the same product."""

import numpy as np
import pytest
import xarray as xr

from rgbeval import Swath, open_l1b, regrid
from rgbeval.instruments.direction import northward
from rgbeval.io.times import seconds_since_2000
from tests.io.swath_files import IS_ASCENDING, PIXELS, SCANS, START_S, orbit, stored

# The oval footprints are turned by the scan lines, and the passes told apart by the scans.
OPTIONS = {"footprint_km": (60, 35), "nedt_k": 0.5, "passes": "descending", "draws": 0}


def product_of(source):
    return regrid(source, "EASE2_N36km", "rsir", iterations=3, local_time=(7, 9), **OPTIONS)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return product_of(stored(orbit(), tmp_path_factory.mktemp("plain")))


def assert_same(product, plain):
    np.testing.assert_allclose(product.tb, plain.tb, atol=2e-3)
    np.testing.assert_array_equal(product.count_tb, plain.count_tb)
    times_s = (seconds_since_2000(own.time.values) for own in (product, plain))
    np.testing.assert_allclose(*times_s, rtol=0, atol=1e-3)


def repacked(dataset, random):
    offset_s = START_S - 86400 * (days := random.integers(-4000, 7000))
    start = np.datetime64("2000-01-01") + np.timedelta64(days, "D")
    counts = (dataset.scan_time + offset_s) * 1e3
    dataset = dataset.assign(scan_time=counts.assign_attrs(units=f"ms since {start} 01 +1"))
    dataset.tb.encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 200.0}
    dataset.tb.encoding["_FillValue"] = -32768
    return dataset.assign(lon=(dataset.lon - 360).assign_attrs(units="degrees_east"))


CHANGES = {
    "reordered": lambda own, random: own.isel(scan=random.permutation(SCANS)),
    "flipped in time": lambda own, _: own.isel(scan=slice(None, None, -1)),
    "flipped in the scan": lambda own, _: own.isel(pixel=slice(None, None, -1)),
    "rolled in time": lambda own, random: own.roll(scan=random.integers(1, SCANS)),
    "rolled in the scan": lambda own, random: own.roll(pixel=random.integers(1, PIXELS)),
    "repacked": repacked,
    "transposed": lambda own, _: own.transpose(),
    "in a further axis": lambda own, random: own.expand_dims("one", axis=int(random.integers(2))),
    "renamed": lambda own, _: own.rename(scan="b", pixel="a")[sorted(own, reverse=True)],
}


@pytest.mark.parametrize("seed", range(len(CHANGES) + 6))
def test_no_arrangement_changes_the_product(seed, plain, tmp_path):
    """Each change alone, and then several at random."""
    dataset, random = orbit(), np.random.default_rng(seed)
    for number, change in enumerate(CHANGES.values()):
        if number == seed or (seed >= len(CHANGES) and random.random() < 0.6):
            dataset = change(dataset, random)
    assert_same(product_of(stored(dataset, tmp_path)), plain)


@pytest.mark.parametrize("turned", [(0, 1), (1, 0), (1, 1)])
def test_granules_of_either_layout_join_into_the_whole(turned, plain, tmp_path):
    parts = orbit().isel(scan=slice(21)), orbit().isel(scan=slice(19, None))
    paths = [
        stored(part.transpose() if is_turned else part, tmp_path, f"{number}.nc")
        for number, (part, is_turned) in enumerate(zip(parts, turned, strict=True))
    ]
    assert_same(product_of(paths), plain)


@pytest.mark.parametrize("angles_deg", [None, np.linspace(-48, 48, PIXELS)], ids=["cone", "across"])
def test_the_scans_are_found_by_their_shape_alone(angles_deg, tmp_path):
    dataset = orbit(angles_deg).drop_vars("scan_time").rename(scan="a", pixel="b")
    swath = open_l1b(stored(dataset.transpose(), tmp_path))
    assert swath.shape == (PIXELS, SCANS) and (swath.scan == np.arange(SCANS)).all()
    assert (northward(swath) == np.where(IS_ASCENDING, 1, -1)).all()
    in_memory = Swath(*(dataset[name].values.T for name in ("lon", "lat")), {"tb": dataset.tb.T})
    product = regrid(in_memory, "EASE2_N36km", "dib", passes="ascending")
    assert product.count_tb.sum() == IS_ASCENDING.sum() * PIXELS


def test_a_real_orbit_has_the_same_passes_when_transposed(reference_data, tmp_path):
    dataset = xr.load_dataset(reference_data / "real" / "ssmis_37v_orbit.nc")
    path = stored(dataset.transpose().rename(scan="a", sample="b"), tmp_path)
    for passes, count in ("ascending", 152_692), ("descending", 142_934):
        assert regrid(path, "EASE2_G36km", "dib", passes=passes).count_tb37v.sum() == count
