"""A digest of everything on which a result depends."""

import hashlib
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from rgbeval.jobs.code import code_digest, has_known_code


def fingerprint(item: Any) -> str:
    """Equal for equal contents, in any process. A class or function stands for its code.

    It is empty if some of that code cannot be read, and nothing is then cached.
    """
    digest = hashlib.sha256()
    for part in _parts(item):
        if part is None:
            return ""
        digest.update(b"%d:" % len(part))
        digest.update(part)
    return digest.hexdigest()[:40]


def _parts(item: Any) -> Iterator[bytes | memoryview | None]:
    if item is None or isinstance(item, str | bytes | int | float | np.generic):
        yield repr(item).encode()
    elif isinstance(item, np.ndarray):
        yield f"{item.dtype.str}{item.shape}".encode()
        yield np.ascontiguousarray(item).reshape(-1).view(np.uint8).data
    elif callable(item) and hasattr(item, "__qualname__"):
        yield item.__qualname__.encode()
        yield code_digest(item.__module__).encode() if has_known_code(item) else None
    elif (members := _members(item)) is not None:
        yield b"%d members" % len(members)
        for member in members:
            yield from _parts(member)
    else:
        yield pickle.dumps(item)


def _members(item: Any) -> list[Any] | None:
    """Declared fields only: what an object has cached on itself is no part of it."""
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, set | frozenset):
        return sorted(map(fingerprint, item))
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, BaseModel):
        own = {name: getattr(item, name) for name in type(item).model_fields}
        return [type(item), own, item.model_fields_set, getattr(item, "files_digest", None)]
    if is_dataclass(item):
        return [type(item), *(getattr(item, field.name) for field in fields(item))]
    return None
