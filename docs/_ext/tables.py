"""Markdown tables, and the keys of a pydantic model as one."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from rgbeval.core.settings import Settings

_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", dict: "table"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def sentence(text: str) -> str:
    """A description as Markdown, with its names in code."""
    text = re.sub(r"(?<![`\w-])((?:--)?[a-z]+_[\w*]+|--[a-z-]+)(?![`\w])", r"`\1`", text.strip())
    # A lone letter or a name keeps its case.
    if re.match(r"(a|[a-z-]{2,})[ ;:]", text):
        text = text[0].upper() + text[1:]
    return text if text.endswith(".") else f"{text}."


def summary(kind: type) -> str:
    """The first paragraph of a docstring."""
    return " ".join(str(kind.__doc__).split("\n\n")[0].split())


def _type(annotation: Any) -> str:
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(members[0])
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in members)
    if origin in (list, tuple):
        return "pair" if len(members) == 2 and ... not in members else "list"
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return "table"
    return _TYPES.get(origin or annotation) or " or ".join(filter(None, map(_type, members)))


def allowed(field: FieldInfo) -> str:
    """The type and the range of a key, in words."""
    bounds = [
        f"{words} {getattr(rule, name):g}"
        for name, words in _BOUNDS.items()
        for rule in field.metadata
        if getattr(rule, name, None) is not None
    ]
    return ", ".join(filter(None, [_type(field.annotation), *bounds]))


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", [], (), {}):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value, default=str)}`"


def key_row(key: str, meaning: str, preset: str, values: str) -> tuple[str, str, str]:
    return f"`{key}`", preset, sentence(meaning) + (f"<br><small>{values}</small>" * bool(values))


def keys(model: type[Settings], names: Iterable[str] | None = None) -> str:
    """The table of a model's keys, or of some of them. A key that is not described is an error."""
    rows = []
    for name in model.model_fields if names is None else names:
        field = model.model_fields[name]
        if not field.description:
            raise ValueError(f"{model.__name__}.{name} needs Field(description=...)")
        rows.append(key_row(name, field.description, default(field), allowed(field)))
    return table(["Key", "Default", "Meaning"], rows) if rows else ""
