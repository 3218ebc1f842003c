"""The land that is left in the sea of real orbits: `python -m benchmarks.real_coasts DIR`.

The folder holds the reference SMMR and SSM/I orbits. It prints the table of `check_sea` as CSV, for
H of each one's lowest band.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import rgbeval

_ORBITS = {"SMMR": ("smmr_gsx_*.nc", "C"), "SSM/I": ("CSU_SSMI_*.nc", "K")}
_SETTINGS: dict[str, dict[str, Any]] = {
    "ids": {"algorithm": "ids"},
    "auto, stated beams": {"algorithm": "auto", "beams": "stated"},
    "auto": {"algorithm": "auto"},
    "auto, sea alone": {"algorithm": "auto", "surface": "sea"},
}


def excess(orbit: Path, band: str, **setting: Any) -> pd.DataFrame:
    """By the distance from the coast."""
    with TemporaryDirectory() as folder:
        product = Path(folder, "product.nc")
        rgbeval.regrid(orbit, "EASE2_N25km", band=band, channels="h", output=product, **setting)
        table = rgbeval.check_sea(orbit, product)
    return table[table.against == "distance_km"].drop(columns=["band", "look", "against"])


if __name__ == "__main__":
    tables = {
        (name, label): excess(next(Path(sys.argv[1]).glob(pattern)), band, **setting)
        for name, (pattern, band) in _ORBITS.items()
        for label, setting in _SETTINGS.items()
    }
    whole = pd.concat(tables, names=["orbit", "setting"]).droplevel(-1)
    print(whole.to_csv(float_format="%.2f"), end="")
