"""Docstrings are written for `help()`. This lays them out for the site."""

import re
from typing import Any

from sphinx.application import Sphinx

from rgbeval.core.settings import Settings

_ARGUMENTS = r"([a-z_]+(?:, [a-z_]+)*): "


def _as_definitions(paragraph: str) -> str:
    """A paragraph of `name: meaning` becomes a list of definitions."""
    if not re.match(_ARGUMENTS, paragraph):
        return paragraph
    _, *parts = re.split(rf"(?:^|(?<=\.) ){_ARGUMENTS}", paragraph, flags=re.MULTILINE)
    meanings = (" ".join(meaning.split()) for meaning in parts[1::2])
    return "\n".join(
        f"``{names}``\n    {meaning}" for names, meaning in zip(parts[::2], meanings, strict=True)
    )


def _lay_out(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    paragraphs = "\n".join(lines).split("\n\n")
    lines[:] = "\n\n".join(map(_as_definitions, paragraphs)).split("\n")


def _signature(app: Sphinx, what: str, name: str, obj: Any, *_: Any) -> tuple[str, None] | None:
    """The keys of a model have tables of their own, and would fill a screen here."""
    return ("", None) if isinstance(obj, type) and issubclass(obj, Settings) else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _lay_out)
    app.connect("autodoc-process-signature", _signature)
