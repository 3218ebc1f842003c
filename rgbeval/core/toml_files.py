"""Find and read the TOML files that describe scenarios, scenes and instruments."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up

FORMAT_VERSION = 1
_PACKAGE = Path(__file__).resolve().parents[1]


def toml_files(folder: Path) -> dict[str, Path]:
    """The TOML files of a folder, by name."""
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def shipped(folder_name: str) -> dict[str, Path]:
    """Shipped `scenarios` or `truth_scenes`: inside a wheel's package, beside a checkout's."""
    in_wheel = _PACKAGE / "shipped" / folder_name
    return toml_files(in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder_name)


def user_path(text: str | Path, folder: Path | None = None) -> Path:
    """A path as a user wrote it, taken relative to `folder`."""
    return (folder or Path()) / Path(text).expanduser()


def find_file(
    what: str, name_or_path: str | Path, named: Mapping[str, Path], folder: Path | None = None
) -> Path:
    """The user's file if there is one, otherwise the shipped file of that name."""
    path = user_path(name_or_path, folder)
    if path.is_file():
        return path
    if path.suffix.lower() == ".toml" or len(Path(name_or_path).parts) > 1:
        raise InputError(f"{path}: no such {what} file")
    return look_up(what, str(name_or_path), named)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys, less its `format` version, which is checked here."""
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    version = content.pop("format", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(f"format = {version!r}: this release reads format {FORMAT_VERSION}")
    return content


def read_text(path: Path) -> str:
    """A file as any editor saves it, unless that takes guessing a code page."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("not UTF-8 text (it has zero bytes); save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
