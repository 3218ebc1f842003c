"""Plug-ins that read a run's other channels and bands, in a study and through `regrid`."""

from dataclasses import replace

import numpy as np
import pytest

import rgbeval
from rgbeval import InputError
from tests.helpers import local_grid, scattered, scenario


def nearest(samples, points):
    east_km, north_km = points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km
    return np.hypot(east_km, north_km).argmin(axis=1)


class Difference(rgbeval.Plugin):
    name = "difference"
    needs_channels = ("h", "v")

    def regrid(self, samples, points):
        return (samples.channels["v"] - samples.channels["h"])[nearest(samples, points)]


class FromC(rgbeval.Plugin):
    name = "from_c"
    needs_bands = ("C",)

    def regrid(self, samples, points):
        other = samples.bands["c"]
        return other.values[nearest(other, points)]


def flat(label, **by_band):
    return {"kind": "uniform", "label": label, "value": by_band}


def two_bands(**changes):
    instrument = {"name": "cimr", "bands": "L", "channels": "h", "oversampling": 1, "step_km": 3}
    return scenario(instrument=instrument, region={"centre": [25, 38], "size_km": 100}, **changes)


SCENES = [
    flat("first", L={"h": 100, "v": 170}, C={"h": 130, "v": 140}),
    flat("second", L={"h": 200, "v": 210}, C={"h": 255, "v": 260}),
]


@pytest.fixture(scope="module")
def study():
    algorithms = ["nn", Difference, FromC]
    return rgbeval.run(two_bands(scenes=SCENES, algorithms=algorithms, realisations=16))


def cases_of(results, algorithm):
    return [case for case in results.cases if case.setting == algorithm]


def test_v_minus_h_is_of_one_run_though_only_h_is_scored(study):
    assert set(study.scores.channel) == {"h"}
    pairs = zip(cases_of(study, "difference"), cases_of(study, "nn"), (70, 10), strict=True)
    for case, plain, expected_k in pairs:
        np.testing.assert_allclose(case.fields["noise_free_k"], expected_k, atol=0.01)
        # Two channels, each with noise of its own.
        for name in "noise_k", "predicted_noise_k":
            assert case.score(name) == pytest.approx(np.sqrt(2) * plain.score(name), rel=0.1)


def test_a_second_band_is_that_of_the_same_run(study):
    for case, expected_k in zip(cases_of(study, "from_c"), (130, 255), strict=True):
        np.testing.assert_allclose(case.fields["noise_free_k"], expected_k, atol=0.01)
        assert case.score("noise_ratio") == pytest.approx(1, abs=0.1)
        assert case.note("extra_information") == "band C"


def test_what_others_need_changes_no_score(study):
    alone = rgbeval.run(two_bands(scenes=SCENES, algorithms="nn", realisations=16))
    assert list(alone.scores.rmse_k) == list(study.scores.query("algorithm == 'nn'").rmse_k)


@pytest.fixture(scope="module")
def l1b(tmp_path_factory):
    keys, path = two_bands(scenes={"kind": "sine"}), tmp_path_factory.mktemp("l1b") / "l1b.nc"
    keys["instrument"] |= {"bands": ["L", "C"]}
    rgbeval.simulate(keys, path, extent="region")
    return path


GRID = local_grid(25, 38, cells=7)


def test_v_minus_h_through_regrid(l1b):
    plain = rgbeval.regrid(l1b, GRID, "nn", band="L")
    made = rgbeval.regrid(l1b, GRID, Difference, band="L", channels="h")
    np.testing.assert_allclose(made.bt_h, plain.bt_v - plain.bt_h, atol=1e-3)


def test_a_second_band_through_regrid(l1b):
    made = rgbeval.regrid(l1b, GRID, FromC, channels="v")
    assert "band" not in made.dims and made.attrs["extra_information"] == "band C"
    np.testing.assert_allclose(made.bt_v, rgbeval.regrid(l1b, GRID, "nn", band="C").bt_v, atol=1e-3)


def test_a_second_band_of_a_measured_file(l1b):
    results = rgbeval.run({"holdout": {"file": str(l1b), "band": "L"}, "algorithms": [FromC]})
    assert (results.scores.status == "ok").all()


def test_a_kept_plan_takes_both_bands_anew(l1b):
    regridder = rgbeval.plan(l1b, GRID, FromC, channels="h", draws=0)
    [swath] = regridder.swaths
    other = swath.other_bands["C"]
    warmer = replace(other, values={name: own + 5 for name, own in other.values.items()})
    change = regridder.apply(replace(swath, other_bands={"C": warmer})) - regridder.apply()
    np.testing.assert_allclose(change.bt_h, 5, atol=1e-3)
    with pytest.raises(InputError, match="needs band C"):
        regridder.apply(replace(swath, other_bands={}))


@pytest.mark.parametrize("algorithm", [Difference, FromC])
def test_a_need_that_cannot_be_met_is_named(algorithm):
    with pytest.raises(InputError, match=f"algorithm {algorithm.name}: needs_"):
        rgbeval.regrid(scattered(), local_grid(20, 45), algorithm)


def test_a_study_refuses_it_before_any_work():
    with pytest.raises(InputError, match=r"needs_bands.*'C'"):
        rgbeval.run(scenario(algorithms=[FromC]))


def test_what_was_not_asked_for_is_not_given(l1b):
    class Undeclared(Difference):
        needs_channels = ()

    with pytest.raises(InputError, match=r"needs_channels: .*'v'"):
        rgbeval.regrid(l1b, GRID, Undeclared, band="L", channels="h")


def test_the_contract_supplies_the_needs():
    assert rgbeval.check_algorithm(FromC).passed.all()
