"""Simulate, regrid and score microwave radiometer data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rgbeval.core.errors import InputError
from rgbeval.core.version import __version__

if TYPE_CHECKING:
    from rgbeval.api.batches import regrid_each
    from rgbeval.api.contract import check_algorithm
    from rgbeval.api.kernels import averaging_kernels
    from rgbeval.api.opening import open_l1b
    from rgbeval.api.regridding import plan, regrid
    from rgbeval.api.studies import compare, open_run, run, simulate
    from rgbeval.api.tables import build_table, open_table
    from rgbeval.api.toolbox import run_toolbox, toolbox_commands
    from rgbeval.api.tuning import tune
    from rgbeval.api.validating import validate
    from rgbeval.engine.algorithms.plugin import Plugin
    from rgbeval.geo.grid import Grid
    from rgbeval.instruments.swath import Ancillary, Swath
    from rgbeval.study.tables.axes import Axis

__all__ = [
    "Ancillary",
    "Axis",
    "Grid",
    "InputError",
    "Plugin",
    "Swath",
    "__version__",
    "averaging_kernels",
    "build_table",
    "check_algorithm",
    "compare",
    "open_l1b",
    "open_run",
    "open_table",
    "plan",
    "regrid",
    "regrid_each",
    "run",
    "run_toolbox",
    "simulate",
    "toolbox_commands",
    "tune",
    "validate",
]

# Imported on first use, so that `rgbeval --help` does not wait for numba and scipy.
_HOMES = {
    "Ancillary": "instruments.swath",
    "Grid": "geo.grid",
    "Plugin": "engine.algorithms.plugin",
    "Swath": "instruments.swath",
    "averaging_kernels": "api.kernels",
    "check_algorithm": "api.contract",
    "compare": "api.studies",
    "open_run": "api.studies",
    "open_l1b": "api.opening",
    "plan": "api.regridding",
    "regrid": "api.regridding",
    "regrid_each": "api.batches",
    "run": "api.studies",
    "simulate": "api.studies",
    "run_toolbox": "api.toolbox",
    "toolbox_commands": "api.toolbox",
    "tune": "api.tuning",
    "validate": "api.validating",
    "build_table": "api.tables",
    "open_table": "api.tables",
    "Axis": "study.tables.axes",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rgbeval' has no attribute {name!r}")
    return getattr(import_module(f"rgbeval.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
