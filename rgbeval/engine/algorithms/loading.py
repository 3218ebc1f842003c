"""Users' algorithms, from a Python file or an installed package."""

import inspect
import sys
import traceback
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.random import seed_from
from rgbeval.core.settings import blame
from rgbeval.engine.algorithms.base import Algorithm

ENTRY_POINT_GROUP = "rgbeval.algorithms"


def installed_names() -> list[str]:
    """Those that packages announce."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def load_installed(name: str) -> type[Algorithm]:
    """The class behind an entry point."""
    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    with blame(f"entry point {name} = {entry.value}"):
        try:
            kind = entry.load()
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot be imported: {describe(error)}") from None
        if not _is_algorithm(kind) or kind.name != name:
            raise InputError(
                f"must be a complete subclass of rgbeval.Plugin whose name is {name!r}"
            )
    return kind


def load_file(path: Path, name: str | None) -> type[Algorithm]:
    """Run a Python file, and take its only algorithm or the one of that name."""
    with blame(path):
        if not path.is_file():
            raise InputError("no such file")
        source = path.read_bytes()
        # Keyed by content, so that an edited file is run again and an unchanged one is not.
        key = f"rgbeval_plugin_{seed_from(path.absolute(), source):x}"
        module = sys.modules.get(key) or _run(key, path, source)
        own = [
            kind for kind in vars(module).values() if _is_algorithm(kind) and kind.__module__ == key
        ]
        if not own:
            raise InputError("has no subclass of rgbeval.Plugin with a name and a regrid method")
        kinds = {kind.name: kind for kind in own}
        if not name and len(kinds) > 1:
            raise InputError(f"holds the algorithms {', '.join(kinds)}: name one")
        return look_up("algorithm", name or own[0].name, kinds)


def _run(key: str, path: Path, source: bytes) -> ModuleType:
    module = sys.modules[key] = ModuleType(key)
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[key]
        raise InputError(f"cannot be imported: {describe(error)}") from None
    return module


def _is_algorithm(kind: Any) -> bool:
    is_subclass = isinstance(kind, type) and issubclass(kind, Algorithm)
    return (
        is_subclass
        and not inspect.isabstract(kind)
        and isinstance(getattr(kind, "name", None), str)
    )


def describe(error: BaseException) -> str:
    """An unforeseen error on one line, with its last place in a plug-in's file."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("rgbeval_plugin_")
    ]
    where = places[-1] if places else ""
    return " ".join(f"{type(error).__name__}: {error}{where}".split())
