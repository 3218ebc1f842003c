"""An entry of `[[algorithms]]` as the settings that it sweeps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.engine.algorithms.base import Algorithm

MAX_SETTINGS = 1000


@dataclass(frozen=True)
class Setting:
    """An algorithm with the parameters that the user gave it."""

    algorithm: Algorithm

    @property
    def parameters(self) -> str:
        """Those parameters, in the words of `--set`."""
        given = sorted(self.algorithm.model_dump(exclude_unset=True).items())
        return " ".join(f"{key}={_plain(value)}" for key, value in given)

    @property
    def label(self) -> str:
        """What reports call the setting."""
        return f"{self.algorithm.name} {self.parameters}".strip()


def _plain(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def sweep(keys: Mapping[str, Any]) -> list[Setting]:
    """Every combination of the parameters that are given as lists."""
    choices = {key: as_list(value) for key, value in keys.items()}
    if "name" not in choices:
        raise InputError("name is required")
    for key, values in choices.items():
        if not values:
            raise InputError(f"{key} = []: a sweep needs at least one value")
    if (count := math.prod(map(len, choices.values()))) > MAX_SETTINGS:
        raise InputError(f"sweeps {count:,} settings, and {MAX_SETTINGS:,} are allowed")
    combinations = (
        dict(zip(choices, values, strict=True)) for values in product(*choices.values())
    )
    return [Setting(make_algorithm(given.pop("name"), given)) for given in combinations]
