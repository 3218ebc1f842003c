"""Find and read the TOML files that describe scenarios, scenes, instruments and grids."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.text_files import UNKNOWN_LETTER, not_utf8, read_leniently, user_path

FORMAT_VERSION = 1
PATH_KEYS = ("name", "file", "patterns", "grid", "prior_mean", "beams")
_PACKAGE = Path(__file__).resolve().parents[1]
_MOST_REPAIRS = 200
# In TOML "data\new.nc" holds a line break, and nobody who writes it means that.
_PATHS = re.compile(rf'\b(?:{"|".join(PATH_KEYS)})\s*=\s*("[^"]*"|\[.*\])', re.IGNORECASE)
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
# What can mean one thing only, on a line that is not valid as it stands.
_REPAIRS = (
    ("[\u00a0\u202f\u200b\ufeff]", " "),
    ("[\u201c\u201d\u201e]", '"'),
    ("[\u2018\u2019]", "'"),
    ("\u2212", "-"),
    (r"(?i)(?:^|(?<=[=\[,]))\s*(true|false)\s*(?=[,\]}#]|$)", lambda match: match[0].lower()),
    (r"(?:^|(?<=[=\[,]))(\s*-?)(\.\d)", r"\g<1>0\2"),
    (r"(?<=\d\.)(?=\s*(?:[,\]}#]|$))", "0"),
)


def toml_files(folder: Path) -> dict[str, Path]:
    """The TOML files of a folder, by name."""
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def shipped(folder_name: str) -> dict[str, Path]:
    """Shipped `scenarios` or `truth_scenes`: inside a wheel's package, beside a checkout's."""
    in_wheel = _PACKAGE / "shipped" / folder_name
    return toml_files(in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder_name)


def find_file(
    what: str, name_or_path: str | Path, named: Mapping[str, Path], folder: Path | None = None
) -> Path:
    """The user's file if there is one, otherwise the shipped file of that name."""
    path = user_path(name_or_path, folder)
    if path.is_file():
        return path
    if path.suffix.lower() == ".toml" or len(user_path(name_or_path).parts) > 1:
        raise InputError(f"{path}: no such {what} file")
    return look_up(what, str(name_or_path), named)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys in lower case, less its `format`."""
    text = read_leniently(path)
    try:
        content = _folded(_parsed(list(map(_with_slashes, text.split("\n")))))
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    if UNKNOWN_LETTER in str(content):
        lines = enumerate(text.split("\n"), start=1)
        raise not_utf8(
            next((n for n, line in lines if UNKNOWN_LETTER in line.partition("#")[0]), 1)
        )
    return without_format(content)


def without_format(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A file's keys less its `format`, which must be one that this release reads."""
    version = keys.get("format", FORMAT_VERSION)
    if str(version).strip().removesuffix(".0") != str(FORMAT_VERSION):
        raise InputError(f"format = {version!r}: this release reads format {FORMAT_VERSION}")
    return {key: value for key, value in keys.items() if key != "format"}


def _with_slashes(line: str) -> str:
    """A path with a backslash that is not doubled has no escapes at all."""

    def literal(text: re.Match[str]) -> str:
        return text[0].replace("\\", "/") if "\\" in _ESCAPE.sub("", text[0]) else text[0]

    return _PATHS.sub(lambda paths: re.sub(r'"[^"]*"', literal, paths[0]), line)


def _parsed(lines: list[str]) -> dict[str, Any]:
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines))
        except ValueError as error:
            found = re.search(r"at line (\d+)", fault := str(error))
        number = int(found[1]) - 1 if found else len(lines) - 1
        before = lines[number]
        for pattern, replacement in _REPAIRS:
            lines[number] = re.sub(pattern, replacement, lines[number])
        if lines[number] == before:
            break
        lines[number] = _with_slashes(lines[number])
    if UNKNOWN_LETTER in before.partition("#")[0]:
        raise not_utf8(number + 1)
    hint = (
        "; text needs quotes, and a number a decimal point and no unit"
        if "=" in before and "overwrite" not in fault
        else ""
    )
    raise InputError(f"not valid TOML: {fault}: {before.strip()[:80]!r}{hint}".removesuffix(": ''"))


def _folded(content: Any) -> Any:
    if isinstance(content, list):
        return list(map(_folded, content))
    if not isinstance(content, dict):
        return content.strip() if isinstance(content, str) else content
    folded = {}
    for key, value in content.items():
        if (name := key.strip().lower()) in folded:
            raise InputError(f"{name} is given twice, in different letter case")
        folded[name] = _folded(value)
    return folded


@contextmanager
def blame_file(path: Path | None, otherwise: str = "") -> Iterator[None]:
    """Put a TOML file in front of any InputError raised inside, and the line of a mistyped key."""
    try:
        yield
    except InputError as error:
        line = path and _line_of(path, str(error))
        where = f"{path}, line {line}" if line else path or otherwise
        raise type(error)(f"{where}: {error}") from None


def _line_of(path: Path, message: str) -> int | None:
    found = re.search(r"^(.*?)unknown key '(.*?)'", message)
    if not found or ", line " in found[1]:
        return None
    lines, start = read_leniently(path).lower().split("\n"), 0
    # The same key may be right in an earlier table, so the search starts at the table named.
    if table := re.match(r"([\w.]+?)(?:\[(\d+)\])?[:.] ?", found[1]):
        header = re.compile(rf"\s*\[+\s*{re.escape(table[1])}\s*\]")
        starts = [number for number, line in enumerate(lines) if header.match(line)]
        start = next(iter(starts[int(table[2] or 1) - 1 :]), 0)
    key = re.compile(rf"""(^|[\[{{,.])\s*["']?\s*{re.escape(found[2].lower())}\s*["']?\s*[=\].]""")
    return next(
        (n + 1 for n in range(start, len(lines)) if key.search(lines[n].partition("#")[0])), None
    )
