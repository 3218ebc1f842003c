"""The parts of the reference, as blocks of Markdown that are read from the code.

`make reference` writes them into the pages, and a test fails while any is out of date.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import typer

import rgbeval
from _ext.docstrings import documented
from _ext.tables import key_row, keys, sentence, summary, table
from rgbeval.cli.catalogue import TOPICS
from rgbeval.cli.main import app
from rgbeval.earth.fields import FileKeys, RandomKeys
from rgbeval.earth.scene import Earth
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.footprint_aware import FootprintAware
from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.algorithms.peers import PEERS
from rgbeval.engine.beams.corrections import Correction
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.gate.comparison import Comparison
from rgbeval.geo.grid_files import GridFile
from rgbeval.geo.region import Region
from rgbeval.instruments.description import (
    INSTRUMENT_FILES,
    Band,
    BandVariables,
    Instrument,
    Orbit,
    Scan,
)
from rgbeval.physics.state import QUANTITIES
from rgbeval.processing.regridder import Regridder
from rgbeval.results.cases import Results
from rgbeval.retrievals import RETRIEVALS
from rgbeval.retrievals.base import Retrieval
from rgbeval.scenario.keys import HoldoutKeys, InstrumentKeys, ProductKeys, ScenarioKeys, TargetKeys
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.scenario.variants import Factors
from rgbeval.scenes.base import Scene
from rgbeval.simulator.faults import Faults
from rgbeval.toolbox.tags import FLAGS
from rgbeval.tuning.keys import RangeKeys, TuneKeys

Blocks = Iterator[str]

# From the most general to the most special.
SHARED_PARAMETERS = {
    StepKeys: "Steps before and after",
    Algorithm: "Reach and noise",
    FootprintAware: "The footprint model",
    ImageAlgorithm: "The image and its NEDT",
}
PYTHON_TOPICS = {
    "Regridding": "open_l1b regrid regrid_each daily plan plot averaging_kernels"
    " Swath Ancillary Grid",
    "Beams and coasts": "fit_beams check_sea",
    "Studies": "run open_run compare tune simulate make_scene Scene score resolution validate",
    "Your own algorithm": "Plugin InversePlugin check_algorithm",
    "Look-up tables": "build_table open_table Axis",
    "ESA's toolbox": "run_toolbox toolbox_commands",
    "The engine's own classes": "Algorithm ImageAlgorithm LinearPlan Tile Scales",
}
MODELS = {
    "scenario": ScenarioKeys,
    "instrument": InstrumentKeys,
    "region": Region,
    "target": TargetKeys,
    "scene": Scene,
    "random_field": RandomKeys,
    "file_field": FileKeys,
    "faults": Faults,
    "variant": Factors,
    "requirement": Requirement,
    "holdout": HoldoutKeys,
    "product": ProductKeys,
    "retrieval": Retrieval,
    "tune": TuneKeys,
    "range": RangeKeys,
    "instrument_file": Instrument,
    "orbit": Orbit,
    "scan": Scan,
    "band_variables": BandVariables,
    "grid_file": GridFile,
    "beam_file": Correction,
}


def _own(model: Any, base: Any) -> list[str]:
    """The keys that a model adds to its base, or gives another default or meaning."""
    told = {key: (own.default, own.description) for key, own in base.model_fields.items()}
    fields = model.model_fields.items()
    return [key for key, own in fields if told.get(key) != (own.default, own.description)]


def _algorithms() -> Blocks:
    for name, kind in (ALGORITHMS | PEERS).items():
        bases = [base for base in SHARED_PARAMETERS if issubclass(kind, base)]
        titles = [SHARED_PARAMETERS[base].replace("The ", "the ") for base in reversed(bases)]
        links = (f"[{t[0].lower()}{t[1:]}](#{t.lower().replace(' ', '-')})" for t in titles)
        yield f"### `{name}`"
        yield f"**{kind.title}.** {summary(kind)}"
        yield keys(kind, _own(kind, bases[-1]))
        yield f"Shared parameters: {', '.join(links)}."


def _shared_parameters() -> Blocks:
    models = list(SHARED_PARAMETERS)
    for model, base in zip(models, [None, *models], strict=False):
        users = [f"`{name}`" for name, kind in ALGORITHMS.items() if issubclass(kind, model)]
        who = "every algorithm" if len(users) == len(ALGORITHMS) else ", ".join(users)
        yield f"### {SHARED_PARAMETERS[model]}"
        yield f"These are for {who}."
        yield keys(model, base and _own(model, base))


def _scene_kinds() -> Blocks:
    for name, kind in EVERY_SCENE_KIND.items():
        fields = QUANTITIES if kind is Earth else ()
        yield f"### `{name}`"
        yield " ".join(str(kind.__doc__).split())
        yield keys(kind, [key for key in _own(kind, Scene) if key not in fields])


def _earth_fields() -> Blocks:
    rows = (
        key_row(key, str(Earth.model_fields[key].description), f"`{own.default:g}`", own.range)
        for key, own in QUANTITIES.items()
    )
    yield table(["Key", "Default", "Meaning"], rows)


def _retrieval_keys() -> Blocks:
    for name, kind in RETRIEVALS.items():
        if own := _own(kind, Retrieval):
            yield from (f"`{name}` also takes:", keys(kind, own))


def _argument(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`", sentence(parameter.help)
    written = " ".join([", ".join(parameter.opts), parameter.metavar or ""]).strip()
    remark = "Required." * parameter.required
    if parameter.default not in (None, False) and not parameter.required:
        remark = f"The default is `{parameter.default}`."
    return f"`{written}`", f"{sentence(parameter.help)} {remark}"


def _commands() -> Blocks:
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [own.metavar for own in command.params if own.param_type_name == "argument"]
        rows = list(map(_argument, command.params))
        if name == "toolbox":  # It parses its flags itself.
            arguments = ["CONFIG.xml"]
            rows = [("`--show-command`", "Print the `rgbeval regrid` that does the same.")]
            rows += [(f"`{', '.join(own)}`", f"Overrides `{tag}`.") for tag, own in FLAGS.items()]
        yield f"## `{name}`"
        yield command.help
        yield f"```text\n{' '.join(['rgbeval', name, *arguments])} [OPTIONS]\n```"
        yield table(["Argument or option", "Meaning"], rows)


def _catalogue() -> Blocks:
    for topic in "scenarios", "scenes", "instruments", "grids":
        for listed in TOPICS[topic]():
            columns = listed.columns
            rows = zip(*(map(str, column.cells) for column in columns), strict=True)
            headings = [str(column.header) or "Description" for column in columns]
            yield f"## {listed.title}"
            yield table(headings, ((f"`{first}`", *rest) for first, *rest in rows))


def _python() -> Blocks:
    public = {name: getattr(rgbeval, name) for name in rgbeval.__all__ if name != "__version__"}
    placed = " ".join(PYTHON_TOPICS.values()).split()
    topics = {title: names.split() for title, names in PYTHON_TOPICS.items()}
    if others := [name for name in public if name not in placed]:
        topics["Other names"] = others
    rows = (
        (title, ", ".join(f"[`{n}`](#{n.lower()})" for n in own)) for title, own in topics.items()
    )
    yield table(["Topic", "Names"], rows)
    for title, names in topics.items():
        yield f"## {title}"
        for name in names:
            yield from documented(name, public[name])
    yield "## What the functions return"
    for kind in Regridder, Results, Comparison:
        yield from documented(kind.__name__, kind, is_made_by_users=False)


PARTS: dict[str, Callable[[], Blocks]] = {
    "algorithms": _algorithms,
    "shared_parameters": _shared_parameters,
    "scene_kinds": _scene_kinds,
    "earth_fields": _earth_fields,
    "retrieval_keys": _retrieval_keys,
    "band": lambda: iter([keys(Band, _own(Band, BandVariables))]),
    "smap": lambda: iter([f"```toml\n{INSTRUMENT_FILES['smap'].read_text('utf-8')}```"]),
    "commands": _commands,
    "catalogue": _catalogue,
    "python": _python,
    **{name: lambda model=model: iter([keys(model)]) for name, model in MODELS.items()},
}


def with_reference(page: str) -> str:
    """The page, with a fresh part between each `<!-- generated: NAME -->` and `<!-- end -->`."""

    def part(found: re.Match[str]) -> str:
        blocks = filter(None, PARTS[found[1]]())
        return "\n\n".join([f"<!-- generated: {found[1]} -->", *blocks, "<!-- end -->"])

    return re.sub(r"<!-- generated: (\w+) -->.*?<!-- end -->", part, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in Path(__file__).parents[1].glob("reference/*.md"):
        path.write_text(with_reference(path.read_text("utf-8")), "utf-8")
