"""L1b files as swaths, with what the user knows and the files do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.instruments.description import match_band
from rgbeval.instruments.joining import concatenate
from rgbeval.instruments.swath import Swath
from rgbeval.io.l1b import describe_file, read_l1b
from rgbeval.io.layouts.base import Selection
from rgbeval.io.pattern_files import with_patterns

File = str | PathLike[str]
Source = File | Swath | Sequence[File] | Sequence[Swath]


@dataclass(frozen=True)
class Granules:
    """Files or swaths, from which bands are taken by name."""

    source: Source
    patterns: File | None = None
    footprint_km: tuple[float, float] | None = None
    nedt_k: float | None = None
    max_angle_deg: float | None = None
    selection: Selection = Selection()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        if self.patterns is not None and self.footprint_km is not None:
            raise InputError("give patterns or a footprint size, not both")
        if not (self.paths or {type(item) for item in self._items} == {Swath}):
            raise InputError("the source must be one or more L1b files, or one or more swaths")

    @property
    def _items(self) -> Sequence[Any]:
        return as_list(self.source)

    @property
    def paths(self) -> list[Path]:
        """The files; none if swaths were given."""
        are_files = all(isinstance(item, str | PathLike) for item in self._items)
        return [user_path(item) for item in self._items] if are_files else []

    @property
    def bands(self) -> Sequence[str]:
        """What the first file, or the swaths, hold."""
        if self.paths:
            return describe_file(self.paths[0])[1]
        return list(dict.fromkeys(swath.band for swath in self._items))

    def match(self, band: str) -> str:
        """The band that a name means."""
        bands = self.bands
        with blame(self.paths[0] if self.paths else "swath"):
            return match_band(band, bands, "")

    def swath(self, band: str | None, *, as_target: bool = False) -> Swath:
        """A band of all the granules. The user's footprint and noise are not a target's."""
        selection = Selection() if as_target else self.selection
        if self.paths:
            swath = read_l1b(self.paths, band, selection)
        else:
            swath = selection.applied(
                concatenate([s for s in self._items if band in (None, s.band)])
            )
        if self.patterns is not None:
            swath = with_patterns(swath, user_path(str(self.patterns)), self.max_angle_deg)
        if self.footprint_km is not None and not as_target:
            if len(as_list(self.footprint_km)) != 2:
                raise InputError(f"footprint_km = {self.footprint_km!r}: give (major, minor)")
            swath = swath.with_footprint(*self.footprint_km)
        return swath if self.nedt_k is None else swath.with_nedt(self.nedt_k)
