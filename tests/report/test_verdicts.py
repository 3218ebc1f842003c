"""What a verdict says, and the first screen of the report."""

import re

import numpy as np
import pytest

import rgbeval
from rgbeval.report import maps
from rgbeval.report.budget import budget_parts
from rgbeval.report.documents import report_html
from rgbeval.report.headline import Headline
from rgbeval.results.cases import Case
from rgbeval.results.columns import LABELS
from rgbeval.results.verdict import verdicts
from tests.helpers import scenario


def replicated(no_skill_k=np.nan, faults="none", **rmse_k):
    return [
        Case(
            dict.fromkeys(LABELS, "")
            | {"algorithm": name, "scene": "sea", "faults": faults, "replicate": str(number)},
            scores={"rmse_k": own, "ranked_rmse_k": own, "no_skill_rmse_k": no_skill_k},
            fields={"block_squares": np.array([[own**2]])},
        )
        for name, values in rmse_k.items()
        for number, own in enumerate(values, start=1)
    ]


def test_shown_equal_is_told_from_too_little_evidence():
    a, alike, unsure, worse = [1, 2, 1, 2], [1.01, 1.99, 1, 2.02], [1, 4, 2, 2], [3, 6.1, 3, 6]
    [equal], [open_] = (verdicts(replicated(a=a, b=b, c=worse)) for b in (alike, unsure))
    assert (equal.equal, equal.undecided, open_.equal, open_.undecided) == (["b"], [], [], ["b"])
    assert str(equal).startswith("a and b are shown to be equal within 5 %")
    assert str(open_) == (
        "a leads, but there is too little evidence that it beats b (2 K). It has an RMSE of 1.41 K,"
        " 0.71 times that of b (95 % interval 0.37 to 1.3). Set replicates = 17 to settle it."
    )


def test_faults_decide_and_the_perfect_instrument_stands_beside():
    perfect = replicated(sharp=[0.1] * 4, safe=[1] * 4)
    [verdict] = verdicts([*perfect, *replicated(faults="typical", sharp=[3] * 4, safe=[2] * 4)])
    assert verdict.ranking == pytest.approx({"safe": 2, "sharp": 3})
    assert "With a perfect instrument, safe has 1 K and sharp has 0.1 K." in str(verdict)


@pytest.mark.parametrize(
    ("no_skill_k", "words"), [(0.41, "little skill"), (0.3, "no skill"), (2, ""), (0, "")]
)
def test_it_says_when_a_constant_would_do_about_as_well(no_skill_k, words):
    [verdict] = verdicts(replicated(no_skill_k, a=[0.34] * 4))
    assert re.findall(r"\w+ skill", str(verdict)) == [words] * bool(words)


@pytest.fixture(scope="module")
def norway():
    """A region of five footprints, where only the coast has large errors."""
    faults = [{}, {"label": "warm", "bias_k": 0.1}, {"label": "wide", "beam_width": 1.3}]
    keys = scenario(
        instrument={"name": "smap"},
        region={"centre": [25, 38], "size_km": 240},
        scenes={"name": "archipelago", "label": "Norway", "centre": [4.6, 61]},
        retrievals="salinity",
        realisations=1,
        faults=faults,
        algorithms=[{"name": ["tv", "joint"], "draws": 0}],
        requirements={"retrieval": "salinity", "score": "rmse", "at_most": 0.8},
    )
    return rgbeval.run(keys)


def test_no_skill_is_the_error_of_the_truths_mean(norway):
    for case in norway.every_case:
        truth = case.fields["truth_k"][case.fields["is_scored"]]
        constant = rgbeval.score(truth, np.full(truth.shape, truth.mean(dtype=float)))
        assert case.score("no_skill_rmse_k") == pytest.approx(constant.rmse_k, rel=1e-4)


def test_a_coastal_study_names_its_winner(norway):
    cases = [case for case in norway.retrieved if case.is_perfect]
    [verdict] = verdicts([Case(own.labels, scores=own.scores, fields=own.fields) for own in cases])
    assert verdict.ranking["tv draws=0"] > 4 * verdict.ranking["joint draws=0"]
    assert re.match(r"joint \(values only\) is best, .* times that of tv", str(verdict))


def test_the_first_screen_names_the_fault_that_fails_with_its_size(norway):
    headline = Headline(norway, budget_parts(norway))
    assert headline.is_met is False
    assert headline.reason.endswith(
        'on the scene Norway, with the faults "wide". It passes with no faults and with the faults'
        ' "warm". "wide" is beam_width=1.3.'
    )
    page = report_html(norway)
    first = page[page.index("<h1>") : page.index("<details")]
    assert re.findall("<dt>(.*?)</dt>", first) == ["Question", "Recommendation", "Requirements"]
    assert first.count("<img") == 1 and ">Fail<" in first
    assert "Salinity, on EASE2_G9km, wide" in page[page.index('id="retrievals"') :]
    assert "Aegean" not in page


def test_maps_are_drawn_for_the_requirement_and_at_the_coasts_own_place(norway, monkeypatch):
    monkeypatch.setattr(maps, "picture", lambda figure, *_: figure)
    cases = norway.retrieved[:2]
    figure = maps.maps(cases, "", norway.record, maps.Palette(cases))
    truth, *_, error = (axes for axes in figure.axes if axes.images)
    assert error.images[0].get_clim() == pytest.approx((-2.4, 2.4))
    assert np.ptp(truth.images[0].get_clim()) < 4
    assert "61°N" in [label.get_text() for label in truth.get_yticklabels()]
    x_km, y_km = truth.lines[-1].get_data()
    assert -15 < np.nanmin(x_km[np.abs(y_km) < 20]) < 20


@pytest.mark.usefixtures("no_footprints")
def test_the_tightest_fault_of_a_budget_is_that_of_the_worst_scene():
    keys = scenario(
        scenes=[{"kind": "uniform"}, {"kind": "sine"}],
        algorithms="ids",
        budget={"bias_k": 1},
        requirements={"score": "rmse_k", "at_most": 20},
    )
    results = rgbeval.run(keys)
    flat_k, sine_k = results.budget.query("term == 'bias_k'").tolerable
    assert sine_k < flat_k - 1
    assert Headline(results, budget_parts(results)).reason.endswith(
        f"bias_k, which is given as 1 and by itself is tolerable up to {sine_k:.2g}."
    )
