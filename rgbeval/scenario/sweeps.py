"""Lists in a scenario, as the combinations that they sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.programs.program import Program, is_program

MAX_COMBINATIONS = 1000
# By key: how deep the lists of one value are nested.
_POSITIONS = {"centre": 1}
_GUIDES = {"guides": 1}


def is_swept(key: str, value: Any, lists: Mapping[str, int] = _POSITIONS) -> bool:
    """A list sweeps, unless it is one value of its key: a position, say, or a command."""
    depth, key = 0, key.rpartition(".")[2]
    while isinstance(value, list | tuple):
        depth, value = depth + 1, value[0] if value else None
    return key not in ("parts", "command", "depends_on") and depth > lists.get(key, 0)


def expand(
    keys: Mapping[str, Any], lists: Mapping[str, int] = _POSITIONS
) -> list[tuple[dict[str, Any], str]]:
    """Every combination of a table's lists, each with the words that tell it from the others."""
    swept = {key: values for key, values in keys.items() if is_swept(key, values, lists)}
    for key, values in swept.items():
        if not values:
            raise InputError(f"{key} = []: a sweep needs at least one value")
    if (count := math.prod(map(len, swept.values()))) > MAX_COMBINATIONS:
        raise InputError(f"sweeps {count:,} combinations, and {MAX_COMBINATIONS:,} are allowed")
    choices = (dict(zip(swept, values, strict=True)) for values in product(*swept.values()))
    return [
        ({**keys, **chosen}, words({k: v for k, v in chosen.items() if k != "name"}))
        for chosen in choices
    ]


def flattened(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """The keys of nested tables, joined by dots, and their values."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{path}{key}.")
        else:
            yield f"{path}{key}", value


def words(keys: Mapping[str, Any]) -> str:
    """Keys and values as `--set` takes them."""
    return " ".join(f"{key}={word(value)}" for key, value in sorted(keys.items()))


def word(value: Any) -> str:
    """One value as `--set` takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(word, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Setting:
    """An algorithm with the user's parameters, and the name or class that finds it."""

    algorithm: Algorithm
    source: str | type[Algorithm]
    depends_on: Sequence[str] = ()

    @property
    def given(self) -> dict[str, Any]:
        """Those parameters."""
        return self.algorithm.given

    @property
    def table(self) -> dict[str, Any]:
        """Its entry in `[[algorithms]]`."""
        if isinstance(self.algorithm, Program):
            return self.algorithm.table
        files = {"depends_on": list(self.depends_on)} if self.depends_on else {}
        return {"name": self.source, **self.given, **files}

    def changed(self, parameters: Mapping[str, Any]) -> "Setting":
        """With these parameters as well."""
        return replace(self, algorithm=self.algorithm.changed(parameters))

    @property
    def label(self) -> str:
        """What reports call the setting."""
        return f"{self.algorithm.name} {words(self.given)}".strip()


def settings_of(keys: Mapping[str, Any], folder: Path | None) -> list[Setting]:
    """An entry of `[[algorithms]]`, swept."""
    if is_program(keys):
        return [Setting(Program.of(given, folder), "") for given, _ in expand(keys)]
    if not {"name", "file"} & keys.keys():
        raise InputError("name is required, or the file of a plug-in, or a command")
    return [_setting(given, folder) for given, _ in expand(keys, _POSITIONS | _GUIDES)]


def _setting(given: dict[str, Any], folder: Path | None) -> Setting:
    files = [user_path(str(own), folder).absolute() for own in as_list(given.pop("depends_on", []))]
    source: str | type[Algorithm]
    if isinstance(given.get("name"), Algorithm | type) and "file" not in given:
        algorithm = make_algorithm(given.pop("name"), given, folder)
        source = type(algorithm)
    else:
        source = ":".join(str(given.pop(key)) for key in ("file", "name") if key in given)
        algorithm = make_algorithm(source, given, folder)
    algorithm = algorithm.depending_on(files)
    _ = algorithm.files_digest
    return Setting(algorithm, source, list(map(str, files)))
