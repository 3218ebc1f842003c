"""What is wrong with cases: concerns about their scores, and breaches of requirements."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rgbeval.results.cases import Case, Remark, grouped
from rgbeval.scenario.requirements import Requirement
from rgbeval.scoring.intervals import BLOCK_FOOTPRINTS

_LEAST_COVERAGE = 0.95
_MOST_CHARGE_FACTOR = 1.001
_MOST_FEATURE_EXCESS = 1.3
_MOST_SHIFT = 0.15
_MOST_NOISE_FACTOR = 1.25
# In the first replicate.
_MEASURED_ONCE = (
    "runtime_s",
    "values_runtime_s",
    "peak_mb",
    "predicted_noise_k",
    "noise_ratio",
    "footprint_km",
    "sidelobe_db",
)


def peers_of(cases: Sequence[Case]) -> Iterable[list[Case]]:
    """The scored cases, in groups that differ in the setting alone."""
    scored = (case for case in cases if case.is_ok)
    return grouped(scored, lambda case: (case.condition, case.labels["scene"])).values()


def add_remarks(cases: Sequence[Case], requirements: Sequence[Requirement]) -> None:
    """Give each case its `concerns` and `breaches`, which follow from the scores alone."""
    for peers in peers_of(cases):
        for case in peers:
            case.concerns = list(_concerns(case, peers))
    for requirement in requirements:
        for case in _bound_by(requirement, cases):
            text = requirement.breach(case.judged(requirement.case_score))
            case.breaches = [
                *(case.breaches or ()),
                *[Remark(requirement.score, text)] * bool(text),
            ]


def add_notes(cases: Sequence[Case]) -> None:
    """Put the remarks into words, for the columns `concerns` and `requirements`."""
    for case in cases:
        case.scores["concerns"] = "; ".join(concern.text for concern in case.concerns)
        if case.breaches is not None:
            texts = "; ".join(breach.text for breach in case.breaches)
            case.scores["requirements"] = f"fail: {texts}" if texts else "pass"


def binds(requirement: Requirement, case: Case, faults: str | None = None) -> bool:
    """Whether its filters let the case through, under its own faults or under these."""
    labels = case.labels
    subject = labels["band"], case.target, labels["channel"], labels["scene"], case.retrieval
    return requirement.applies_to(*subject, faults or labels["faults"])


def _bound_by(requirement: Requirement, cases: Sequence[Case]) -> Iterator[Case]:
    """An empty score is a breach, unless the scene gives it for no setting and another does."""
    named = (case for case in cases if binds(requirement, case))

    def draw(case: Case) -> tuple[str, str]:
        is_once = requirement.case_score in _MEASURED_ONCE
        return case.labels["scene"], case.labels["replicate"] if is_once else ""

    for own in grouped(named, lambda case: case.condition[:-1]).values():
        showing = {draw(c) for c in own if not np.isnan(c.judged(requirement.case_score))}
        yield from (case for case in own if draw(case) in showing or not showing)


def _concerns(case: Case, peers: Sequence[Case]) -> Iterator[Remark]:
    coverage, noise_ratio = case.score("coverage"), case.score("noise_ratio")
    if coverage < _LEAST_COVERAGE * max(peer.score("coverage") for peer in peers):
        yield Remark("coverage", f"fills only {100 * coverage:.0f} % of the points")
    elif case.score("ranked_rmse_k") > _MOST_CHARGE_FACTOR * case.score("filled_rmse_k"):
        empty = max(peer.score("coverage") for peer in peers) - coverage
        share = f"{100 * empty:.2g} % of the points" if empty > 0 else "points"
        yield Remark("empty", f"leaves {share} empty that another fills, and is charged for them")
    if case.feature_excess > _MOST_FEATURE_EXCESS:
        width_km = case.score("feature_resolution_km")
        yield Remark("features", f"draws edges sharply, but resolves features to {width_km:.3g} km")
    if case.score("shift_km") > _MOST_SHIFT * case.score("resolution_km"):
        yield Remark("shift", f"shifts the image by {case.score('shift_km'):.2g} km")
    if max(noise_ratio, 1 / (noise_ratio or 1e-9)) > _noise_factor(case):
        yield Remark("noise", f"states {noise_ratio:.2g} times the noise that it has")


def _noise_factor(case: Case) -> float:
    """Or more on little evidence: three standard errors, with a few free points per block."""
    squares = case.fields["block_squares"]
    blocks = max(int(np.count_nonzero(squares[0])), 1)
    freedom = max(len(squares) - 1, 1) * blocks * BLOCK_FOOTPRINTS**2
    return max(_MOST_NOISE_FACTOR, float(np.exp(3 / np.sqrt(2 * freedom))))


def concerns_of(cases: Sequence[Case], kind: str | None = None) -> list[str]:
    """In words: the first concern of each kind among the cases, or of this one."""
    concerns = (concern for case in cases for concern in case.concerns)
    return _first_of_each_kind([each for each in concerns if kind in (None, each.kind)])


def breaches_of(cases: Sequence[Case]) -> list[str]:
    """In words: the first breach of each score among the cases."""
    return _first_of_each_kind([breach for case in cases for breach in case.breaches or ()])


def _first_of_each_kind(remarks: Sequence[Remark]) -> list[str]:
    return list({remark.kind: remark.text for remark in reversed(remarks)}.values())[::-1]


def extra_information_of(cases: Sequence[Case]) -> str:
    """What a setting knew beyond the samples, in words; empty if nothing."""
    known = max(case.note("extra_information") for case in cases)
    return known and f"uses extra information: {known}"
