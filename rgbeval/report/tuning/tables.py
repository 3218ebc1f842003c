"""The tables of a tuning, as text for the terminal, the summary and the report."""

from dataclasses import dataclass

import numpy as np

from rgbeval.report.scorecard import MISSING, number
from rgbeval.results.cases import Case, median, overall_rmse_k
from rgbeval.results.provenance import band_headings, region_headings
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of
from rgbeval.results.verdict import verdicts
from rgbeval.scenario.sweeps import words
from rgbeval.tuning.goals import SCORES, summarised
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.search import Search
from rgbeval.tuning.tuner import TunedPart


@dataclass(frozen=True)
class Sheet:
    """The first `text_columns` are words. `best` are the rows and columns to mark."""

    headings: list[str]
    rows: list[list[str]]
    text_columns: int
    best: frozenset[tuple[int, int]]


def _lowest(values: list[list[float]], first_column: int) -> frozenset[tuple[int, int]]:
    """Of each column."""
    columns = np.nan_to_num(np.array(values).T, nan=np.inf)
    return frozenset(
        (row, first_column + column)
        for column, own in enumerate(columns)
        for row, value in enumerate(own)
        if np.isfinite(value) and number(value) == number(own.min())
    )


def _rmse_k(cases: list[Case]) -> float:
    return overall_rmse_k(cases) if cases else np.nan


def overview(tuning: Tuning) -> Sheet:
    """The held-out RMSE of each algorithm, in each part."""
    table = tuning.choices.pivot_table(
        "held_out_rmse_k", "part", "algorithm", "min", dropna=False, sort=False
    )
    rows = [
        [str(part), *map(number, values)]
        for part, values in zip(table.index, table.values, strict=True)
    ]
    best = frozenset((row, column + 1) for column, row in _lowest(table.values.T.tolist(), 0))
    units = " or ".join(dict.fromkeys(tuned.part.unit for tuned in tuning.parts))
    return Sheet([f"Held-out RMSE, {units}", *table.columns], rows, 1, best)


def choices(tuned: TunedPart) -> Sheet:
    """What was chosen, and how it does on the scenes that were held out."""
    rows, overall = [], []
    for found in tuned.searches:
        cases = tuned.cases(found.tuned)
        rmse_k, resolution_km, noise_k, runtime_s, _ = summarised(cases)
        varied = {k: v for k, v in found.tuned.given.items() if found.default.given.get(k) != v}
        chosen = words(varied) or ("nothing to tune" if found.table is None else "the default")
        numbers = rmse_k, _rmse_k(tuned.cases(found.default))
        rest = map(number, (resolution_km, noise_k, runtime_s))
        rows.append(
            [
                found.default.label,
                chosen,
                *map(number, numbers),
                _gain(tuned, found),
                *rest,
                str(found.runs),
            ]
        )
        others = zip(SCORES[1:4], (resolution_km, noise_k, runtime_s), strict=True)
        aims = (value if name == tuned.part.goal.objective else np.nan for name, value in others)
        overall.append([rmse_k, np.nan, np.nan, *aims])
    headings = [
        "Algorithm",
        "Tuned",
        f"RMSE, {tuned.part.unit}",
        f"By default, {tuned.part.unit}",
        "RMSE gain, %",
        "Resolution, km",
        f"Noise, {tuned.part.unit}",
        "Runtime, s",
        "Runs",
    ]
    return Sheet(headings, rows, 2, _lowest(overall, 2))


def _gain(tuned: TunedPart, found: Search) -> str:
    ratio = tuned.gain(found)
    if found.tuned is found.default or np.isnan(ratio.value):
        return MISSING
    gain, low, high = (
        f"{100 * (1 - value):z.1f}" for value in (ratio.value, ratio.high, ratio.low)
    )
    return gain if np.isnan(ratio.low) else f"{gain} ({low} to {high})"


def by_scene(tuned: TunedPart) -> Sheet:
    """The held-out RMSE of the tuned settings."""
    scenes = list(dict.fromkeys(case.labels["scene"] for case in tuned.judged))
    values = [
        [
            median((c for c in tuned.cases(found.tuned) if c.labels["scene"] == s), "rmse_k")
            for s in scenes
        ]
        for found in tuned.searches
    ]
    rows = [
        [f.default.label, *map(number, own)] for f, own in zip(tuned.searches, values, strict=True)
    ]
    return Sheet([f"RMSE, {tuned.part.unit}", *scenes], rows, 1, _lowest(values, 1))


def setup(tuned: TunedPart) -> dict[str, str]:
    """What was tuned for, and on what."""
    described, scenario = dict(tuned.held_out.record["setup"]), tuned.part.scenario
    assert scenario.simulation is not None
    scenes = "; ".join(scene.name for scene in scenario.simulation.scenes)
    bands, regions = band_headings(scenario.simulation), region_headings(scenario.simulation)
    return {
        "Goal": str(tuned.part.goal),
        "Tuned on": f"{scenes}, with seed {scenario.keys.seed}",
        "Held out": f"{described['Scenes']}, with {described['Noise']}",
        **{name: described[name] for name in (*bands, *regions)},
    }


def verdict(tuned: TunedPart) -> str:
    """Among the tuned settings."""
    labels = {found.tuned.label for found in tuned.searches}
    [found] = verdicts([case for case in tuned.judged if case.setting in labels])
    objective = tuned.part.goal.objective
    if objective == "rmse_k" or not found.ranking:
        return str(found)
    held_out = {
        each.tuned.label: summarised(tuned.cases(each.tuned))[SCORES.index(objective)]
        for each in tuned.searches
    }
    best = min(found.ranking, key=lambda label: np.nan_to_num(held_out[label], nan=np.inf))
    return f"{best} has the least {objective}, {number(held_out[best])}. By RMSE: {found}"


def remarks(tuned: TunedPart) -> list[str]:
    """What a reader must know of a choice."""
    return [
        f"{found.default.label}: {text}."
        for found in tuned.searches
        for text in _remarks(tuned, found)
        if text
    ]


def _remarks(tuned: TunedPart, found: Search) -> list[str]:
    cases = tuned.cases(found.tuned)
    if failures := [case.status for case in cases if not case.is_ok]:
        return failures[:1]
    texts = [*concerns_of(cases), extra_information_of(cases)]
    if unmet := tuned.part.goal.breaches(found.tuned_scores):
        texts.append(f"no setting meets the constraints; the nearest has {' and '.join(unmet)}")
    elif breaches := breaches_of(cases):
        texts.append(
            f"it met the constraints when tuned, but held out it has {' and '.join(breaches)}; set"
            " a margin"
        )
    if not found.default_covers:
        share = found.default_scores[SCORES.index("coverage")]
        texts.append(
            f"the default fills {100 * share:.0f} % of the points, and is not compared"
            if share > 0
            else "the default fails"
        )
    ends = [
        axis.name
        for axis in (found.table.axes if found.table else ())
        if found.tuned.given.get(axis.name) in (axis.low, axis.high)
        and (axis.low != 1 or found.tuned.given[axis.name] != 1)
    ]
    return texts + ([f"{' and '.join(ends)} at the end of the range"] if ends else [])
