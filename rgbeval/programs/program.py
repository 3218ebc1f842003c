"""A program as one of a scenario's algorithms: its command, and the parameters in that."""

import os
import re
import shutil
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from rgbeval.core.errors import InputError, unknown_name
from rgbeval.core.settings import as_list
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.scales import Scales
from rgbeval.engine.tile_plans import TilePlan
from rgbeval.engine.tiles import Tile

PROGRAM_KEYS = ("label", "command", "timeout_s", "depends_on", "folder", "variables")
FOR_GRIDS = ("grid", "row0", "row1", "col0", "col1")
SUPPLIED = ("l1b", "output", "band", "to_band", *FOR_GRIDS)
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")


def is_program(table: Mapping[str, Any]) -> bool:
    """Whether an entry of `[[algorithms]]` is one. Beside a name, `command` is a mere parameter."""
    return "command" in table and not {"name", "file"} & table.keys()


class Program(Algorithm):
    """`command` is run in `folder`, with no shell. Its `parameters` stand in braces there."""

    title: ClassVar[str] = "Program"

    label: str = Field(min_length=1)
    # Of any type, because pydantic would strip the spaces around a string.
    command: Annotated[list[Any], Field(min_length=1)]
    parameters: dict[str, Any]
    folder: str
    timeout_s: float = Field(600.0, gt=0)
    variables: dict[str, str] = Field(default_factory=dict)
    listed: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)

    @classmethod
    def of(cls, keys: Mapping[str, Any], folder: Path | None) -> Self:
        """From its entry in `[[algorithms]]`, in which any other key is a parameter."""
        command = keys["command"]
        if not isinstance(command, list | tuple) or not command:
            raise InputError('command must be a list, as in ["./processor", "{l1b}", "{output}"]')
        own = {"label": keys.get("label") or Path(str(command[0])).stem}
        own |= {key: keys[key] for key in ("timeout_s", "variables") if key in keys}
        return cls.parse(
            own
            | {
                "command": list(map(_text, command)),
                "parameters": {k: v for k, v in keys.items() if k not in PROGRAM_KEYS},
                "folder": str(user_path(str(keys.get("folder", ".")), folder).absolute()),
                "listed": keys.get("depends_on", []),
            }
        )

    @model_validator(mode="after")
    def _check_command(self) -> Self:
        for name in self.placeholders - {*SUPPLIED, *self.parameters}:
            raise ValueError(f"command: {unknown_name('key', name, [*SUPPLIED, *self.parameters])}")
        for name, value in self.parameters.items():
            if name in SUPPLIED or name not in self.placeholders:
                why = "is supplied by rgbeval" if name in SUPPLIED else "is not used in command"
                raise ValueError(f"{name} {why}")
            if not isinstance(value, str | int | float):
                raise ValueError(f"{name} = {value!r}: must be a number or text")
        if lacking := {"l1b", "output"} - self.placeholders:
            raise ValueError(f"command must hold {{{min(lacking)}}}")
        if self.executable is None:
            raise ValueError(f"command: {self.command[0]} is not a program that can be run")
        _ = self.files_digest
        return self

    @property
    def name(self) -> str:  # type: ignore[override]
        """Its `label`."""
        return self.label

    @property
    def placeholders(self) -> set[str]:
        """The names that stand in braces."""
        return {name for word in self.command for name in _PLACEHOLDER.findall(word) if name}

    @property
    def executable(self) -> str | None:
        """A name with a folder in it is relative to `folder`; any other is looked for on PATH."""
        word = self.command[0]
        if Path(word).name != word:
            return shutil.which(str(user_path(word, Path(self.folder))))
        # Then among this Python's own commands, whose environment need not have been activated.
        return shutil.which(word) or shutil.which(word, path=sysconfig.get_path("scripts"))

    @property
    def data_files(self) -> Sequence[Path]:
        """The program, any argument that is a file, such as a script, and those that are listed."""
        words = [self.executable or "", *self.command[1:], *map(_text, self.parameters.values())]
        named = (Path(self.folder, word) for word in words)
        listed = (user_path(name, Path(self.folder)) for name in self.listed)
        return [*filter(os.path.isfile, named), *listed]

    @property
    def given(self) -> dict[str, Any]:
        return dict(self.parameters)

    @property
    def table(self) -> dict[str, Any]:
        """Its entry in `[[algorithms]]`."""
        keys = self.model_dump(include=set(PROGRAM_KEYS), exclude_unset=True)
        return keys | ({"depends_on": self.listed} if self.listed else {}) | self.parameters

    def changed(self, parameters: Mapping[str, Any]) -> Self:
        return self.of(self.table | dict(parameters), None)

    def arguments(self, supplied: Mapping[str, object], l1b: Sequence[Path]) -> list[str]:
        """Each word is filled in once, so braces within a value stay. `{l1b}` repeats per pass."""

        def filled(word: str, path: Path) -> str:
            values = {**self.parameters, **supplied, "l1b": path}
            return _PLACEHOLDER.sub(lambda m: _text(values[m[1]]) if m[1] else m[0][0], word)

        return [
            filled(word, path)
            for word in (self.executable or self.command[0], *self.command[1:])
            for path in (l1b if "{l1b}" in word else l1b[:1])
        ]

    def defaults(self, scales: Scales) -> dict[str, Any]:
        raise InputError("a command runs in studies and in check-algorithm only")

    def plan(self, tile: Tile) -> TilePlan | None:
        return None


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
