"""The look-up table generator."""

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator

from rgbeval import Axis, InputError, build_table, open_table
from rgbeval.tuning.tables.simplices import interpolated

SQUARE = [Axis("x", 0, 1), Axis("y", 0, 1)]
CALLS = []


def ridge(x, y):
    CALLS.append((x, y))
    return 2 + np.tanh(12 * (x - 0.7)), 3 + y


@pytest.mark.parametrize("dimensions", range(1, 7))
def test_a_linear_function_needs_only_the_first_nodes(dimensions):
    axes = [Axis(f"x{n}", -1, n + 1) for n in range(dimensions)]
    budget = 100 if dimensions > 4 else 1000
    table = build_table(
        lambda **at: sum(at.values()), axes, relative=False, tolerance=1e-6, budget=budget
    )
    assert table.converged and len(table.history) == 1
    assert len(table.nodes) == 6 * 2**dimensions or dimensions > 4
    points = np.random.default_rng(0).uniform(-1, 1, (9, dimensions))
    np.testing.assert_allclose(table(points)[:, 0], points.sum(axis=1), atol=1e-8)


@given(seed=st.integers(0, 999), dimensions=st.integers(2, 4))
def test_interpolation_without_a_triangulation_is_delaunays(seed, dimensions):
    random = np.random.default_rng(seed)
    places, values = random.random((80, dimensions)), random.random((80, 2))
    at = places[:9].mean(axis=0)
    np.testing.assert_allclose(
        interpolated(places, values, at), LinearNDInterpolator(places, values)(at)[0]
    )


def test_nodes_gather_where_the_function_bends_and_meet_the_tolerance():
    galga, sobol = (
        build_table(ridge, SQUARE, method=m, tolerance=0.03, budget=3000)
        for m in ("galga", "sobol")
    )
    points = np.random.default_rng(0).random((500, 2))
    errors = np.abs(galga(points) / np.transpose(ridge(*points.T)) - 1).max(axis=1)
    assert galga.converged and np.percentile(errors, 90) < 0.03
    assert np.mean(np.abs(galga.nodes[:, 0] - 0.7) < 0.2) > 0.55 and len(galga.nodes) < len(
        sobol.nodes
    )


def test_log_and_integer_axes_a_budget_and_a_round_trip(tmp_path):
    axes = [Axis("count", 1, 9, integer=True), Axis("weight", 1e-3, 10, log=True)]
    table = build_table(
        lambda count, weight: ([0] * count + [1]).index(1) ** 2 + np.log(weight) ** 2,
        axes,
        budget=50,
        outputs=["cost"],
    )
    assert len(np.unique(table.nodes, axis=0)) == 50 and not table.converged
    assert 0.03 < np.median(table.nodes[:, 1]) < 0.5
    table.save(tmp_path / "table.nc")
    again = open_table(tmp_path / "table.nc")
    assert again.axes == axes and again.outputs == ["cost"] and again([3, 0.2]) == table([3, 0.2])
    with pytest.raises(InputError, match="count = 10: the table spans 1 to 9"):
        again([10, 1])
    with netCDF4.Dataset(tmp_path / "table.nc", "a") as dataset:
        dataset.rgbeval_table_format = 2
    with pytest.raises(InputError, match="format 1"):
        open_table(tmp_path / "table.nc")


def test_an_integer_axis_that_is_used_up_ends_the_search():
    table = build_table(lambda n: 2.0**n, [Axis("n", 1, 5, integer=True)], tolerance=1e-6)
    assert sorted(table.nodes[:, 0]) == [1, 2, 3, 4, 5]


def test_what_could_not_be_found_stays_missing():
    table = build_table(lambda x: x if x < 0.5 else np.nan, [Axis("x", 0, 1)], relative=False)
    assert table([0.2]) == pytest.approx(0.2) and np.isnan(table([0.8]))


def test_the_cache_spares_every_evaluation(tmp_path):
    first = build_table(ridge, SQUARE, budget=40, cache=tmp_path)
    CALLS.clear()
    np.testing.assert_array_equal(
        build_table(ridge, SQUARE, budget=40, cache=tmp_path).values, first.values
    )
    assert not CALLS
    with pytest.raises(InputError, match="a module's function"):
        build_table(lambda x, y: x, SQUARE, cache=tmp_path)
