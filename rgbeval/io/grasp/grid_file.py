"""A GRASP `.grd` text file, read one row of points at a time.

After a free header and the line `++++` come: KTYPE; NSET ICOMP NCOMP IGRID; IX IY of each set;
and for each set XS YS XE YE; NX NY KLIMIT; and the points, x fastest. With KLIMIT = 1, each row
opens with its first column and its number of points.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array

_MOST_HEADER_LINES = 10_000
_MOST_PER_SIDE = 100_000
# Fortran writes D for E in double precision, and drops the letter before a three-digit exponent.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[Dd]|(?=[+-]\d{3}\b))")


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """Direction cosines `u` and `v`, and for each v a row (u, 2) of complex co and cross."""

    u: Array
    v: Array
    rows: Iterator[Array]


@contextmanager
def reading_grid(path: Path, beam: int | None = None) -> Iterator[FieldGrid]:
    """The file's only set of points, or the `beam`-th, from 1. Errors inside name the file."""
    with blame(path):
        try:
            with path.open("rb") as raw:
                is_utf16 = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            text = path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        with text:
            yield _chosen_set(filter(None, map(str.strip, text)), beam)


def _chosen_set(lines: Iterator[str], beam: int | None) -> FieldGrid:
    if not any(line.startswith("++++") for line in islice(lines, _MOST_HEADER_LINES)):
        raise InputError("not a GRASP grid file: it has no line ++++")
    [file_type] = _integers(lines, "KTYPE")
    sets, basis, components, grid_type = _integers(lines, "NSET ICOMP NCOMP IGRID")
    for name, value, allowed, meaning in (
        ("KTYPE", file_type, [1], "a grid file"),
        ("IGRID", grid_type, [1], "a far-field uv grid"),
        ("ICOMP", basis, [3], "co- and cross-polar components after Ludwig's third definition"),
        ("NCOMP", components, [2, 3], "field components"),
    ):
        if value not in allowed:
            raise InputError(
                f"{name} = {value}: must be {' or '.join(map(str, allowed))}, {meaning}"
            )
    if not 1 <= (beam if beam is not None else int(sets == 1)) <= sets:
        raise InputError(f"holds {sets} beams (NSET): choose one with --beam, from 1")
    *skipped, centre = [_integers(lines, "IX IY") for _ in range(sets)][: beam or 1]
    for other in skipped:
        for _ in _next_set(lines, other, components).rows:
            pass
    return _next_set(lines, centre, components)


def _next_set(lines: Iterator[str], centre: list[int], components: int) -> FieldGrid:
    limits = _numbers(lines, 1, 4, "XS YS XE YE")[0].reshape(2, 2).T
    *counts, is_limited = _integers(lines, "NX NY KLIMIT")
    if not (min(counts) >= 3 and max(counts) <= _MOST_PER_SIDE and is_limited in (0, 1)):
        raise InputError(
            f"NX NY KLIMIT = {counts[0]} {counts[1]} {is_limited}:"
            f" NX and NY must be from 3 to {_MOST_PER_SIDE:,}, and KLIMIT 0 or 1"
        )
    if not (limits[:, 0] < limits[:, 1]).all():
        raise InputError("XS YS XE YE: the ends must be above the starts")
    u, v = (
        np.linspace(start, end, count) + shift * (end - start) / (count - 1)
        for (start, end), count, shift in zip(limits, counts, centre, strict=True)
    )

    def row(number: int) -> Array:
        first, count = _integers(lines, "IS IN") if is_limited else (1, len(u))
        if count < 0 or (count and not 1 <= first <= len(u) + 1 - count):
            raise InputError(f"row {number}: IS IN = {first} {count} does not fit NX = {len(u)}")
        fields = np.zeros((len(u), 2), np.complex64)
        if count:
            parts = _numbers(lines, count, 2 * components, f"row {number} of the points")
            fields[first - 1 : first - 1 + count] = parts[:, 0:4:2] + 1j * parts[:, 1:4:2]
        return fields

    return FieldGrid(u, v, map(row, range(1, len(v) + 1)))


def _integers(lines: Iterator[str], names: str) -> list[int]:
    values = _numbers(lines, 1, len(names.split()), names)[0]
    if (values % 1).any():
        raise InputError(f"{names} must be whole numbers")
    return [int(value) for value in values]


def _numbers(lines: Iterator[str], count: int, per_line: int, what: str) -> Array:
    """(count, per_line), from the next lines."""
    taken = list(islice(lines, count))
    if len(taken) < count:
        raise InputError(f"is cut short at {what}")
    for spelled in taken, (_FORTRAN_EXPONENT.sub("E", line) for line in taken):
        try:
            values = np.loadtxt(spelled, ndmin=2, comments=None)
        except ValueError:
            continue
        if values.shape == (count, per_line) and np.isfinite(values).all():
            return values
    raise InputError(
        f"{what}, which starts {taken[0][:80]!r}, must have {per_line} numbers to a line"
    )
