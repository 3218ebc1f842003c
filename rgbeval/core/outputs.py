"""Write outputs under a temporary name, so that a failure harms nothing."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rgbeval.core.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = (), *, is_folder: bool = False) -> None:
    """Refuse an output that cannot be written, before any work is spent on it."""
    if path.exists() and not (path.is_dir() if is_folder else path.is_file()):
        raise InputError(f"{path}: exists and is not a {'folder' if is_folder else 'file'}")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is also an input; choose another output")
    folder = path.absolute() if is_folder else path.absolute().parent
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written, as {nearest} is not a writable folder")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds."""
    check_output(path)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_texts(contents: Mapping[Path, str | bytes]) -> None:
    """No file is replaced until all are complete."""
    with ExitStack() as files:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            files.enter_context(replacing(path)).write_bytes(data)
