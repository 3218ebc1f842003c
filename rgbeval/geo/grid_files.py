"""A grid however the user gives it: by name, as a file, or as a pyresample area."""

from io import StringIO
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, PositiveInt

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, blame
from rgbeval.core.text_files import read_text, user_path
from rgbeval.core.toml_files import blame_file, read_toml
from rgbeval.geo.grid import Grid


class GridFile(Settings):
    """The keys of a user's grid file, which are those of `Grid`. Cells are square by default."""

    name: str | None = None
    crs: str
    left: float
    top: float
    cell_width: PositiveFloat
    cell_height: PositiveFloat | None = None
    columns: PositiveInt
    rows: PositiveInt


def find_grid(given: Any, folder: Path | None = None) -> Grid:
    """From a Grid, an AreaDefinition, a name, `FILE.toml`, or `FILE.yaml[:AREA]`."""
    if isinstance(given, Grid):
        return given
    if hasattr(given, "area_extent"):
        return Grid.from_area(given)
    if not isinstance(given, str | Path):
        raise InputError(f"grid = {given!r}: must be a name, a file, a Grid or an AreaDefinition")
    text = str(given).strip()
    if text.lower().endswith(".toml"):
        return _from_toml(user_path(text, folder))
    for file, area in (text, ""), text.rpartition(":")[::2]:
        if file.lower().endswith((".yaml", ".yml")):
            return _from_yaml(user_path(file, folder), area)
    return Grid.named(text)


def _from_toml(path: Path) -> Grid:
    with blame_file(path):
        keys = GridFile.parse(read_toml(path))
        defaults: dict[str, Any] = {"name": path.stem, "cell_height": keys.cell_width}
        return Grid(**defaults | keys.model_dump(exclude_none=True))


def _from_yaml(path: Path, name: str) -> Grid:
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
        area = look_up("area", name or next(iter(areas)), areas)
        if not hasattr(area, "area_extent"):
            raise InputError(f"area {area.area_id} has no fixed extent and shape")
        return Grid.from_area(area)
