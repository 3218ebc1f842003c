"""Frozen, validated settings, and their errors in the user's terms."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rgbeval.core.errors import InputError, unknown_name


class Settings(BaseModel):
    """Base of every parameter object. Unknown keys, NaN and true-for-a-number are errors."""

    # A command uses few of the models, so each is built when it is first needed.
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        str_strip_whitespace=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        cleaned, spelled = {}, {name.lower(): name for name in cls.model_fields}
        for typed, value in given.items():
            key = typed if typed in cls.model_fields else spelled.get(str(typed).strip().lower())
            if key is None:
                raise ValueError(unknown_name("key", str(typed), cls.model_fields))
            if key in cleaned:
                raise ValueError(f"{key} is given twice, in different letter case")
            kind = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
                raise ValueError(f"{key} = {str(value).lower()}: cannot be true or false")
            is_choice = isinstance(value, str) and Literal in map(
                get_origin, (kind, *get_args(kind))
            )
            cleaned[key] = value.strip().lower() if is_choice else value
        return cleaned

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Validate a mapping; a fault is an InputError that names the field, value and rule."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_describe(error.errors()[0])) from None


def _describe(fault: Mapping[str, Any]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    field = "".join(steps).lstrip(".")
    if fault["type"] == "missing":
        return f"{field} is required"
    if fault["type"] == "value_error":
        return f"{field}: {fault['ctx']['error']}".removeprefix(": ")
    rule = "Input should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{field} = {fault['input']!r}: {rule[0].lower()}{rule[1:]}".removeprefix(" = ")


def as_list(value: Any) -> Any:
    """One value where a list is allowed means a list of one."""
    return value if isinstance(value, list | tuple) else [value]


@contextmanager
def blame(where: object) -> Iterator[None]:
    """Put a file or field name in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None
