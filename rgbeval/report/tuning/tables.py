"""The tables and sentences on one part of a tuning."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.report.scorecard import MISSING, number
from rgbeval.report.tuning.sheets import Column, Sheet, numbers, with_interval, words
from rgbeval.results.cases import Case, Results, grouped, median
from rgbeval.results.provenance import band_headings, region_headings
from rgbeval.results.remarks import breaches_of, concerns_of, extra_information_of
from rgbeval.results.verdict import verdicts
from rgbeval.scenario import sweeps
from rgbeval.tuning.goals import SCORES, summarised
from rgbeval.tuning.search import Search
from rgbeval.tuning.standings import DEFAULT, TUNED, Standing, contest
from rgbeval.tuning.tuner import TunedPart


def as_methods(tuned: TunedPart) -> list[Case]:
    """The held-out cases of the tuned settings, under their methods' names."""
    return [
        replace(case, labels={**case.labels, "parameters": method[len(name) :].strip()})
        for found, method in zip(tuned.searches, tuned.methods, strict=True)
        for name in [found.default.algorithm.name]
        for case in tuned.cases(found.tuned)
    ]


def _methods(tuned: TunedPart) -> Column:
    return words("Method", list(map(for_people, tuned.methods)))


def _column(
    tuned: TunedPart,
    heading: str,
    cases: Sequence[Case],
    score: Callable[[Standing], float] = lambda standing: standing.rmse,
    *,
    is_ranked: bool = True,
) -> Column:
    """Of each method's tuned setting, and in brackets of its default."""
    found = contest(tuned, cases)
    own, default = (
        [score(each) if (each := found.of(method, effort)) else np.nan for method in tuned.methods]
        for effort in (TUNED, DEFAULT)
    )
    return numbers(heading, own, default, is_ranked=is_ranked)


def choices(tuned: TunedPart) -> Sheet:
    """What was chosen, and how it does on the scenes that were held out."""
    unit, searches, objective = tuned.part.unit, tuned.searches, tuned.part.goal.objective
    held_out = np.array([summarised(tuned.cases(found.tuned)) for found in searches])
    headings = "Resolution, km", f"Noise, {unit}", "Time, s"
    resolution, noise, runtime = (
        numbers(heading, held_out[:, SCORES.index(name)].tolist(), is_ranked=name == objective)
        for heading, name in zip(headings, SCORES[1:4], strict=True)
    )
    gains = [
        MISSING if own.tuned is own.default else with_interval(tuned.gain(own), 3)
        for own in searches
    ]
    return Sheet.of(
        _methods(tuned),
        words("Tuned", list(map(_chosen, searches))),
        _column(tuned, f"RMSE, {unit} (by default)", tuned.judged),
        Column("Tuned over default", gains),
        _column(tuned, "Perfect instrument", tuned.judged, lambda own: own.perfect_rmse),
        _column(tuned, "Clean beyond, km (by default)", tuned.judged, lambda own: own.clean_km),
        resolution,
        *[noise] * (not tuned.part.keys.brief),  # It would be that of some scenes only.
        runtime,
        Column("Runs", [str(found.runs) for found in searches]),
    )


def _chosen(found: Search) -> str:
    varied = {k: v for k, v in found.tuned.given.items() if found.default.given.get(k) != v}
    return sweeps.words(varied) or ("the default" if found.runs > 1 else "nothing")


def by_scene(tuned: TunedPart) -> Sheet:
    """The held-out RMSE on each scene."""
    scenes = grouped(tuned.judged, lambda case: case.labels["scene"])
    return Sheet.of(_methods(tuned), *(_column(tuned, name, own) for name, own in scenes.items()))


def checks_of(tuned: TunedPart, has_patterns: bool) -> list[str]:
    """The names of those with a step, a sine or the like; or of those without."""
    return [name for name, own in tuned.part.checks.items() if own.has_patterns == has_patterns]


def by_condition(tuned: TunedPart) -> Sheet:
    """The RMSE in each channel if there are several, and in each check on realistic scenes."""
    channels = grouped(tuned.judged, lambda case: f"Channel {case.labels['channel'].upper()}")
    checks = {name: tuned.judged_in(tuned.checks[name]) for name in checks_of(tuned, False)}
    shown = (channels if len(channels) > 1 else {}) | checks
    return Sheet.of(_methods(tuned), *(_column(tuned, name, own) for name, own in shown.items()))


