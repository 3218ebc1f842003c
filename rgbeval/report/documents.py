"""report.html and summary.md."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jinja2
import matplotlib

from rgbeval.core.display import for_people
from rgbeval.core.progress import track
from rgbeval.report import breakdown, sensitivity, trade_offs
from rgbeval.report.budget import BudgetPart, budget_parts
from rgbeval.report.drawing import Palette, Picture
from rgbeval.report.headline import Headline
from rgbeval.report.maps import maps
from rgbeval.report.scenes import scene_pictures
from rgbeval.report.scorecard import number, outcomes, remarks, scorecard
from rgbeval.report.sections import Section, foremost, sections_of
from rgbeval.report.spatial import spatial_responses
from rgbeval.report.tuning.sheets import sort_value
from rgbeval.report.variants import variant_pictures
from rgbeval.results.cases import Results
from rgbeval.scoring.profiles import CLEAN_K

# So that a report of hundreds of cases stays one that can be read. The tables hold them all.
_MOST_PANELS, _MOST_MAPS, _MOST_DETAILED, _MOST_RETRIEVALS = 6, 10, 2, 4
_MOST_TIMED = 3

# Parts that are left out, and not explained, if the scenario has no such thing.
_OPTIONAL = ("budget", "variants", "scenes", "retrievals")

# Pictures under a heading, which is empty for those of the whole run.
Group = tuple[str, list[Picture]]


def _markdown(text: object) -> str:
    """Text that no Markdown renderer takes for markup. An underscore inside a word is none."""
    return re.sub(
        r"([\\`*\[\]<>|#&~$!@]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(str(text).split())
    )


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rgbeval.report"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {"number": number, "text": _markdown, "label": for_people}
_TEMPLATES.filters |= {"sort_value": sort_value}
_TEMPLATES.globals |= {"scorecard": scorecard, "remarks": remarks, "outcomes": outcomes}


def render(template: str, **context: Any) -> str:
    """One of the package's templates."""
    return _TEMPLATES.get_template(template).render(context)


def report_html(results: Results) -> str:
    """One page that needs no other file and no network."""
    context = _context(results)
    # Labels are the user's text, in which a dollar sign does not open a formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        figures = _figures(results, context["sections"], context["retrieved"], context["budget"])
        ranking = context["headline"].picture(Palette(results.cases))
    return render("report.html", **context, figures=figures, ranking=ranking)


def summary_markdown(results: Results) -> str:
    """The verdict, the set-up and the scorecards."""
    return render("summary.md", **_context(results))


def _context(results: Results) -> dict[str, Any]:
    record, cases, budget = results.record, results.cases, budget_parts(results)
    return {
        "title": record["scenario"]["title"],
        "record": record,
        "cases": cases,
        "sections": sections_of(cases),
        "retrieved": sections_of(results.retrieved),
        "budget": budget,
        "headline": Headline(results, budget),
    }


def _figures(
    results: Results,
    sections: Sequence[Section],
    retrieved: Sequence[Section],
    budget: Sequence[BudgetPart],
) -> dict[str, list[Group]]:
    record, palette = results.record, Palette(results.cases)
    paneled, detailed = foremost(sections, _MOST_PANELS), foremost(sections, _MOST_DETAILED)
    # The time hardly depends on the channel, the region or the faults.
    timed = foremost(
        sections, min(len({own.cases[0].condition[:2] for own in sections}), _MOST_TIMED)
    )
    clean_k = record["scenario"].get("clean_k", CLEAN_K)

    def whole(*pictures: Picture | None) -> list[Group]:
        return [("", [picture for picture in pictures if picture])]

    def each(draw: Callable[[Section], Iterable[Picture | None]]) -> list[Group]:
        return [
            (section.title, [picture for picture in draw(section) if picture])
            for section in detailed
        ]

    def error_breakdown(section: Section) -> Iterable[Picture | None]:
        yield breakdown.differences(section, record["baseline"], palette)
        yield breakdown.blur_and_noise(section, palette)
        yield breakdown.by_coast(section, clean_k, palette)
        yield breakdown.by_scan_position(section, record["has_truth"], palette)

    parts: dict[str, Callable[[], list[Group]]] = {
        "budget": lambda: whole(*(own.picture(palette) for own in budget[:_MOST_RETRIEVALS])),
        "variants": lambda: whole(*variant_pictures([*retrieved, *sections], record, palette)),
        "scenes": lambda: whole(*scene_pictures(results.cases, record)),
        "retrievals": lambda: _retrievals(retrieved, record, palette),
        "trade_off": lambda: whole(trade_offs.resolution_against_noise(paneled, record, palette)),
        "maps": lambda: _maps(sections, record, palette),
        "breakdown": lambda: each(error_breakdown),
        "response": lambda: each(lambda section: spatial_responses(section, palette)),
        "uncertainty": lambda: whole(trade_offs.stated_against_observed(results.cases, palette)),
        "sensitivity": lambda: (
            whole(
                sensitivity.to_conditions(sections, palette),
                trade_offs.holdout_agreement(paneled if record["has_truth"] else [], palette),
            )
            + each(lambda section: [sensitivity.to_parameters(section, palette)])
        ),
        "runtime": lambda: whole(trade_offs.accuracy_against_runtime(timed, palette)),
    }
    drawn = {name: draw() for name, draw in track(parts.items(), len(parts), "Drawing")}
    shown = {name: [group for group in groups if group[1]] for name, groups in drawn.items()}
    return {n: groups for n, groups in shown.items() if groups or n not in _OPTIONAL}


def _retrievals(sections: Sequence[Section], record: Any, palette: Palette) -> list[Group]:
    shown = foremost(sections, _MOST_RETRIEVALS)

    def pictures(section: Section) -> Iterable[Picture | None]:
        for scene, cases in list(section.mapped.items())[:_MOST_RETRIEVALS]:
            yield maps(cases, f"Scene {scene}", record, palette)
        yield breakdown.by_coast(section, CLEAN_K, palette)
        yield breakdown.differences(section, record["baseline"], palette)

    return [(section.title, list(filter(None, pictures(section)))) for section in shown]


def _maps(sections: Sequence[Section], record: Any, palette: Palette) -> list[Group]:
    shown = foremost(sections, max(1, min(_MOST_MAPS // len(sections[0].scenes), 4)))
    return [
        (
            section.title,
            [
                maps(cases, f"Scene {scene}", record, palette)
                for scene, cases in list(section.mapped.items())[:_MOST_MAPS]
            ],
        )
        for section in shown
    ]
