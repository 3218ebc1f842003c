"""Users' algorithms, from a Python file or an installed package."""

import copyreg
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.user_code import describe, module_of, source_of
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
        if not is_algorithm(kind) or kind.name != name:
            raise InputError(
                f"must be a complete subclass of rgbeval.Plugin whose name is {name!r}"
            )
    return kind


def load_file(path: Path, name: str | None) -> type[Algorithm]:
    """Run a Python file, and take its only algorithm or the one of that name."""
    with blame(path):
        if not path.is_file():
            raise InputError("no such file")
        own = _algorithms_in(path.absolute(), path.read_bytes())
        if not own:
            raise InputError(
                "has no subclass of rgbeval.Plugin with a name and a regrid method,"
                " or of rgbeval.InversePlugin with a name and an invert method"
            )
        kinds = {kind.name: kind for kind in own}
        if not name and len(kinds) > 1:
            raise InputError(f"holds the algorithms {', '.join(kinds)}: name one")
        return look_up("algorithm", name or own[0].name, kinds)


def _algorithms_in(path: Path, source: bytes) -> list[type[Algorithm]]:
    module = module_of(path, source)
    kinds = filter(is_algorithm, vars(module).values())
    own = [kind for kind in kinds if kind.__module__ == module.__name__]
    for kind in own:
        copyreg.pickle(kind, _with_source)
    return own


def _with_source(algorithm: Algorithm) -> Any:
    """How a plug-in is pickled, so that a worker needs no file."""
    name = type(algorithm).__module__
    where = sys.modules[name].__file__, source_of(name), algorithm.name
    return _from_source, where, algorithm.__getstate__()


def _from_source(file: str, source: bytes, name: str) -> Algorithm:
    kind = {kind.name: kind for kind in _algorithms_in(Path(file), source)}[name]
    return kind.__new__(kind)


def is_algorithm(kind: Any) -> bool:
    """Whether it is a class that can be run: a complete subclass of `Algorithm`, with a name."""
    is_subclass = isinstance(kind, type) and issubclass(kind, Algorithm)
    return (
        is_subclass
        and not inspect.isabstract(kind)
        and isinstance(getattr(kind, "name", None), str)
    )
