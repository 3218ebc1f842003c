"""Lists in a scenario, as the combinations that they sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.algorithms.base import Algorithm

MAX_COMBINATIONS = 1000


def is_swept(key: str, value: Any) -> bool:
    """A list sweeps, unless it is one position or the parts of one sum."""
    if not isinstance(value, list | tuple) or key == "parts":
        return False
    return key != "centre" or all(isinstance(item, list | tuple) for item in value)


def expand(keys: Mapping[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Every combination of a table's lists, each with the words that tell it from the others."""
    swept = {key: values for key, values in keys.items() if is_swept(key, values)}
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

    @property
    def given(self) -> dict[str, Any]:
        """Those parameters."""
        return self.algorithm.model_dump(exclude_unset=True)

    @property
    def table(self) -> dict[str, Any]:
        """Its entry in `[[algorithms]]`."""
        return {"name": self.source, **self.given}

    def changed(self, parameters: Mapping[str, Any]) -> "Setting":
        """With these parameters as well."""
        return Setting(type(self.algorithm).parse(self.given | dict(parameters)), self.source)

    @property
    def label(self) -> str:
        """What reports call the setting."""
        return f"{self.algorithm.name} {words(self.given)}".strip()


def settings_of(keys: Mapping[str, Any], folder: Path | None) -> list[Setting]:
    """An entry of `[[algorithms]]`, swept."""
    if not {"name", "file"} & keys.keys():
        raise InputError("name is required, or the file of a plug-in")
    settings = []
    for given, _ in expand(keys):
        if isinstance(given.get("name"), Algorithm | type) and "file" not in given:
            algorithm = make_algorithm(given.pop("name"), given)
            settings.append(Setting(algorithm, type(algorithm)))
        else:
            source = ":".join(str(given.pop(key)) for key in ("file", "name") if key in given)
            settings.append(Setting(make_algorithm(source, given, folder), source))
    return settings
