"""What `rgbeval list` prints."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import get_args

from pydantic.fields import FieldInfo
from rich.table import Table

from rgbeval.cli.terminal import plain_console, plain_table
from rgbeval.core.display import for_people
from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings
from rgbeval.core.toml_files import read_toml, shipped
from rgbeval.earth.fields import FileKeys, RandomKeys
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.engine.algorithms.loading import installed_names
from rgbeval.engine.algorithms.peers import PEERS
from rgbeval.geo.grid import Grid
from rgbeval.geo.named_grids import GRID_NAMES
from rgbeval.geo.region import Region
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.retrievals import RETRIEVALS
from rgbeval.retrievals.base import Retrieval
from rgbeval.scenario.keys import HoldoutKeys, InstrumentKeys, ProductKeys, ScenarioKeys, TargetKeys
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.scenario.variants import Factors
from rgbeval.scenes.base import Scene
from rgbeval.scenes.surfaces import SURFACE_NAMES
from rgbeval.simulator.faults import Faults
from rgbeval.tuning.keys import RangeKeys, TuneKeys

_SCENARIO_TABLES: dict[str, type[Settings]] = {
    "a scenario": ScenarioKeys,
    "[instrument]": InstrumentKeys,
    "[region] and [[regions]]": Region,
    "[[targets]]": TargetKeys,
    "all [[scenes]]": Scene,
    "a random field of an earth": RandomKeys,
    "a file's field of an earth": FileKeys,
    "[[faults]] and [budget]": Faults,
    "[[variants]], beside those of the instrument file": Factors,
    "[[retrievals]]": Retrieval,
    "[[requirements]]": Requirement,
    "[[products]]": ProductKeys,
    "[holdout]": HoldoutKeys,
    "[tune]": TuneKeys,
    "a range to tune": RangeKeys,
}


def print_catalogue(topic: str | None) -> None:
    """What can be named in a scenario or a command."""
    for tables in TOPICS.values() if topic is None else [look_up("topic", topic, TOPICS)]:
        for table in tables():
            plain_console().print(table)


def _algorithms() -> Iterator[Table]:
    titles = {name: kind.title for name, kind in (ALGORITHMS | PEERS).items()}
    yield plain_table(
        "Algorithms",
        ["Name", ""],
        [*titles.items(), *((name, "Installed plug-in") for name in installed_names())],
    )
    users: dict[tuple[str, str, str], list[str]] = {}
    for name, kind in ALGORITHMS.items():
        for key, field in kind.model_fields.items():
            choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
            meaning = f"{field.description} ({', '.join(choices)})".removesuffix(" ()")
            users.setdefault(
                (key, "auto" if field.default is None else str(field.default).lower(), meaning), []
            ).append(name)
    rows = (
        (key, "all" if len(names) == len(ALGORITHMS) else " ".join(names), default, meaning)
        for (key, default, meaning), names in sorted(users.items(), key=lambda item: item[0][0])
    )
    yield plain_table(
        "Parameters (auto: derived from the instrument, or off)",
        ["Key", "For", "Default", "Meaning"],
        rows,
    )


def _grids() -> Iterator[Table]:
    grids = map(Grid.named, GRID_NAMES)
    rows = ((g.name, g.crs, f"{g.cell_width / 1e3:.4f}", f"{g.rows} x {g.columns}") for g in grids)
    yield plain_table("Grids", ["Name", "Projection", "Cell, km", "Rows x columns"], rows)


def _instruments() -> Iterator[Table]:
    rows = (
        (
            name,
            for_people(band_name),
            f"{band.frequency_ghz:g}",
            "{:g} x {:g}".format(*band.footprint_km),
            f"{band.nedt_k:g}",
        )
        for name, path in INSTRUMENT_FILES.items()
        for band_name, band in Instrument.load(path).bands.items()
    )
    yield plain_table("Instruments", ["Name", "Band", "GHz", "Footprint, km", "NEDT, K"], rows)


def _scenes() -> Iterator[Table]:
    def keys(kind: type[Settings]) -> str:
        return ", ".join(key for key in kind.model_fields if key not in Scene.model_fields)

    yield plain_table(
        "Kinds of scene",
        ["Kind", "Keys"],
        ((name, keys(kind)) for name, kind in EVERY_SCENE_KIND.items()),
    )
    yield plain_table("Surfaces", ["Names"], [[", ".join(SURFACE_NAMES)]])
    yield _shipped("Named scenes", "truth_scenes", "description")


def _retrievals() -> Iterator[Table]:
    rows = ((name, str(kind.__doc__).splitlines()[0]) for name, kind in RETRIEVALS.items())
    yield plain_table("Retrievals", ["Name", ""], rows)


def _keys() -> Iterator[Table]:
    def default(field: FieldInfo) -> str:
        if field.is_required():
            return "required"
        value = field.get_default(call_default_factory=True)
        return "" if value in (None, "", [], {}) else json.dumps(value, default=str)

    for title, model in _SCENARIO_TABLES.items():
        rows = (
            (key, default(own), own.description or "") for key, own in model.model_fields.items()
        )
        yield plain_table(f"Keys of {title}", ["Key", "Default", "Meaning"], rows)


def _shipped(title: str, folder_name: str, key: str) -> Table:
    return plain_table(
        title,
        ["Name", ""],
        ((name, read_toml(path)[key]) for name, path in shipped(folder_name).items()),
    )


TOPICS: dict[str, Callable[[], Iterable[Table]]] = {
    "algorithms": _algorithms,
    "grids": _grids,
    "instruments": _instruments,
    "scenes": _scenes,
    "retrievals": _retrievals,
    "scenarios": lambda: [_shipped("Scenarios", "scenarios", "title")],
    "keys": _keys,
}
