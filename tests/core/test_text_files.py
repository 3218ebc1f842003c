"""Scenario files as editors save them and as people type them."""

import pytest

from rgbeval import InputError
from rgbeval.scenario.scenario import Scenario

CLEAN = """# Côte
title = "Coast"
[instrument]
name = "smap"
channels = ["h"]
[region]
centre = [25.0, 38.0]
descending = true
[[scenes]]
name = "mes scènes/new/shore.toml"
[[targets]]
grid = "EASE2_G9km"
[[algorithms]]
name = "bg"
smoothing = 0.001
[[algorithms]]
name = "ids"
neighbours = 10
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for folder in "mes scènes/new", "plain":
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "shore.toml").write_text('KIND = "Step"\nLow = { L = 90 }', "utf-16")

    def resolved(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return Scenario.load(tmp_path / "study.toml").resolved()

    return resolved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(load, encoding, ending):
    assert load(CLEAN.replace("\n", ending), encoding) == load(CLEAN)


def test_a_code_page_is_harmless_in_a_comment_and_ambiguous_in_a_value(load):
    assert load(CLEAN.replace("mes scènes/new", "plain"), "cp1252") == load(CLEAN)
    with pytest.raises(InputError, match="line 10 is not UTF-8"):
        load(CLEAN, "cp1252")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[region]", "[ Region ]"),
        ('name = "bg"\nsmoothing', 'Name = " bg "\nSMOOTHING'),
        ("0.001", "1e-3"),
        ("0.001", ".001"),
        ("= 10", "= 1e1"),
        ("25.0,", "25.,"),
        ("true", "True"),
        ('"Coast"', "“Coast”"),
        ("centre = ", "centre\u00a0= "),
        ("scènes/new/", "scènes\\new\\"),
        ("scènes/new/", "scènes\\\\new\\\\"),
        ('"mes', '"~/mes'),
        ('"mes scènes/new/shore.toml"', "[“mes scènes\\new\\shore.toml”]"),
    ],
)
def test_typing(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("neighbours", "neighbors", "line 18: .*did you mean 'neighbours'"),
        ("neighbours", "smoothing", "line 18: .*unknown key 'smoothing'"),
        ("descending", "decending", "line 8: .*did you mean 'descending'"),
        ("[region]", "[regoin]", "line 6: .*did you mean 'region'"),
        ("0.001", "0,001", "line 15.*a decimal point"),
        ("title", 'Title = "x"\ntitle', "given twice"),
        ("0.001", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("# Côte", "#" * 2_000_001, "larger than the 2 MB"),
        ("= 10", "= 1000000", "less than or equal to 100000"),
    ],
    ids=range(9),
)
def test_mistakes(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))
