"""report.html and summary.md."""

from typing import Any

import jinja2
import matplotlib
import numpy as np

from rgbeval.core.progress import track
from rgbeval.report.curves import edge_responses, trade_off, transfer_functions
from rgbeval.report.drawing import COLOURS, Picture, colours_of
from rgbeval.report.maps import Canvas, maps
from rgbeval.report.scorecard import number, scorecard
from rgbeval.report.sections import Section, sections_of
from rgbeval.study.records import run_record
from rgbeval.study.results import Results
from rgbeval.study.scenario import Scenario

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rgbeval.report"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["number"] = number
_TEMPLATES.filters["cell"] = lambda text: (
    " ".join(str(text).split()).replace("|", r"\|").replace("<", r"\<")
)


def report_html(results: Results) -> str:
    """One page that needs no other file and no network."""
    context = _context(results)
    sections, size_km = context["sections"], results.scenario.keys.region.size_km
    # Labels are the user's text, in which a dollar sign does not open a formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        pictures = [
            _pictures(section, size_km) for section in track(sections, len(sections), "Drawing")
        ]
    return _TEMPLATES.get_template("report.html").render(context, pictures=pictures, missing=np.nan)


def summary_markdown(results: Results) -> str:
    """The set-up and the scorecards."""
    return _TEMPLATES.get_template("summary.md").render(_context(results))


def _context(results: Results) -> dict[str, Any]:
    return {
        "title": results.scenario.title,
        "setup": _setup(results.scenario),
        "record": run_record(results),
        "sections": sections_of(results),
        "scorecard": scorecard,
    }


def _pictures(section: Section, size_km: float) -> list[Picture]:
    colours = colours_of(section.featured(len(COLOURS)))
    if not colours:
        return []
    canvas = Canvas(section.cases[0].stage, size_km)
    scenes = [
        [case for case in cases if case.setting.label in colours]
        for cases in section.by_scene.values()
    ]
    pictures = [
        *(maps(cases, canvas, colours) for cases in scenes),
        *(
            draw(cases, colours)
            for draw in (edge_responses, transfer_functions)
            for cases in scenes
        ),
        trade_off(section, colours),
    ]
    return [picture for picture in pictures if picture]


def _setup(scenario: Scenario) -> dict[str, str]:
    simulator, region = scenario.simulator, scenario.keys.region
    lon, lat = (region.centre[0] + 180) % 360 - 180, region.centre[1]
    place = f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}"
    setup = {
        "Instrument": simulator.instrument.name
        + (", full Mueller matrix" if simulator.mueller else ""),
        "Region": f"{region.size_km:g} km square at {place}, "
        f"{simulator.track_distance_km:.0f} km from the track",
    }
    for band in scenario.channels:
        sampling = simulator.sampling(band)
        setup[f"Band {band}"] = (
            f"{sampling.band.frequency_ghz:g} GHz; beam {simulator.beam(band).description};"
            f" samples {sampling.spacing.along_scan_km:.2g} km apart on scan lines"
            f" {sampling.spacing.across_scan_km:.2g} km apart,"
            f" each with {sampling.nedt_k:.2f} K of noise"
        )
    return setup | {
        "Noise": f"{scenario.keys.realisations} realisations from seed {scenario.keys.seed}"
    }
