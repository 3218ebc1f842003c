"""What a release offers to programs, as plain data that a later release can be held against."""

import inspect
from importlib import import_module

import typer

import rgbeval
from rgbeval.cli.main import app

# By the import paths of version 1.
CLASSES = {
    "engine.algorithms.base": "Algorithm",
    "engine.algorithms.image": "ImageAlgorithm Problem",
    "engine.algorithms.plugin": "Samples Positions",
    "engine.tile_plans": "LinearPlan Estimate",
    "engine.tiles": "Tile",
    "engine.scales": "Scales",
    "api.regridder": "Regridder",
    "study.cases": "Results Case",
    "study.gate.comparison": "Comparison",
    "study.tables.table": "Table",
    "study.tuning.outcome": "Tuning",
    "validation.topics": "Validation",
}
KEY_CLASSES = {
    "study.scenario_keys": "ScenarioKeys InstrumentKeys TargetKeys HoldoutKeys ProductKeys",
    "study.requirements": "Requirement",
    "study.tuning.parts": "TuneKeys RangeKeys",
    "geo.region": "Region",
    "geo.grid_files": "GridFile",
    "simulator.faults": "Faults",
    "instruments.description": "Instrument Orbit Scan Band",
}


def found(table):
    return {
        name: getattr(import_module(f"rgbeval.{module}"), name)
        for module, names in table.items()
        for name in names.split()
    }


def arguments(function):
    """Each as `name`, `name=default` or `*name=default` (by keyword only), in order."""
    return [
        "*" * (own.kind in (own.KEYWORD_ONLY, own.VAR_KEYWORD))
        + own.name
        + ("" if own.default is own.empty else f"={own.default!r}".partition("(")[0])
        for own in inspect.signature(function).parameters.values()
    ]


def own_members(kind):
    """Less those that come from libraries."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith("rgbeval")]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def describe():
    things = {name: getattr(rgbeval, name) for name in rgbeval.__all__} | found(CLASSES)
    classes = {name: thing for name, thing in things.items() if inspect.isclass(thing)}
    calls = {name: thing for name, thing in things.items() if inspect.isfunction(thing)}
    calls |= {name: classes[name] for name in ("Ancillary", "Axis", "Grid", "Swath", "Estimate")}
    calls |= {
        f"{name}.{member}": method
        for name, kind in classes.items()
        for member in own_members(kind)
        if inspect.isroutine(method := getattr(kind, member, None)) and callable(method)
    }
    keyed = found(KEY_CLASSES) | import_module("rgbeval.engine.algorithms").ALGORITHMS
    keyed |= import_module("rgbeval.study.simulation").EVERY_SCENE_KIND
    toolbox_flags = import_module("rgbeval.toolbox.tags").FLAGS.values()
    return {
        "arguments": {name: arguments(function) for name, function in calls.items()},
        "names": {
            "rgbeval": list(rgbeval.__all__),
            **{f"members of {name}": own_members(kind) for name, kind in classes.items()},
            **{f"keys of {name}": list(kind.model_fields) for name, kind in keyed.items()},
            **{
                f"flags of {name}": [flag for own in command.params for flag in own.opts]
                for name, command in typer.main.get_command(app).commands.items()
            },
            "flags of the toolbox": [flag for flags in toolbox_flags for flag in flags],
            **{
                folder: list(import_module("rgbeval.core.toml_files").shipped(folder))
                for folder in ("scenarios", "truth_scenes")
            },
            "grids": list(import_module("rgbeval.geo.named_grids").GRID_NAMES),
        },
    }
