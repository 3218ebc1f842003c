"""Fields on a uv grid, resampled around their peak.

A file of any size takes little memory: its points go to a temporary binary file as they are
parsed, and come back in strips.
"""

import logging
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from rgbeval.core.arrays import groups_of, unit
from rgbeval.core.errors import InputError
from rgbeval.core.progress import track
from rgbeval.core.types import Array
from rgbeval.instruments.patterns import TabulatedPattern
from rgbeval.io.grasp.grid_file import reading_grid

_PHIS = 361
_MOST_THETAS = 2001
_POINTS_PER_STRIP = 1_000_000


@dataclass(frozen=True, eq=False)
class _Spooled:
    """One polarisation's points, and the row and column at which its power peaks."""

    u: Array
    v: Array
    file: IO[bytes]
    peak: tuple[int, int]

    def rows(self, first: int, count: int) -> Array:
        row_bytes = 2 * len(self.u) * np.dtype(np.complex64).itemsize
        self.file.seek(first * row_bytes)
        return np.frombuffer(self.file.read(count * row_bytes), np.complex64).reshape(
            -1, len(self.u), 2
        )

    def boresight(self) -> Array:
        """The peak's direction, placed between the points by a parabola along each axis."""
        row, column = self.peak
        level = np.log(_power(self.rows(row - 1, 3)[:, column - 1 : column + 2]) + 1e-300)
        u, v = (
            axis[at]
            + (axis[1] - axis[0])
            * (cut[0] - cut[2])
            / min(2 * (cut[0] - 2 * cut[1] + cut[2]), -1e-30)
            for axis, at, cut in ((self.u, column, level[1]), (self.v, row, level[:, 1]))
        )
        return np.array([u, v, np.sqrt(1 - u * u - v * v)])

    def at(self, directions: Array) -> Array:
        """(2, directions): co- and cross-polar field; zero beyond the grid."""
        column, row = (
            (directions[:, n] - axis[0]) / (axis[1] - axis[0])
            for n, axis in enumerate((self.u, self.v))
        )
        height = max(1, _POINTS_PER_STRIP // len(self.u))
        fields = np.zeros((2, len(directions)), np.complex64)
        for strip, members in groups_of(
            np.clip(row, 0, len(self.v) - 2).astype(np.int64) // height
        ):
            place = row[members] - strip * height, column[members]
            for part, values in enumerate(
                np.moveaxis(self.rows(strip * height, height + 1), -1, 0)
            ):
                # Size and phase apart: a beam off the axis turns in phase from point to point.
                size, mean = (
                    map_coordinates(table, place, order=1) for table in (np.abs(values), values)
                )
                fields[part, members] = size * np.exp(1j * np.angle(mean))
        return fields


def convert_grasp(
    h_path: Path,
    v_path: Path | None = None,
    max_angle_deg: float | None = None,
    beam: int | None = None,
) -> TabulatedPattern:
    """The pattern of a feed's two ports, centred on their mean peak; phi runs from u towards v.

    Without `v_path` both ports get the one file. The pattern reaches `max_angle_deg` or else the
    nearest edge of the grid.
    """
    if max_angle_deg is not None and not 0 < max_angle_deg <= 60:
        raise InputError(f"max angle = {max_angle_deg:g}: must be above 0 and at most 60 degrees")
    with ExitStack() as files:
        paths = [path for path in (h_path, v_path) if path is not None]
        ports = [_spool(path, beam, files.enter_context(TemporaryFile())) for path in paths]
        boresight = unit(np.sum([port.boresight() for port in ports], axis=0))
        phi_rad, theta_rad = (
            np.linspace(0, 2 * np.pi, _PHIS),
            _thetas_rad(ports, boresight, max_angle_deg),
        )
        phi, theta = (angle.ravel() for angle in np.meshgrid(phi_rad, theta_rad, indexing="ij"))
        around_z = np.column_stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        )
        directions = Rotation.align_vectors(boresight, [0, 0, 1])[0].apply(around_z)
        fields = [
            _co_then_cross(port.at(directions), path)
            for port, path in zip(ports, paths, strict=True)
        ]
    jones = np.array([fields[0], fields[-1][::-1]])
    return TabulatedPattern(phi_rad, theta_rad, jones.reshape(2, 2, _PHIS, -1))


def _spool(path: Path, beam: int | None, file: IO[bytes]) -> _Spooled:
    highest, peak = 0.0, (0, 0)
    with reading_grid(path, beam) as grid:
        for row, fields in enumerate(track(grid.rows, len(grid.v), f"Reading {path.name}")):
            file.write(fields.tobytes())
            if (power := _power(fields)).max() > highest:
                highest, peak = float(power.max()), (row, int(power.argmax()))
        is_inside = 0 < peak[0] < len(grid.v) - 1 and 0 < peak[1] < len(grid.u) - 1
        if not is_inside or np.hypot(grid.v[peak[0]], grid.u[peak[1]]) > 0.95:
            raise InputError("the beam has no peak inside the grid")
    return _Spooled(grid.u, grid.v, file, peak)


def _power(fields: Array) -> Array:
    return (np.abs(fields).astype(np.float64) ** 2).sum(axis=-1)


def _thetas_rad(ports: list[_Spooled], boresight: Array, max_angle_deg: float | None) -> Array:
    axes = [
        (axis, centre)
        for port in ports
        for axis, centre in zip((port.u, port.v), boresight, strict=False)
    ]
    edge = min(min(centre - axis[0], axis[-1] - centre) for axis, centre in axes)
    if edge <= 0:
        raise InputError("the two files do not show the same beam: their peaks lie far apart")
    limit_rad = min(np.arcsin(min(edge, 1.0)), np.radians(max_angle_deg or 60.0))
    step_rad = min(axis[1] - axis[0] for axis, _ in axes)
    return np.linspace(0.0, limit_rad, int(np.clip(2 * limit_rad / step_rad, 3, _MOST_THETAS)))


def _co_then_cross(fields: Array, path: Path) -> Array:
    """A V port computed in the H port's basis has its beam in the second component."""
    if abs(fields[0, 0]) >= abs(fields[1, 0]):
        return fields
    logging.getLogger(__name__).warning(
        "%s: the second component holds the beam, and is taken as co-polar", path
    )
    return fields[::-1]
