"""The gate's outcome in words, as Markdown for a pull request, and as JUnit XML."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output, replacing
from rgbeval.gate.comparison import Change, Comparison, Outcome
from rgbeval.report.documents import render
from rgbeval.report.scorecard import MISSING
from rgbeval.results.files import RECORDS

HEADINGS = ("Case", "Score", "Base", "New", "Change", "Allowed", "")
# A comment on GitHub holds 65,536 characters.
_MOST_ROWS = 200
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Findings:
    """Table `rows` under `HEADINGS`, and `notes` on whole cases, each with whether it fails."""

    rows: list[tuple[tuple[str, ...], bool]]
    notes: list[tuple[str, bool]]
    footer: list[str]
    headline: str


def findings(comparison: Comparison) -> Findings:
    """What fails comes first."""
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


def _cells(change: Change) -> tuple[str, ...]:
    values = (change.base, "#.4g"), (change.new, "#.4g"), (change.new - change.base, "+.3g")
    numbers = [MISSING if np.isnan(value) else format(value, form) for value, form in values]
    verdict = "worse" if change.is_worse else "better"
    if np.isnan([change.base, change.new]).any():
        verdict = "lost" if change.is_worse else "gained"
    return change.score, *numbers, f"{change.allowed:.2g}", verdict


def write_gate(
    comparison: Comparison, markdown: Path | None, junit: Path | None, runs: Sequence[Path]
) -> None:
    """The files that were asked for, which may not be those that were read from the `runs`."""
    inputs = [run.expanduser() / name for run in runs for name in RECORDS]
    if markdown and junit and markdown.resolve() == junit.resolve():
        raise InputError(f"{junit}: cannot hold both the Markdown and the XML")
    with ExitStack() as files:
        for path, form in (markdown, gate_markdown), (junit, gate_junit):
            if path is not None:
                check_output(path.expanduser(), inputs)
                temporary = files.enter_context(replacing(path.expanduser()))
                temporary.write_text(form(comparison), encoding="utf-8")


def gate_markdown(comparison: Comparison) -> str:
    """Short enough for a comment."""
    return render("gate.md", found=findings(comparison), headings=HEADINGS, most=_MOST_ROWS)


def gate_junit(comparison: Comparison) -> str:
    """One test per case, under a name that stays the same from run to run."""
    outcomes = comparison.outcomes
    counts = {"tests": str(len(outcomes)), "failures": str(sum(not o.passed for o in outcomes))}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, errors="0", name="rgbeval compare")
    suite.extend(map(_test_case, outcomes))
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_XML.sub("?", text)}\n'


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
