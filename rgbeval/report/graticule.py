"""Coastlines, meridians and parallels on a map of any projection."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from rgbeval.core.types import Array
from rgbeval.geo.coastlines import coastlines
from rgbeval.geo.ellipsoid import wrap_longitude
from rgbeval.geo.grid import Grid

_STEPS_DEG = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)
_MOST_LINES = 7
_POINTS = 400
# On the map. No step along a line is this long unless it crosses the projection's seam.
_SEAM_KM = 1500.0


class Graticule:
    """Worked out once, and drawn on every panel."""

    def __init__(self, canvas: Grid, *, has_coast: bool = True) -> None:
        self._canvas = canvas
        self._rows, self._columns = (
            np.linspace(-0.5, count - 0.5, _POINTS) for count in (canvas.rows, canvas.columns)
        )
        left, right = canvas.x(self._columns[[0, -1]])
        top, bottom = canvas.y(self._rows[[0, -1]])
        self.extent = float(left), float(right), float(bottom), float(top)
        self._middle = float(left + right) / 2, float(top + bottom) / 2
        lon, lat = canvas.lon_lat(self._rows[::3, None], self._columns[::3])
        lon, lat = lon[np.isfinite(lat)], lat[np.isfinite(lat)]
        self._centre_lon = float(lon[len(lon) // 2])
        lon = self._centre_lon + wrap_longitude(lon - self._centre_lon)
        self._surrounds_pole = self._has_pole(margin=-0.15)
        self._meridians, self._parallels = _round_values(lon), _round_values(lat)
        if np.ptp(lon) > 150 and self._has_pole(margin=0.5):  # Few of them reach any one edge.
            self._meridians = np.arange(-180.0, 180.0, 30.0)
        along_lon, along_lat = (_beyond(own) for own in (lon, lat))
        along_lat = np.clip(along_lat, -90, 90)
        lines = [np.broadcast_arrays(own, along_lat) for own in self._meridians]
        lines += [np.broadcast_arrays(along_lon, own) for own in self._parallels]
        self._lines = self._projected(
            *np.hstack([np.column_stack([line, [np.nan] * 2]) for line in lines])
        )
        coast_lon, coast_lat = coastlines(max(canvas.rows, canvas.columns) * canvas.cell_km / 700)
        is_near = ~((coast_lat < lat.min() - 2) | (coast_lat > lat.max() + 2))
        self._coast = self._projected(*_kept(coast_lon, coast_lat, is_near & has_coast))

    def _has_pole(self, margin: float) -> bool:
        """As a point of the map, and not as its edge. The margin is a share of its size."""
        x, y = self._canvas.projection.x_y([0.0, 90.0, 0.0, 90.0], [90.0, 90.0, -90.0, -90.0])
        is_point = np.isclose(x[::2], x[1::2], atol=1e-3)
        return bool((self._is_inside(x, y, margin)[::2] & is_point).any())

    def _is_inside(self, x: Array, y: Array, margin: float = 0.0) -> Array:
        left, right, bottom, top = self.extent
        within_x = np.abs(x - self._middle[0]) <= (0.5 + margin) * abs(right - left)
        return within_x & (np.abs(y - self._middle[1]) <= (0.5 + margin) * abs(top - bottom))

    def _projected(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        projection = self._canvas.projection
        x, y = projection.x_y(lon, lat, self._middle)
        is_placed = np.isfinite(x) & np.isfinite(y)
        x, y = _kept(x, y, is_placed & self._is_inside(x, y, margin=0.5))
        seams = 1 + np.flatnonzero(np.hypot(np.diff(x), np.diff(y)) * projection.unit_km > _SEAM_KM)
        return np.insert(x, seams, np.nan), np.insert(y, seams, np.nan)

    def draw(self, axes: Axes, most_ticks: int = 12) -> None:
        """With longitudes along the lower edge, and latitudes along the left or from the pole."""
        axes.plot(*self._lines, color="0.45", linewidth=0.4, linestyle=":")
        # On a pale line, so that it shows on the dark end of a colour scale too.
        axes.plot(*self._coast, color="white", linewidth=1.2, alpha=0.5)
        axes.plot(*self._coast, color="black", linewidth=0.5)
        canvas, (left, right, bottom, top) = self._canvas, self.extent
        lowest = self._rows[-1 if bottom < top else 0]
        lon, _ = canvas.lon_lat(lowest, self._columns)
        axes.set_xticks(
            *_ticks(canvas.x(self._columns), lon, self._meridians, _longitude, most_ticks)
        )
        if self._surrounds_pole:
            axes.set_yticks([])
            self._label_parallels(axes)
        else:
            _, lat = canvas.lon_lat(self._rows, self._columns[0 if left < right else -1])
            axes.set_yticks(*_ticks(canvas.y(self._rows), lat, self._parallels, _latitude, 12))
        axes.tick_params(labelsize=8)
        axes.set(xlim=sorted((left, right)), ylim=sorted((bottom, top)))

    def _label_parallels(self, axes: Axes) -> None:
        parallels = self._parallels[np.abs(self._parallels) < 90]
        meridians = (np.full(len(parallels), lon) for lon in self._meridians)
        places = [self._canvas.projection.x_y(lon, parallels) for lon in meridians]
        x, y = max(places, key=lambda own: self._is_inside(own[0], own[1], -0.04).sum())
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        for at in np.flatnonzero(self._is_inside(x, y, margin=-0.04)):
            label = _latitude(parallels[at])
            axes.text(x[at], y[at], label, size=7, ha="center", va="center", bbox=box)


def _kept(x: Array, y: Array, is_kept: Array) -> tuple[Array, Array]:
    """The points of a line that are kept, with one NaN for each stretch that is not."""
    stays = is_kept | np.append(False, is_kept[:-1])
    return np.where(is_kept, x, np.nan)[stays], np.where(is_kept, y, np.nan)[stays]


def _beyond(degrees: Array) -> Array:
    margin = 0.03 * np.ptp(degrees)
    return np.linspace(degrees.min() - margin, degrees.max() + margin, _POINTS)


def _round_values(degrees: Array) -> Array:
    step = next((own for own in _STEPS_DEG if np.ptp(degrees) <= _MOST_LINES * own), 60)
    return np.arange(np.floor(degrees.min() / step), np.ceil(degrees.max() / step) + 1) * step


def _ticks(
    places: Array, degrees: Array, wanted: Array, label: Callable[[float], str], most: int
) -> tuple[list[float], list[str]]:
    """Where an edge, with these degrees along it, meets the wanted lines. None crowd each other."""
    ticks: dict[float, str] = {}
    for value in wanted:
        off = wrap_longitude(degrees - value).round(6)
        steps = np.diff(off)
        for at in np.flatnonzero((off[:-1] * off[1:] <= 0) & (np.abs(steps) < 90) & (steps != 0)):
            place = float(places[at] - off[at] / steps[at] * (places[at + 1] - places[at]))
            if all(abs(place - other) > np.ptp(places) / most for other in ticks):
                ticks[place] = label(value)
    return list(ticks), list(ticks.values())


def _longitude(degrees: float) -> str:
    lon = round(float(wrap_longitude(degrees)), 4)
    return f"{abs(lon):g}°{'' if lon % 180 == 0 else 'EW'[lon < 0]}"


def _latitude(degrees: float) -> str:
    lat = round(float(degrees), 4)
    return f"{abs(lat):g}°{'NS'[lat < 0] if lat else ''}"
