"""Docstrings are written for `help()`. This lays them out as Markdown."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from rgbeval.core.settings import Settings

_ARGUMENTS = r"([a-z_0-9]+(?:, [a-z_0-9]+)*): "


def arguments(paragraph: str) -> dict[str, str]:
    """The meanings in a paragraph of `name, name: meaning`, by the names. Empty for any other."""
    if not re.match(_ARGUMENTS, paragraph):
        return {}
    _, *parts = re.split(rf"^{_ARGUMENTS}", paragraph, flags=re.MULTILINE)
    return {
        names: " ".join(own.split()) for names, own in zip(parts[::2], parts[1::2], strict=True)
    }


def _paragraphs(text: str) -> Iterator[str]:
    prose, prompt, example = text.partition(">>> ")
    for paragraph in filter(None, prose.rstrip().split("\n\n")):
        listed = (
            f"- `{n.replace(', ', '`, `')}`: {own}" for n, own in arguments(paragraph).items()
        )
        yield "\n".join(listed) or paragraph
    if prompt:
        yield f"```pycon\n{prompt}{example}\n```"


def _call(name: str, function: Any) -> str:
    """Without annotations, and without the defaults that are objects."""
    signature, plain = inspect.signature(function), type(None) | bool | int | float | str | tuple
    shown = [
        own.replace(annotation=own.empty)
        if own.default is own.empty or isinstance(own.default, plain)
        else own.replace(annotation=own.empty, default=...)
        for own in signature.parameters.values()
        if own.name != "self"
    ]
    return f"{name}{inspect.Signature(shown)}".replace("Ellipsis", "...")


def _members(kind: type) -> Iterator[str]:
    for name, own in vars(kind).items():
        is_call = inspect.isfunction(own) or isinstance(own, classmethod)
        is_member = is_call or isinstance(own, property | cached_property)
        if is_member and own.__doc__ and not name.startswith(("_", "model_")):
            prose = " ".join(own.__doc__.partition(">>> ")[0].split())
            yield f"- `{_call(name, getattr(kind, name)) if is_call else name}`: {prose}"


def documented(name: str, thing: Any, *, is_made_by_users: bool = True) -> Iterator[str]:
    """A function or a class. The keys of a model have tables of their own."""
    yield f"### `{name}`"
    is_class = isinstance(thing, type)
    if is_made_by_users and not (is_class and issubclass(thing, Settings | Exception)):
        call = textwrap.fill(_call(f"rgbeval.{name}", thing), 90, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield from _paragraphs(inspect.cleandoc(thing.__doc__))
    if is_class:
        yield "\n".join(_members(thing))
