"""A configuration file, as the text and line of each tag."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from rgbeval.core.errors import InputError, unknown_name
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
    opened: list[str] = field(default_factory=list)

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"line {self.parser.CurrentLineNumber}: {fault}")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        key, line = name.lower(), self.parser.CurrentLineNumber
        if self.opened and key not in FLAGS and key not in SECTIONS:
            self.refuse(unknown_name("tag", name, [*FLAGS, *SECTIONS[1:]]))
        if self.opened and self.opened[-1] in FLAGS:
            self.refuse(f"<{name}> is inside <{self.opened[-1]}>, which holds a value")
        if key in self.tags:
            self.refuse(f"<{name}> is given twice; it is also on {self.tags[key].where}")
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
        elif text.strip():
            self.refuse(f"{text.strip()[:40]!r} is outside any tag that holds a value")


def read_tags(path: Path) -> dict[str, Tag]:
    """Which section a tag is in does not matter. Entities are never expanded."""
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
    return reader.tags
