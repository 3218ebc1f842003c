"""The error for bad input, and the look-up by name that most often raises it."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

Value = TypeVar("Value")


class InputError(ValueError):
    """The request cannot be met as given. The message names the cause; the CLI exits with 2.

    >>> rgbeval.Swath([10.0], [50.0], {"bt_h": [100.0]}, nedt=-1)
    Traceback (most recent call last):
    rgbeval.core.errors.InputError: nedt of bt_h = -1: must not be negative
    """


class NothingToRegridError(InputError):
    """There is no valid sample, or none reaches the target."""


def unknown_name(what: str, name: str, allowed: Iterable[str]) -> str:
    """Say that `name` is no known `what`, with the nearest name and all the allowed ones."""
    by_folded = {option.casefold(): option for option in allowed}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f" (did you mean {by_folded[nearest[0]]!r}?)" if nearest else ""
    return f"unknown {what} {name!r}{hint}; allowed: {', '.join(by_folded.values()) or 'none'}"


def look_up(what: str, name: str, options: Mapping[str, Value]) -> Value:
    """The option called `name`, whatever its letter case and surrounding spaces."""
    for key, value in options.items():
        if key.casefold() == str(name).strip().casefold():
            return value
    raise InputError(unknown_name(what, str(name), options))
