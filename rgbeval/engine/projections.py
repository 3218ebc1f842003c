"""Footprints that several plans on the same samples share, as when settings are tuned."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock

from rgbeval.core.memory import limit_bytes
from rgbeval.core.types import Array
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses

Projected = tuple[Responses, Responses, Raster]
_SHARE_OF_MEMORY, _MOST_BYTES = 0.1, 2e9


class Projections:
    """Those that were used last, up to a tenth of the memory."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, Projected] = OrderedDict()
        self._lock = Lock()

    def get(self, key: Hashable, project: Callable[[], Projected]) -> Projected:
        """What is kept under the key, or else what is projected now."""
        with self._lock:
            found = self._kept.pop(key, None)
        found = found or project()
        with self._lock:
            self._kept[key] = found
            while self._size_bytes > min(_SHARE_OF_MEMORY * limit_bytes(), _MOST_BYTES):
                self._kept.popitem(last=False)
        return found

    @property
    def _size_bytes(self) -> int:
        return sum(
            own.weights.nbytes + wanted.weights.nbytes for own, wanted, _ in self._kept.values()
        )

    def clear(self) -> None:
        """Free them all."""
        with self._lock:
            self._kept.clear()


def digest(*arrays: Array | None) -> bytes:
    """Of their contents."""
    return hashlib.blake2b(b"|".join(b"" if a is None else a.tobytes() for a in arrays)).digest()
