"""The import paths of version 1, so that programs written against it keep working."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from itertools import product
from types import ModuleType
from typing import Any


def _into(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


_ALGORITHMS = "engine.algorithms"
# The modules that now hold what each one held.
MOVED = {
    **_into("api", "processing", "cautions piecewise regridder scan_survey"),
    **_into(_ALGORITHMS, f"{_ALGORITHMS}.local", "nn dib ids gaussian"),
    **_into(_ALGORITHMS, f"{_ALGORITHMS}.backus_gilbert", "bg"),
    **_into(_ALGORITHMS, f"{_ALGORITHMS}.image", "cg landweber least_squares rsir rsir_kernels"),
    **_into(
        _ALGORITHMS,
        f"{_ALGORITHMS}.variational",
        "map map_solver map_spaces tv tv_kernels tv_solver",
    ),
    **{
        f"{_ALGORITHMS}.bg_{name}": f"{_ALGORITHMS}.backus_gilbert.{name}"
        for name in ("discrete", "kernels", "pixels", "smoothing")
    },
    f"{_ALGORITHMS}.canvas": f"{_ALGORITHMS}.variational.pixel_grid",
    f"{_ALGORITHMS}.image_kernels": f"{_ALGORITHMS}.image.kernels",
    f"{_ALGORITHMS}.joint.likelihood": "engine.priors.likelihood",
    f"{_ALGORITHMS}.with_prior": f"{_ALGORITHMS}.variational.base",
    "engine.footprint_target": "engine.targets.footprints",
    "engine.grid_target": "engine.targets.grid",
    "engine.priors.backdrops": "engine.priors.ground_fields",
    "engine.traits": "engine.statistics",
    **{
        f"report.tuning_{name}": f"report.tuning.{name}" for name in ("figures", "folder", "tables")
    },
    **{f"study.{name}": name for name in ("gate", "jobs", "tuning")},
    **_into("study.gate", "gate", "comparison rules"),
    **_into("study.jobs", "jobs", "cache choice cluster code executor fingerprints worker"),
    **_into("study.tuning", "tuning", "goals held_out outcome parts search tuner"),
    **_into("study", "tuning", "tables"),
    **_into("study.tables", "tuning.tables", "axes galga simplices table"),
    **_into("study", "scenario", "scenario simulation sizing sweeps"),
    **_into("study", "results", "cases columns provenance"),
    "study.probes": "scenario.probes",
    "study.records": "results.files",
    "study.requirements": "scenario.requirements results.remarks",
    "study.running": "study.pipeline",
    "study.scenario_keys": "scenario.keys",
    "study.verdict": "results.verdict results.remarks",
}
_RENAMED = {
    "Auxiliary": "AuxiliaryField",
    "Backdrop": "GroundField",
    "Canvas": "PixelGrid",
    "Coast": "LandShare",
    "MapTraits": "MapStatistics",
    "Run": "StoredRun",
    "StoredBands": "Bands",
    "Traits": "ChannelStatistics",
    "TvTraits": "TvStatistics",
    "Where": "ExecutorChoice",
    "stated_traits": "stated_statistics",
}


class _OldPaths(MetaPathFinder, Loader):
    """Makes a module that passes every look-up on."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        is_ours = package == "rgbeval" and rest in MOVED
        return ModuleSpec(name, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        moved = MOVED[module.__name__.partition(".")[2]]
        homes = [import_module(f"rgbeval.{name}") for name in moved.split()]

        def look_up(name: str) -> Any:
            if name == "__all__":
                return [own for home in homes for own in vars(home) if not own.startswith("_")]
            for new, home in product((_RENAMED.get(name, name), name), homes):
                if hasattr(home, new):
                    return getattr(home, new)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    """Last in line, so that it is asked only for what no file provides."""
    sys.meta_path.append(_OldPaths())
