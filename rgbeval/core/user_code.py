"""Code that users write: running it, its text, and where it failed."""

import sys
import traceback
from pathlib import Path
from threading import RLock
from types import ModuleType

from rgbeval.core.errors import InputError
from rgbeval.core.random import seed_from

# Of the names of the modules that plug-ins' files are run as.
PLUGIN_PREFIX = "rgbeval_plugin_"

_LOADING = RLock()


def module_of(path: Path, source: bytes) -> ModuleType:
    """A user's file, run as a module."""
    # Keyed by content, so that an edited file is run again and an unchanged one is not.
    key = f"{PLUGIN_PREFIX}{seed_from(path, source):x}"
    with _LOADING:
        if key not in sys.modules:
            module = sys.modules[key] = ModuleType(key)
            vars(module).update(__file__=str(path), _rgbeval_source=source)
            try:
                exec(compile(source, path, "exec"), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[key]
                raise InputError(f"cannot be imported: {describe(error)}") from None
        return sys.modules[key]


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
