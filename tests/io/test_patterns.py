"""Pattern files, and their conversion from GRASP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgbeval import InputError
from rgbeval.io.grasp import conversion
from rgbeval.io.grasp.conversion import convert_grasp
from rgbeval.io.grasp.grid_file import reading_grid
from rgbeval.io.pattern_files import read_pattern, read_patterns, write_pattern
from tests.helpers import tabulated_gaussian

PEAK = np.array([0.2103, -0.0998, np.sqrt(1 - 0.2103**2 - 0.0998**2)])
WIDTH_RAD = 0.012


def test_one_file_per_feed(tmp_path):
    for feed in range(4):
        write_pattern(
            tmp_path / "CIMR" / "C" / f"CIMR-PAP-FR-C{feed}-TPv0.3.h5",
            tabulated_gaussian(1 + feed, 1.5),
        )
    patterns = read_patterns(tmp_path, "CIMR", "C", 4)
    np.testing.assert_allclose(
        [np.degrees(p.widths_rad) for p in patterns],
        [[1 + feed, 1.5] for feed in range(4)],
        rtol=0.005,
    )
    with pytest.raises(InputError, match=r"named \*L0\*"):
        read_patterns(tmp_path, "CIMR", "L", 1)


def test_gain_is_power_of_both_components(tmp_path):
    write_pattern(tmp_path / "p.h5", tabulated_gaussian(2.0, leakage=0.5j))
    pattern = read_pattern(tmp_path / "p.h5")
    assert pattern.scalar_gain[0, 0] == pytest.approx(1.25)
    assert pattern.power(np.tan(np.radians([1.0])), np.zeros(1)) == pytest.approx(0.5, abs=1e-3)


def grasp_text(width_rad=WIDTH_RAD, swap=False, limited=False, beams=1):
    """A round Gaussian beam off the axis, whose phase turns quickly; cross-polar field 10 %."""
    u, v = np.meshgrid(np.linspace(0.17, 0.25, 101), np.linspace(-0.14, -0.06, 81))
    angle = np.arccos(np.clip(np.stack([u, v, np.sqrt(1 - u * u - v * v)], axis=-1) @ PEAK, -1, 1))
    lines = [
        "Field data in grid",
        "FREQUENCIES [GHz]:",
        " 6.925",
        "++++",
        "1",
        f" {beams} 3 2 1",
        *[" 0 0"] * beams,
    ]
    for beam in range(1, beams + 1):
        field = 0.5 ** (2 * (angle * beam / width_rad) ** 2) * np.exp(900j * u)
        lines += [" 0.17 -0.14 0.25 -0.06", f" 101 81 {int(limited)}"]
        for row in field:
            lines += [" 3 97"] if limited else []
            for value in row[2:-2] if limited else row:
                first, second = (0.1 * value, value) if swap else (value, 0.1 * value)
                lines.append(
                    f" {first.real:.8E} {first.imag:.8E} {second.real:.8E} {second.imag:.8E}"
                )
    return "\n".join(lines) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="H.grd", **options):
        (tmp_path / name).write_text(text, **options)
        return tmp_path / name

    return save


@pytest.mark.parametrize("limited", [False, True])
def test_the_beam_is_recentred_and_keeps_its_shape(saved, tmp_path, monkeypatch, limited):
    monkeypatch.setattr(conversion, "_POINTS_PER_STRIP", 1000)
    converted = convert_grasp(
        saved(grasp_text(limited=limited)), saved(grasp_text(swap=True), "V.grd")
    )
    write_pattern(tmp_path / "p.h5", converted)
    pattern = read_pattern(tmp_path / "p.h5")
    expected = 1.01 * 0.5 ** (4 * (pattern.theta_rad / WIDTH_RAD) ** 2)
    assert np.abs(pattern.scalar_gain - expected).max() < 0.01
    np.testing.assert_allclose(np.abs(pattern.jones[:, :, 0, 0]), [[1, 0.1], [0.1, 1]], rtol=0.01)


def test_one_of_several_beams(saved):
    path = saved(grasp_text(beams=2))
    assert convert_grasp(path, beam=2).widths_rad == pytest.approx([WIDTH_RAD / 2] * 2, rel=0.02)
    with pytest.raises(InputError, match="holds 2 beams"):
        convert_grasp(path)


def test_windows_text_and_fortran_exponents(saved):
    text = grasp_text()
    last = text.splitlines()[-1]
    other = text.replace(last, " 0.1-120 0.1D-30 -0.5-101 0.0\n").replace("\n", "\r\n")
    np.testing.assert_allclose(
        convert_grasp(saved(other, "b.grd", encoding="utf-16")).jones,
        convert_grasp(saved(text)).jones,
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short at row 4"),
        (lambda text: text.replace(" 1 3 2 1", " 1 3 2 7"), "IGRID = 7"),
        (lambda text: text.replace(" 1 3 2 1", " 1 2 2 1"), "ICOMP = 2"),
        (lambda text: text.replace("++++", ""), "not a GRASP grid file"),
        (lambda text: text.replace("E-05", "E-05 *", 1), "4 numbers to a line"),
    ],
)
def test_a_bad_grasp_file_names_the_cause(saved, change, cause):
    with pytest.raises(InputError, match=f"H.grd: .*{cause}"):
        convert_grasp(saved(change(grasp_text())))


SMALL = grasp_text()


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n", " \n"]),
    space=st.text(" \t", min_size=1, max_size=3),
    exponent=st.sampled_from("EeDd"),
)
@settings(max_examples=15)
def test_a_grasp_file_however_it_was_saved(tmp_path_factory, encoding, ending, space, exponent):
    header, body = SMALL.split("++++")
    body = body.replace(" ", space).replace("E", exponent)
    path = tmp_path_factory.getbasetemp() / "saved.grd"
    path.write_bytes(f"Fläche {header}++++{body}".replace("\n", ending).encode(encoding))
    with reading_grid(path) as grid:
        found = np.array(list(grid.rows)).view(np.float32)
    np.testing.assert_allclose(found.ravel(), np.array(SMALL.split()[-found.size :], np.float32))


@given(at=st.integers(0, 600), length=st.integers(0, 20), noise=st.binary(max_size=3))
@settings(max_examples=60)
def test_a_damaged_grasp_file_is_read_or_refused(tmp_path_factory, at, length, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.grd"
    path.write_bytes(SMALL.encode()[:at] + noise + SMALL.encode()[at + length :])
    try:
        with reading_grid(path) as grid:
            assert np.shape(list(grid.rows)) == (len(grid.v), len(grid.u), 2)
    except InputError as error:
        assert "damaged.grd" in str(error)
