import codecs

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

from rgbeval import InputError
from rgbeval.core.outputs import check_output, replacing
from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.threads import default_threads, serial_blas, thread_count
from rgbeval.core.toml_files import read_toml


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.nc"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.nc", "earlier")]


def test_an_output_may_not_be_an_input_under_another_name(tmp_path):
    (tmp_path / "in.nc").write_text("")
    (tmp_path / "link.nc").symlink_to(tmp_path / "in.nc")
    with pytest.raises(InputError, match="also an input"):
        check_output(tmp_path / "link.nc", [tmp_path / "in.nc"])


@pytest.mark.parametrize(
    "raw",
    [
        'title = "Ægean"\r\n'.encode(),
        codecs.BOM_UTF8 + 'title = "Ægean"'.encode(),
        'title = "Ægean"\r\n'.encode("utf-16"),
    ],
)
def test_toml_from_windows_editors(tmp_path, raw):
    (tmp_path / "a.toml").write_bytes(raw)
    assert read_toml(tmp_path / "a.toml") == {"title": "Ægean"}


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        ('\ntitle = "Æ"'.encode("cp1252"), "line 2 is not UTF-8"),
        (b"format = 2", "reads format 1"),
        (b"a = ", "TOML"),
    ],
)
def test_toml_that_cannot_be_read_names_the_cause(tmp_path, raw, cause):
    (tmp_path / "a.toml").write_bytes(raw)
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "a.toml")


def test_keyed_noise_is_normal_white_and_independent_between_seeds():
    keys = np.arange(200_000) * 1000
    first, second = (keyed_normal(keys, seed_from("test", number)) for number in (0, 1))
    assert stats.kstest(first, "norm").pvalue > 0.01
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01
    np.testing.assert_array_equal(keyed_normal(keys[::-7], seed_from("test", 0)), first[::-7])


def test_blas_is_serial_until_the_last_holder_leaves():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    if not counts():
        pytest.skip("this BLAS cannot be limited")
    with threadpool_limits(2, "blas"):
        with serial_blas:
            with serial_blas:
                assert counts() == {1}
            assert counts() == {1}
        assert counts() == {2}


def test_thread_count_is_checked(monkeypatch):
    monkeypatch.setenv("RGBEVAL_THREADS", "0")
    with pytest.raises(InputError, match="RGBEVAL_THREADS"):
        thread_count()


@pytest.mark.parametrize(
    ("own", "numba", "openmp", "count"),
    [("3", "5", "7", 3), ("", "5", "7", 5), ("", "", "7,2", 7), ("", "many", "7", 7)],
)
def test_the_limits_of_numba_and_openmp_are_respected(own, numba, openmp, count, monkeypatch):
    for name, value in ("RGBEVAL", own), ("NUMBA_NUM", numba), ("OMP_NUM", openmp):
        monkeypatch.setenv(f"{name}_THREADS", value)
    assert thread_count() == count
    with default_threads(4):
        assert thread_count() == int(own or 4)
