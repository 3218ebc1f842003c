"""Code that users write: its text, and where it failed."""

import sys
import traceback
from pathlib import Path

# Of the names of the modules that plug-ins' files are run as.
PLUGIN_PREFIX = "rgbeval_plugin_"


def source_of(module_name: str) -> bytes | None:
    """The text that was run as this module, if it is a plug-in's file or the script."""
    module = sys.modules.get(module_name)
    if module_name == "__main__" and (script := Path(getattr(module, "__file__", ""))).is_file():
        return script.read_bytes()
    return getattr(module, "_rgbeval_source", None)


def describe(error: BaseException) -> str:
    """An unforeseen error on one line, with its last place in the user's code."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith((PLUGIN_PREFIX, "__main__"))
    ]
    where = places[-1] if places else ""
    return " ".join(f"{type(error).__name__}: {error}{where}".split())
