"""Finished work, kept on disk under the fingerprint of its inputs."""

import hashlib
import io
import logging
import pickle
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import replacing

FOLDER_NAME = ".rgbeval-cache"
RESUMABLE = "What was finished is kept, and the same command does the rest"
_HEADER = b"rgbeval cache 1\n"
# Run folders are passed around, so an entry may build arrays and plain data and call nothing else.
_ALLOWED = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    *product(("numpy.core.multiarray", "numpy._core.multiarray"), ("_reconstruct", "scalar")),
}
Kind = TypeVar("Kind", bound=type)


def plain_data(kind: Kind) -> Kind:
    """Let the cache hold this class, whose making must have no effect but to hold values."""
    _ALLOWED.add((kind.__module__, kind.__qualname__))
    return kind


class _PlainData(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
        return super().find_class(module, name)


class Cache:
    """The cache inside an output folder. With `fresh`, entries are written but not read."""

    def __init__(self, output: Path, *, fresh: bool = False) -> None:
        self._folder, self._fresh = output / FOLDER_NAME, fresh
        self._used = {".gitignore"}

    def get(self, key: str) -> Any:
        """What was put under a key, or None. Nothing is kept under an empty key."""
        self._used.add(key)
        path = self._folder / key
        if self._fresh or not path.is_file():
            return None
        try:
            stored = path.read_bytes()
            payload = stored[len(_seal(key, b"")) :]
            if stored.startswith(_seal(key, payload)):
                return _PlainData(io.BytesIO(payload)).load()
        except (OSError, pickle.UnpicklingError):
            pass
        logging.getLogger(__name__).warning("%s is damaged, and is computed again", path)
        return None

    def put(self, key: str, result: Any) -> None:
        """A disk that cannot take it ends the work, or all that followed would be lost as well."""
        if not key:
            return
        self._used.add(key)
        payload = pickle.dumps(result, protocol=4)
        try:
            if not (self._folder / ".gitignore").exists():
                self._write(".gitignore", b"*\n")
            self._write(key, _seal(key, payload) + payload)
        except InputError as error:
            raise InputError(f"{error}. {RESUMABLE}") from None

    def _write(self, name: str, content: bytes) -> None:
        with replacing(self._folder / name) as temporary:
            temporary.write_bytes(content)

    def prune(self) -> None:
        """Drop what the work did not ask for, once that is complete."""
        for path in self._folder.glob("*"):
            if path.name not in self._used and path.is_file():
                path.unlink(missing_ok=True)


def _seal(key: str, payload: bytes) -> bytes:
    return _HEADER + hashlib.sha256(key.encode() + payload).digest()
