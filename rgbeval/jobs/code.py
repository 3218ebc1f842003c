"""Digests of source code, so that an edit is never answered from the cache."""

import ast
import hashlib
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import all_suffixes
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rgbeval.core.user_code import source_of

_LIBRARIES = ("numpy", "scipy", "numba", "pyproj", "roaring-landmask")

_PACKAGE = Path(str(files("rgbeval"))).resolve()
# They only present results, so mending a figure keeps the cases behind it.
_PRESENTATION = ("cli", "report")
_INSTALLED = {"site-packages", "dist-packages"}


def versions() -> dict[str, str]:
    """Of Python and of the libraries that take part in the numbers."""
    return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}


@cache
def own_digest() -> str:
    """Of rgbeval's source, whatever the folder and the line endings."""
    paths = {path.relative_to(_PACKAGE).parts: path for path in _PACKAGE.rglob("*.py")}
    return _digest(
        paths[parts].read_bytes().replace(b"\r\n", b"\n")
        for parts in sorted(paths)
        if parts[0] not in (*_PRESENTATION, "shipped")
    )


def has_known_code(item: Any) -> bool:
    """Whether `code_digest` covers a class or function.

    It cannot see a notebook's cells, nor the variables that a local definition uses. A script's
    class is left out too, because it is usually made from the script's arguments.
    """
    if "<" in item.__qualname__:
        return False
    if item.__module__ == "__main__":
        return not isinstance(item, type) and source_of("__main__") is not None
    return item.__module__ in sys.modules


@cache
def code_digest(module_name: str) -> str:
    """Of a module and of all that it imports, as they were when this process first asked."""
    package = module_name.partition(".")[0]
    if package == "rgbeval":
        return _digest([own_digest().encode(), repr(versions()).encode()])
    if (source := source_of(module_name)) is None:
        return _digest(_package_parts(package, set()))
    return _digest(_source_parts(source, set()))


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _source_parts(source: bytes, seen: set[str]) -> Iterator[bytes]:
    yield source
    for package in sorted(_imported(source)):
        yield from _package_parts(package, seen)


def _imported(source: bytes) -> Iterator[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):  # A stray file in the package, which nothing can import.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _package_parts(package: str, seen: set[str]) -> Iterator[bytes]:
    """The user's own source is read and followed. An installed file is known by size and time."""
    if package in seen or package == "rgbeval" or package in sys.stdlib_module_names:
        return
    seen.add(package)
    for path in _files_of(package):
        if path.suffix == ".py" and _INSTALLED.isdisjoint(path.parts):
            yield from _source_parts(path.read_bytes(), seen)
        else:
            status = path.stat()
            yield f"{path.name} {status.st_size} {status.st_mtime_ns}".encode()


def _files_of(package: str) -> list[Path]:
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    paths = [Path(spec.origin or "")]
    if spec.submodule_search_locations is not None:
        paths = [path for top in spec.submodule_search_locations for path in Path(top).rglob("*")]
    suffixes = tuple(suffix for suffix in all_suffixes() if suffix != ".pyc")
    return sorted(path for path in paths if path.name.endswith(suffixes) and path.is_file())
