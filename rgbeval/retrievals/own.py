"""A user's retrieval: the function `retrieve` of a file, or a function given in Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, field_validator

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe, module_of
from rgbeval.instruments.description import match_band
from rgbeval.physics.state import QUANTITIES, Quantity
from rgbeval.retrievals.base import RETRIEVABLE, Channels, Inputs, Retrieval

_STATED = ("field", "bands", "limit")


class OwnRetrieval(Retrieval):
    """`function` takes `Inputs` of one run, and returns the `field` in that field's own unit."""

    function: Callable[[Inputs], Any]
    field: str
    bands: Annotated[list[str], BeforeValidator(as_list)] | None = None
    # Of the fields that truth files hold.
    _units: dict[str, str] = PrivateAttr(default_factory=dict)

    @field_validator("field")
    @classmethod
    def _spell(cls, name: str) -> str:
        """Any other name is looked for in the truth files."""
        return name.lower() if name.lower() in RETRIEVABLE else name

    def knowing(self, units: Mapping[str, str]) -> Self:
        """With the fields of the truth files, from the unit of each."""
        spelled = next((name for name in units if name.lower() == self.field.lower()), self.field)
        made = self.model_copy(update={"field": spelled})
        made._units = dict(units)
        return made

    @property
    def quantity(self) -> Quantity:
        foreign = Quantity(
            self.field, self._units.get(self.field, "1"), -np.inf, np.inf, np.nan, ()
        )
        return QUANTITIES.get(self.field, foreign)

    @classmethod
    def of(cls, keys: Mapping[str, Any], folder: Path | None) -> Self:
        """A file may state its keys itself, as variables."""
        keys = {"label" if key == "name" else key: value for key, value in keys.items()}
        if "file" not in keys:
            return cls.parse({"label": getattr(keys["function"], "__name__", "own")} | keys)
        path = user_path(str(keys.pop("file")), folder)
        with blame(path):
            if not path.is_file():
                raise InputError("no such file")
            own, name = vars(module_of(path.absolute(), path.read_bytes())), "retrieve"
            if not callable(function := own.get(name := str(keys.pop("function", name)))):
                raise InputError(f"has no function {name}")
            stated = {key: own[key] for key in _STATED if key in own}
            return cls.parse({"label": path.stem, "function": function} | stated | keys)

    @property
    def retrieved(self) -> str:
        return self.field

    @property
    def given(self) -> Sequence[str]:
        return [name for name in {**QUANTITIES, **self._units} if name not in (self.field, "leads")]

    @property
    def description(self) -> str:
        return "the user's own function"

    def channels(self, frequencies_ghz: Mapping[str, float], scored: Channels) -> Channels:
        bands = [match_band(name, scored, "the scenario") for name in self.bands or scored]
        return {band: scored[band] for band in bands}

    def retrieve(self, inputs: Inputs) -> Array:
        shape = next(iter(inputs.brightness_k.values())).shape
        values = np.empty(shape)

        def whole(arrays: Mapping[str, Array]) -> dict[str, Array]:
            return {name: np.broadcast_to(own, shape[-1:]) for name, own in arrays.items()}

        shared = replace(
            inputs, incidence_deg=whole(inputs.incidence_deg), state=whole(inputs.state)
        )
        for run in np.ndindex(shape[:-1]):
            own_k = {key: own[run].copy() for key, own in inputs.brightness_k.items()}
            values[run] = self._called(replace(shared, brightness_k=own_k), shape[-1])
        return values

    def _called(self, inputs: Inputs, count: int) -> Array:
        try:
            values = as_floats(self.function(inputs))
        except (Exception, SystemExit) as error:
            raise InputError(describe(error)) from None
        if values.shape != (count,):
            raise InputError(f"returned the shape {values.shape} for {count} points")
        return values
