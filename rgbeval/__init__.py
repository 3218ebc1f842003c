"""Simulate, regrid and score microwave radiometer data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rgbeval import _moved
from rgbeval.core.errors import InputError
from rgbeval.core.version import __version__

if TYPE_CHECKING:
    from rgbeval.api.batches import regrid_each
    from rgbeval.api.contract import check_algorithm
    from rgbeval.api.days import daily
    from rgbeval.api.fitting import fit_beams
    from rgbeval.api.kernels import averaging_kernels
    from rgbeval.api.opening import open_l1b
    from rgbeval.api.plotting import plot
    from rgbeval.api.regridding import plan, regrid
    from rgbeval.api.scenes import make_scene
    from rgbeval.api.scores import resolution, score
    from rgbeval.api.sea_check import check_sea
    from rgbeval.api.studies import compare, open_run, run, simulate
    from rgbeval.api.tables import build_table, open_table
    from rgbeval.api.toolbox import run_toolbox, toolbox_commands
    from rgbeval.api.tuning import tune
    from rgbeval.api.validating import validate
    from rgbeval.engine.algorithms.base import Algorithm
    from rgbeval.engine.algorithms.image.base import ImageAlgorithm
    from rgbeval.engine.algorithms.inverse_plugin import InversePlugin
    from rgbeval.engine.algorithms.plugin import Plugin
    from rgbeval.engine.scales import Scales
    from rgbeval.engine.tile_plans import LinearPlan
    from rgbeval.engine.tiles import Tile
    from rgbeval.geo.grid import Grid
    from rgbeval.instruments.swath import Ancillary, Swath
    from rgbeval.scenes.base import Scene
    from rgbeval.tuning.tables.axes import Axis

__all__ = [
    "Algorithm",
    "Ancillary",
    "Axis",
    "Grid",
    "ImageAlgorithm",
    "InputError",
    "InversePlugin",
    "LinearPlan",
    "Plugin",
    "Scales",
    "Scene",
    "Swath",
    "Tile",
    "__version__",
    "averaging_kernels",
    "build_table",
    "check_algorithm",
    "check_sea",
    "compare",
    "daily",
    "fit_beams",
    "make_scene",
    "open_l1b",
    "open_run",
    "open_table",
    "plan",
    "plot",
    "regrid",
    "regrid_each",
    "resolution",
    "run",
    "run_toolbox",
    "score",
    "simulate",
    "toolbox_commands",
    "tune",
    "validate",
]

# Imported on first use, so that `rgbeval --help` does not wait for numba and scipy.
_HOMES = {
    "regrid_each": "api.batches",
    "check_algorithm": "api.contract",
    "check_sea": "api.sea_check",
    "daily": "api.days",
    "fit_beams": "api.fitting",
    "averaging_kernels": "api.kernels",
    "open_l1b": "api.opening",
    "plot": "api.plotting",
    "plan": "api.regridding",
    "regrid": "api.regridding",
    "make_scene": "api.scenes",
    "resolution": "api.scores",
    "score": "api.scores",
    "compare": "api.studies",
    "open_run": "api.studies",
    "run": "api.studies",
    "simulate": "api.studies",
    "build_table": "api.tables",
    "open_table": "api.tables",
    "run_toolbox": "api.toolbox",
    "toolbox_commands": "api.toolbox",
    "tune": "api.tuning",
    "validate": "api.validating",
    "Algorithm": "engine.algorithms.base",
    "ImageAlgorithm": "engine.algorithms.image.base",
    "InversePlugin": "engine.algorithms.inverse_plugin",
    "Plugin": "engine.algorithms.plugin",
    "Scales": "engine.scales",
    "LinearPlan": "engine.tile_plans",
    "Tile": "engine.tiles",
    "Grid": "geo.grid",
    "Ancillary": "instruments.swath",
    "Swath": "instruments.swath",
    "Scene": "scenes.base",
    "Axis": "tuning.tables.axes",
}

_moved.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rgbeval' has no attribute {name!r}")
    return getattr(import_module(f"rgbeval.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
