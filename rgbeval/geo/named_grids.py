"""The EASE-Grid 2.0, polar stereographic and Mercator grids, by name."""

import math
from collections.abc import Iterator

from rgbeval.core.errors import look_up

# Nominal kilometres. The first family nests in the 36 km grid and the second in the 25 km one.
_NESTED_IN_36 = (1, 3, 9, 36)
_NESTED_IN_25 = (1.5625, 3.125, 6.25, 12.5, 25)
_COARSE = (6.25, 12.5, 25)

_NORTH_STEREO = (-3850000.0, 5850000.0, 25000.0, 304, 448)
_SOUTH_STEREO = (-3950000.0, 4350000.0, 25000.0, 316, 332)
_MERCATOR_CORNER = (-20037508.342789244, 19929239.11337915)

_GLOBAL_36 = (-17367530.4451615, 7314540.8306386, 36032.220840584, 964, 406)
# Prefix, sizes, EPSG code, then left, top, cell (metres), columns and rows of the coarsest size.
_FAMILIES = (
    ("EASE2_G", _NESTED_IN_36, 6933, _GLOBAL_36),
    ("EASE2_G", _NESTED_IN_25, 6933, (-17367530.44, 7307375.92, 25025.26, 1388, 584)),
    ("EASE2_T", _NESTED_IN_25, 6933, (-17367530.44, 6756820.2, 25025.26, 1388, 540)),
    ("EASE2_N", _NESTED_IN_36, 6931, (-9e6, 9e6, 36000.0, 500, 500)),
    ("EASE2_N", _NESTED_IN_25, 6931, (-9e6, 9e6, 25000.0, 720, 720)),
    ("EASE2_S", _NESTED_IN_36, 6932, (-9e6, 9e6, 36000.0, 500, 500)),
    ("EASE2_S", _NESTED_IN_25, 6932, (-9e6, 9e6, 25000.0, 720, 720)),
    ("STEREO_N", _COARSE, 3413, _NORTH_STEREO),
    ("STEREO_S", _COARSE, 3976, _SOUTH_STEREO),
    ("NSIDC_N", _COARSE, 3411, _NORTH_STEREO),
    ("NSIDC_S", _COARSE, 3412, _SOUTH_STEREO),
)  # fmt: skip

Definition = tuple[str, str, float, float, float, float, int, int]


def _definitions() -> Iterator[Definition]:
    for prefix, sizes_km, epsg, (left, top, coarsest_m, columns, rows) in _FAMILIES:
        for size_km in sizes_km:
            split = round(sizes_km[-1] / size_km)
            cell_m, name = coarsest_m / split, f"{prefix}{size_km:g}km"
            yield name, f"EPSG:{epsg}", left, top, cell_m, cell_m, columns * split, rows * split
    left, top = _MERCATOR_CORNER
    for size_km in _COARSE:
        cell_m = size_km * 1000.0
        columns, rows = math.ceil(-2 * left / cell_m), math.ceil(2 * top / cell_m)
        yield f"MERC_G{size_km:g}km", "EPSG:3395", left, top, cell_m, cell_m, columns, rows


_BY_NAME = {definition[0]: definition for definition in _definitions()}
GRID_NAMES = tuple(_BY_NAME)


def definition_of(name: str) -> Definition:
    """The fields of that `Grid`. NSIDC's spellings (EASE2_M09km, EASE2_N03km) are accepted too."""
    spelled = name.strip().upper().replace("EASE2_M", "EASE2_G")
    if spelled.startswith("EASE2_"):
        spelled = spelled[:7] + spelled[7:].lstrip("0")
    is_known = any(spelled == known.upper() for known in _BY_NAME)
    return look_up("grid", spelled if is_known else name, _BY_NAME)
