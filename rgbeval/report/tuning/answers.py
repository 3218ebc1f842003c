"""The first tables of a tuning's report: for each product, which method and by how much."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.report.scorecard import MISSING
from rgbeval.report.tuning.sheets import Column, Sheet, numbers, with_interval, words
from rgbeval.report.tuning.tables import checks_of
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.standings import TUNED, Contest, Standing, by_check, by_class, contest
from rgbeval.tuning.tuner import TunedPart

_MOST_TIED = 3

# Which of a part's methods and settings take part.
Field = Callable[[TunedPart], Contest]


def every_setting(tuned: TunedPart) -> Contest:
    """Default and tuned."""
    return contest(tuned, tuned.judged)


def defaults(tuned: TunedPart) -> Contest:
    """For those who will not tune."""
    return every_setting(tuned).by_default


def band_alone(tuned: TunedPart) -> Contest:
    """For those who have no other band, and do not trust a coastline."""
    return every_setting(tuned).uninformed


def answered(tuning: Tuning) -> list[TunedPart]:
    """The parts in which the RMSE decides. Retrievals come first: a mission is judged by them."""
    parts = (tuned for tuned in tuning.parts if tuned.part.goal.objective == "rmse_k")
    return sorted(parts, key=lambda tuned: not tuned.part.keys.retrieval)


def has_informed(tuning: Tuning) -> bool:
    """Whether some method knew more than the band's own samples."""
    return any(own.is_informed for t in answered(tuning) for own in every_setting(t).standings)


def baseline(tuning: Tuning) -> str:
    """The name of the method with which the others are compared."""
    names = {
        method
        for tuned in tuning.parts
        for method, found in zip(tuned.methods, tuned.searches, strict=True)
        if found.default.label == tuned.part.baseline
    }
    return for_people(names.pop()) if len(names) == 1 else "the baseline"


def best(tuning: Tuning, field: Field = every_setting, *, short: bool = False) -> Sheet:
    """A row for each product. A `short` one fits a terminal."""
    parts, base = answered(tuning), baseline(tuning)
    contests = list(map(field, parts))
    winners = [found.best for found in contests]

    def beside(heading: str, score: str) -> Column:
        own, bases = (
            [getattr(each, score, np.nan) for each in side]
            for side in (winners, [found.baseline for found in contests])
        )
        return numbers(f"{heading} ({base})", own, bases, is_ranked=False)

    def alone(heading: str, score: str) -> Column:
        return numbers(heading, [getattr(own, score, np.nan) for own in winners], is_ranked=False)

    columns = [
        words("Product", [tuned.part.title for tuned in parts]),
        words("Best method", [*map(named, parts, winners)]),
        words("Unit", [tuned.part.unit for tuned in parts]),
        beside("RMSE", "rmse"),
        alone("Perfect instrument", "perfect_rmse"),
        Column(f"Over {base} (95 % interval)", [*map(_ratio, contests)]),
    ]
    if not short:
        columns += [
            alone("No skill", "no_skill_rmse"),
            words("Evidence", [*map(_evidence, contests)]),
        ]
    if not short and field is not defaults:
        columns += [beside("Clean beyond, km", "clean_km"), beside("Time, s", "runtime_s")]
    if not short and field is every_setting:
        columns += [words(f"No proven gain over {base} on", [*map(_unbeaten, parts)])]
    return Sheet.of(*columns)


def named(tuned: TunedPart, standing: Standing | None) -> str:
    """The method, and whether it was tuned."""
    if standing is None:
        return "none is eligible"
    found = tuned.searches[tuned.methods.index(standing.method)]
    is_tuned = standing.effort == TUNED and found.tuned is not found.default
    return for_people(standing.method) + ", tuned" * is_tuned


def _few(methods: Sequence[str]) -> str:
    rest = len(methods) - _MOST_TIED
    shown = for_people(", ".join(methods[: _MOST_TIED + (rest == 1)]))
    return shown + f" and {rest} more" * (rest > 1)


def _evidence(found: Contest) -> str:
    """Against the other methods, and against a constant."""
    if found.verdict is None or found.best is None:
        return MISSING
    undecided, equal = map(found.rivals, (found.verdict.undecided, found.verdict.equal))
    text = f"equal to {_few(equal)}" if equal else "shown to be best"
    text = f"too little against {_few(undecided)}" if undecided else text
    return text + ", but has no skill" * (found.best.rmse >= found.best.no_skill_rmse)


def _ratio(found: Contest) -> str:
    return MISSING if found.best is None else with_interval(found.ratio(found.best))


def _unbeaten(tuned: TunedPart) -> str:
    """The classes of scene on which no interval shows that a setting is better."""
    classes = [name for name, found in by_class(tuned).items() if not found.beats_baseline]
    return ", ".join(classes) or "none"


def by_scene_class(tuning: Tuning) -> Sheet:
    """The best setting on each class of scene alone."""
    return _winners(tuning, by_class)


def by_condition(tuning: Tuning) -> Sheet:
    """The best setting in each check. Test patterns explain a result, and do not decide it."""

    def of(tuned: TunedPart) -> dict[str, Contest]:
        return {n: own for n, own in by_check(tuned).items() if n in checks_of(tuned, False)}

    return _winners(tuning, of)


def _winners(tuning: Tuning, of: Callable[[TunedPart], Mapping[str, Contest]]) -> Sheet:
    found = {tuned: own for tuned in answered(tuning) if (own := of(tuned))}

    def cell(tuned: TunedPart, own: Contest | None) -> str:
        if own is None or own.best is None:
            return MISSING
        return f"{named(tuned, own.best)}: {_ratio(own)}"

    names = dict.fromkeys(name for own in found.values() for name in own)
    return Sheet.of(
        words("Product", [tuned.part.title for tuned in found]),
        *(
            words(name[0].upper() + name[1:], [cell(t, own.get(name)) for t, own in found.items()])
            for name in names
        ),
    )


def stated_errors(tuning: Tuning) -> Sheet:
    """Of each default that states its whole error: the share of points within its 90 % interval."""
    found = {
        f"{tuned.part.title}: {for_people(own.method)}": {
            name: getattr(each.of(own.method, own.effort), "within_interval", np.nan)
            for name, each in by_class(tuned).items()
        }
        for tuned in answered(tuning)
        for own in defaults(tuned).standings
        if np.isfinite(own.within_interval)
    }
    names = dict.fromkeys(name for own in found.values() for name in own)
    return Sheet.of(
        words("Product", list(found)),
        *(
            numbers(
                name.capitalize(),
                [own.get(name, np.nan) for own in found.values()],
                is_ranked=False,
            )
            for name in names
        ),
    )


def every_method(tuning: Tuning, effort: str) -> Sheet:
    """The held-out RMSE, with a row for each method and a column for each part."""
    parts = sorted(tuning.parts, key=lambda tuned: not tuned.part.keys.retrieval)
    methods = list(dict.fromkeys(method for tuned in parts for method in tuned.methods))
    return Sheet.of(
        words("Method", list(map(for_people, methods))),
        *(
            numbers(
                f"{tuned.part.title} ({tuned.part.unit})",
                [getattr(found.of(method, effort), "rmse", np.nan) for method in methods],
            )
            for tuned in parts
            for found in [every_setting(tuned)]
        ),
    )


def titles(tuning: Tuning) -> dict[str, str]:
    """What each algorithm's name stands for."""
    algorithms = (found.default.algorithm for tuned in tuning.parts for found in tuned.searches)
    return {own.name: getattr(own, "title", own.name) for own in algorithms}
