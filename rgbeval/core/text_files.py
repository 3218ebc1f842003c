"""Text files and paths, as editors save them and as people type them."""

import codecs
import os
import re
from pathlib import Path

from rgbeval.core.errors import InputError

MOST_CONFIGURATION_BYTES = 2_000_000
UNKNOWN_LETTER = "\ufffd"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def user_path(text: str | Path, folder: Path | None = None) -> Path:
    """A path as a user wrote it, taken relative to `folder`. Backslashes may part its folders."""
    if "\0" in (text := str(text)):
        raise InputError(f"{text!r}: is not a path")
    written, turned = (
        (folder or Path()) / os.path.expanduser(each)  # noqa: PTH111 (it leaves an unknown user be)
        for each in (text, text.strip().replace("\\", "/"))
    )
    return written if os.path.exists(written) else turned  # noqa: PTH110 (nor does it ever raise)


def read_text(path: Path, most_bytes: int = MOST_CONFIGURATION_BYTES) -> str:
    """A file as any editor saves it, unless that takes guessing a code page."""
    text = read_leniently(path, most_bytes)
    if UNKNOWN_LETTER in text:
        raise not_utf8(text.count("\n", 0, text.index(UNKNOWN_LETTER)) + 1)
    return text


def not_utf8(line: int) -> InputError:
    """The error for a letter in an unknown code page."""
    return InputError(f"line {line} is not UTF-8 text; save the file as UTF-8")


def read_leniently(path: Path, most_bytes: int = MOST_CONFIGURATION_BYTES) -> str:
    """With `UNKNOWN_LETTER` for the letters of a code page, which do no harm in a comment."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise InputError(f"is larger than the {most_bytes / 1e6:g} MB that such a file may have")
    if "\0" in (text := raw.decode(_encoding(raw), "replace")):
        raise InputError("not UTF-8 text (it has zero bytes); save the file as UTF-8")
    return re.sub("\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    if len(raw) > 3 and (raw[0] == 0) != (raw[1] == 0) and raw[:4].count(0) == 2:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Text that is valid UTF-8 is UTF-8, whatever an editor left in an XML declaration.
    if UNKNOWN_LETTER in raw.decode("utf-8", "replace") and (declared := _DECLARED.match(raw)):
        try:
            if b"<?xml".decode(name := declared[1].decode(), "replace") == "<?xml":
                return name
        except (LookupError, UnicodeError):
            pass
    return "utf-8"