def on_patterns(tuned: TunedPart) -> dict[str, Sheet]:
    """For each check that has them: the RMSE on each scene, and what else those scenes measure."""

    def sheet(cases: Sequence[Case]) -> Sheet:
        scenes = grouped(cases, lambda case: case.labels["scene"])
        is_gridded = cases[0].target.kind == "grid"
        return Sheet.of(
            _methods(tuned),
            *(_column(tuned, f"RMSE, {name}, K", own) for name, own in scenes.items()),
            _column(tuned, "Clean beyond, km", cases, lambda own: own.clean_km),
            _column(tuned, "Resolution, km", cases, _resolution_km, is_ranked=is_gridded),
            _column(tuned, "Share of the sine restored", cases, _transfer, is_ranked=False),
        )

    return {n[0].upper() + n[1:]: sheet(tuned.checks[n].cases) for n in checks_of(tuned, True)}


def _resolution_km(standing: Standing) -> float:
    return float(summarised(standing.cases)[SCORES.index("resolution_km")])


def _transfer(standing: Standing) -> float:
    return median(standing.cases, "transfer")


def setup(tuned: TunedPart) -> dict[str, str]:
    """What was tuned for, and on what."""
    described, scenario = dict(tuned.held_out.record["setup"]), tuned.part.scenario
    assert scenario.simulation is not None
    scenes = "; ".join(scene.name for scene in scenario.simulation.scenes)
    names = tuned.part.keys.channels
    channels = f"in {' and '.join(names).upper()}, " if names else ""
    shown = *band_headings(scenario.simulation), *region_headings(scenario.simulation)
    found = {
        "Goal": str(tuned.part.goal),
        "Target": described["Targets"],
        "Tuned on": f"{scenes}, {channels}with seed {scenario.keys.seed}",
        "Held out": f"{described['Scenes']}, with {described['Noise']}",
        **{name: described[name] for name in shown},
        **{name: described.get(name, "") for name in ("Faults", "Replicates")},
        "Retrieval": described.get(f"Retrieval {tuned.judged[0].retrieval}", ""),
        **{n[0].upper() + n[1:]: _changes(described, own) for n, own in tuned.checks.items()},
        "Held fixed": _fixed(tuned),
    }
    return {for_people(name): for_people(text) for name, text in found.items() if text}


def _changes(described: dict[str, str], check: Results) -> str:
    setup = check.record["setup"]
    told = (name for name in setup if name != "Incidence" and setup[name] != described.get(name))
    channels = " and ".join(dict.fromkeys(case.labels["channel"] for case in check.cases))
    return ". ".join([*(f"{name}: {setup[name]}" for name in told), f"In {channels.upper()}"])


def _fixed(tuned: TunedPart) -> str:
    """The parameters that the scenario gave, in default and tuned settings alike."""
    given = [found.default.given for found in tuned.searches]
    shared = {k: v for k, v in given[0].items() if all(own.get(k) == v for own in given)}
    owners = [("every method", shared)] + [
        (found.default.algorithm.name, {k: v for k, v in own.items() if k not in shared})
        for found, own in zip(tuned.searches, given, strict=True)
    ]
    return "; ".join(f"{sweeps.words(own)} for {name}" for name, own in owners if own)


def verdict(tuned: TunedPart) -> str:
    """Among the tuned settings."""
    cases, goal = as_methods(tuned), tuned.part.goal
    found = verdicts(cases)
    text = " ".join(f"{own.title}: {own}" if found[1:] else str(own) for own in found)
    if goal.objective == "rmse_k" or not found[0].ranking:
        return text
    held_out = {
        method: summarised(own)[SCORES.index(goal.objective)]
        for method, own in grouped(cases, lambda case: case.setting).items()
    }
    best = min(found[0].ranking, key=lambda label: np.nan_to_num(held_out[label], nan=np.inf))
    unit = {"resolution_km": "km", "values_runtime_s": "s"}.get(goal.objective, tuned.part.unit)
    return f"{for_people(best)} has {goal.aim}, {number(held_out[best])} {unit}. By RMSE: {text}"


def remarks(tuned: TunedPart) -> list[str]:
    """What a reader must know of a choice."""
    return [
        for_people(f"{method}: {text}.")
        for found, method in zip(tuned.searches, tuned.methods, strict=True)
        for text in (*_remarks(tuned, found), *_failed_checks(tuned, found))
        if text
    ]


def _remarks(tuned: TunedPart, found: Search) -> list[str]:
    cases = tuned.cases(found.tuned)
    if failures := [case.status for case in cases if not case.is_ok]:
        return failures[:1]
    texts = [*concerns_of(cases), extra_information_of(cases)]
    if unmet := tuned.unmet(found):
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
    ends = " and ".join(found.limiting)
    return [*texts, ends and f"the best {ends} is at the end of what was tried"]


def _failed_checks(tuned: TunedPart, found: Search) -> list[str]:
    labels = found.default.label, found.tuned.label
    failures = {
        name: case.status
        for name, results in tuned.checks.items()
        for case in results.every_case
        if not case.is_ok and case.setting in labels
    }
    return [f"in the check {name}, it {status}" for name, status in failures.items()]
