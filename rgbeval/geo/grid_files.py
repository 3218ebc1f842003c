"""A grid however the user gives it: by name, as a file, or as a pyresample area."""

from collections.abc import Callable
from io import StringIO
from pathlib import Path
from typing import Any

from pydantic import Field, PositiveInt

from rgbeval.core.errors import InputError, NothingToRegridError, look_up
from rgbeval.core.settings import Settings, blame
from rgbeval.core.text_files import read_text, user_path
from rgbeval.core.toml_files import blame_file, read_toml
from rgbeval.core.types import Array
from rgbeval.geo.grid import Grid


class GridFile(Settings):
    """The keys of a user's grid file, which are those of `Grid`. Cells are square by default."""

    name: str | None = Field(None, description="what products call the grid")
    crs: str = Field(description="anything that pyproj accepts; lengths are in its units")
    left: float = Field(description="x of the outer upper-left corner")
    top: float = Field(description="y of that corner")
    cell_width: float = Field(description="the size of a cell in x")
    cell_height: float | None = Field(
        None, description="the size in y, by default the same; if negative, south is at the top"
    )
    columns: PositiveInt = Field(description="the number of cells in x")
    rows: PositiveInt = Field(description="the number of cells in y")


Positions = Callable[[], tuple[Array, Array]]


def find_grid(given: Any, folder: Path | None = None, positions: Positions | None = None) -> Grid:
    """From a Grid, an AreaDefinition, a name, `FILE.toml`, or `FILE.yaml[:AREA]`.

    An area without a fixed extent is fitted to the longitudes and latitudes that `positions` gives.
    """
    if isinstance(given, Grid):
        return given
    if hasattr(given, "area_extent"):
        return _from_area(given, positions)
    if not isinstance(given, str | Path):
        raise InputError(f"grid = {given!r}: must be a name, a file, a Grid or an AreaDefinition")
    text = str(given).strip()
    if text.lower().endswith(".toml"):
        return _from_toml(user_path(text, folder))
    for file, area in (text, ""), text.rpartition(":")[::2]:
        if file.lower().endswith((".yaml", ".yml")):
            return _from_yaml(user_path(file, folder), area, positions)
    return Grid.named(text)


def _from_toml(path: Path) -> Grid:
    with blame_file(path):
        keys = GridFile.parse(read_toml(path))
        defaults: dict[str, Any] = {"name": path.stem, "cell_height": abs(keys.cell_width)}
        return Grid(**defaults | keys.model_dump(exclude_none=True))


def _from_area(area: Any, positions: Positions | None) -> Grid:
    if not hasattr(area, "freeze"):
        return Grid.from_area(area)
    if positions is None:
        raise InputError(f"area {area.area_id} has no fixed extent and shape")
    lon, lat = positions()
    if not lon.size:
        raise NothingToRegridError("no valid samples: all are fill or flagged")
    try:
        return Grid.from_area(area.freeze((lon, lat)))
    except (ValueError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"area {area.area_id} cannot be fitted to the swath: give it a resolution or a shape,"
            f" and a projection that holds the swath ({error})"
        ) from None


def _from_yaml(path: Path, name: str, positions: Positions | None) -> Grid:
    import yaml
    from pyresample.area_config import parse_area_file

    with blame(path):
        text = read_text(path)
        try:
            yaml.safe_load(text)  # pyresample would take broken YAML for its older format.
            areas = {area.area_id: area for area in parse_area_file(StringIO(text))}
        except Exception as error:  # pyresample lets every kind through from yaml and pyproj.
            raise InputError(
                f"not a pyresample area file ({' '.join(str(error).split())})"
            ) from None
        if not name and len(areas) != 1:
            raise InputError(f"holds the areas {', '.join(areas)}: name one, as {path.name}:AREA")
        return _from_area(look_up("area", name or next(iter(areas)), areas), positions)
