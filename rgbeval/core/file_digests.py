"""Digests of the files that a result depends on."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from rgbeval.core.errors import InputError


def digest_of_files(paths: Iterable[Path]) -> str:
    """Of their contents. A folder stands for all the files in it, with their names."""
    whole = hashlib.sha256()
    for path in paths:
        if not path.exists():
            raise InputError(f"depends_on: {path}: no such file or folder")
        within = (
            sorted(own for own in path.rglob("*") if own.is_file()) if path.is_dir() else [path]
        )
        for file in within:
            status = file.stat()
            whole.update(bytes(file.relative_to(path)))
            whole.update(_contents(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return whole.hexdigest()


@lru_cache(maxsize=4096)
def _contents(path: Path, *status: int) -> bytes:
    """Tables may be large, so a file is read again only when its `status` has changed."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"depends_on: {path}: {error.strerror}") from None
