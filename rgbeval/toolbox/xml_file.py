"""A configuration file, as the text and line of each tag."""

import logging
import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from rgbeval.core.errors import InputError
from rgbeval.core.text_files import UNKNOWN_LETTER, not_utf8, read_leniently
from rgbeval.toolbox.tags import FLAGS, SECTIONS

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*>", re.IGNORECASE)


@dataclass
class Tag:
    """`where` is its line, or the flag that took its place."""

    text: str
    where: str


@dataclass
class _Reader:
    parser: Any
    tags: dict[str, Tag] = field(default_factory=dict)
    # The tags that are open, with "" for one that is ignored.
    opened: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"line {self.parser.CurrentLineNumber}: {fault}")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        key, line = name.lower(), self.parser.CurrentLineNumber
        if self.opened and self.opened[-1] in FLAGS:
            self.refuse(f"<{name}> is inside <{self.opened[-1]}>, which holds a value")
        if self.opened and key not in FLAGS and key not in SECTIONS:
            [nearest] = get_close_matches(key, [*FLAGS, *SECTIONS[1:]], 1, 0)
            self.warnings.append(
                f"line {line}: <{name}> is unknown, and ignored; <{nearest}> is nearest"
            )
            key = ""
        if key in self.tags:
            first = self.tags[key].where
            self.warnings.append(f"line {line}: <{name}> is given twice; that on {first} is taken")
            key = ""
        if key in FLAGS:
            if "value" in attributes:
                self.refuse(f"write the value between <{name}> and </{name}>")
            self.tags[key] = Tag("", f"line {line}")
        self.opened.append(key)

    def text(self, text: str) -> None:
        if UNKNOWN_LETTER in text:
            raise not_utf8(self.parser.CurrentLineNumber)
        if self.opened[-1] in FLAGS:
            self.tags[self.opened[-1]].text += text
        elif self.opened[-1] and text.strip():
            self.refuse(f"{text.strip()[:40]!r} is outside any tag that holds a value")


def read_tags(path: Path) -> dict[str, Tag]:
    """Which section a tag is in does not matter. Entities are never expanded.

    As in the toolbox, an unknown tag is ignored, and of two that are alike the first is taken.
    """
    # The text is decoded already, and expat would trust a declaration that an editor left stale.
    text = _DECLARATION.sub(r"\1", read_leniently(path))
    reader = _Reader(parser := expat.ParserCreate("utf-8"))
    parser.StartElementHandler, parser.CharacterDataHandler = reader.start, reader.text
    parser.EndElementHandler = lambda _: reader.opened.pop()
    parser.StartDoctypeDeclHandler = lambda *_: reader.refuse(
        "a DOCTYPE is not allowed, because entities are not expanded"
    )
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        shown = text.split("\n")[error.lineno - 1].strip()[:80]
        hint = "; write & as &amp;" if "&" in shown else ""
        fault = f"{expat.ErrorString(error.code)}: {shown!r}{hint}"
        raise InputError(f"line {error.lineno}: not valid XML: {fault}") from None
    for warning in reader.warnings:
        logging.getLogger(__name__).warning("%s: %s", path, warning)
    return reader.tags
