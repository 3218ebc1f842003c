"""The gate's outcome in words, as Markdown for a pull request, and as JUnit XML."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output, replacing
from rgbeval.gate.comparison import Change, Comparison, Outcome
from rgbeval.gate.products import ProductComparison
from rgbeval.report.documents import render
from rgbeval.report.scorecard import MISSING
from rgbeval.results.files import RECORDS

HEADINGS = ("Case", "Score", "Base", "New", "Change", "Allowed", "")
# A comment on GitHub holds 65,536 characters.
_MOST_ROWS = 200
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Findings:
    """Table `rows` under `headings`, and `notes` on whole cases, each with whether it fails."""

    rows: list[tuple[tuple[str, ...], bool]]
    notes: list[tuple[str, bool]]
    footer: list[str]
    headline: str
    headings: tuple[str, ...] = HEADINGS


def findings(comparison: Comparison | ProductComparison) -> Findings:
    """What fails comes first."""
    if isinstance(comparison, ProductComparison):
        return _of_products(comparison)
    rows, notes, outcomes = [], [], comparison.outcomes
    for outcome in outcomes:
        title = for_people(comparison.title(outcome))
        rows += [((title, *_cells(change)), change.is_worse) for change in outcome.changes]
        texts = (outcome.fault, True), (outcome.remark, False)
        notes += [(f"{title}: {text}", fails) for text, fails in texts if text]
    failed = sum(not outcome.passed for outcome in outcomes)
    tolerances = "; ".join(f"{kind} {own}" for kind, own in comparison.tolerances.items())
    unjudged = "" if "runtime" in comparison.tolerances else " Runtime was not judged."
    return Findings(
        sorted(rows, key=lambda row: not row[1]),
        sorted(notes, key=lambda note: not note[1]),
        [*comparison.cautions, f"Tolerances: {tolerances}.{unjudged}"],
        f"Failed: {failed} of {len(outcomes)} cases are worse, have vanished or fail."
        if failed
        else f"Passed: none of {len(outcomes)} cases is worse.",
    )


def _of_products(comparison: ProductComparison) -> Findings:
    """Variables that are the same throughout are only counted."""
    rows = []
    for own in (own for own in comparison.found if own.max or own.lost or own.gained):
        if own.points or own.lost or own.gained:
            beyond = own.beyond(comparison.limits)
            sizes = [MISSING if np.isnan(x) else f"{x:.3g}" for x in (own.bias, own.rms, own.max)]
            name = f"{own.file}: " * (len(comparison.pairs) > 1) + own.variable
            cells = name, own.unit, *sizes, f"-{own.lost:,} +{own.gained:,}"
            rows.append(((*cells, ", ".join(beyond) or "within"), bool(beyond)))
    limits = ", ".join(f"{name} {limit:g}" for name, limit in comparison.limits.items())
    return Findings(
        sorted(rows, key=lambda row: not row[1]),
        [(text, True) for text in comparison.faults] + [(t, False) for t in comparison.remarks],
        [f"{len(comparison.found) - len(rows)} variables are the same. Limits: {limits}."],
        comparison.headline,
        ("Variable", "Unit", "Bias", "RMS", "Max", "Points", "Beyond"),
    )


def _cells(change: Change) -> tuple[str, ...]:
    values = (change.base, "#.4g"), (change.new, "#.4g"), (change.new - change.base, "+.3g")
    numbers = [MISSING if np.isnan(value) else format(value, form) for value, form in values]
    verdict = "worse" if change.is_worse else "better"
    if np.isnan([change.base, change.new]).any():
        verdict = "lost" if change.is_worse else "gained"
    return change.score, *numbers, f"{change.allowed:.2g}", verdict


def write_gate(
    comparison: Comparison | ProductComparison,
    markdown: Path | None,
    junit: Path | None,
    runs: Sequence[Path],
) -> None:
    """The files that were asked for, which may not be those that were read from the `runs`."""
    inputs = [run.expanduser() / name for run in runs for name in RECORDS]
    if isinstance(comparison, ProductComparison):
        inputs = [path for pair in comparison.pairs.values() for path in pair]
    if markdown and junit and markdown.resolve() == junit.resolve():
        raise InputError(f"{junit}: cannot hold both the Markdown and the XML")
    with ExitStack() as files:
        for path, form in (markdown, gate_markdown), (junit, gate_junit):
            if path is not None:
                check_output(path.expanduser(), inputs)
                temporary = files.enter_context(replacing(path.expanduser()))
                temporary.write_text(form(comparison), encoding="utf-8")


def gate_markdown(comparison: Comparison | ProductComparison) -> str:
    """Short enough for a comment."""
    found = findings(comparison)
    return render("gate.md", found=found, headings=found.headings, most=_MOST_ROWS)


def gate_junit(comparison: Comparison | ProductComparison) -> str:
    """One test per case, under a name that stays the same from run to run."""
    if isinstance(comparison, Comparison):
        tests = list(map(_test_case, comparison.outcomes))
    else:
        tests = list(_product_tests(comparison))
    failures = sum(test.find("failure") is not None for test in tests)
    counts = {"tests": str(len(tests)), "failures": str(failures)}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, errors="0", name="rgbeval compare")
    suite.extend(tests)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_XML.sub("?", text)}\n'


def _product_tests(comparison: ProductComparison) -> Iterator[ElementTree.Element]:
    named = [(own.file, own.variable, own.beyond(comparison.limits)) for own in comparison.found]
    for file, name, beyond in [*named, *(("files", text, [text]) for text in comparison.faults)]:
        test = ElementTree.Element("testcase", classname=file, name=name)
        if beyond:
            ElementTree.SubElement(test, "failure", message=", ".join(beyond))
        yield test


def _test_case(outcome: Outcome) -> ElementTree.Element:
    case = outcome.case
    name = ", ".join(filter(None, [case.labels["scene"], *case.condition]))
    test = ElementTree.Element("testcase", classname=case.setting, name=name)
    lines = ["{}: {} to {} ({}; allowed {}): {}".format(*_cells(c)) for c in outcome.changes]
    if not outcome.passed:
        worse = ", ".join(change.score for change in outcome.changes if change.is_worse)
        failure = ElementTree.SubElement(
            test, "failure", message=outcome.fault or f"worse: {worse}"
        )
        failure.text = "\n".join(lines)
    elif lines or outcome.remark:
        ElementTree.SubElement(test, "system-out").text = "\n".join(
            [*lines, outcome.remark]
        ).strip()
    return test
