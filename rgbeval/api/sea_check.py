"""`check_sea`."""

from pathlib import Path

import pandas as pd

from rgbeval.core.outputs import check_output
from rgbeval.core.text_files import user_path
from rgbeval.io.granules import File, Granules, Source
from rgbeval.processing.sea_check import excess_at_coasts


def check_sea(
    source: Source,
    product: File,
    output: File | None = None,
    *,
    patterns: File | None = None,
    footprint_km: tuple[float, float] | None = None,
    instrument: File | None = None,
) -> pd.DataFrame:
    """Show how much land is left in a product's sea. It needs no truth.

    source: the L1b files or swaths, whose samples are the state `before`.
    product: a map that was made of them, which is read where the samples lie: the state `after`.
    output: a folder for sea.csv and sea.png.
    patterns, footprint_km, instrument: as in `open_l1b`.

    Returns a row for each channel and bin, from `low` to `high`, of what it is `against`: the
    `distance_km` from the coast, or the `land_share` of the beam. `before_k` and `after_k` are the
    median excess over the open sea beside each sample, with their quartiles. Cells that the product
    flags as ice are left out.

    Raises `InputError` if the footprints' size is unknown, or no coast has open sea beside it.

    >>> coast = {"region": {"centre": [12, -20], "size_km": 500}, "scenes": {"kind": "coastline"}}
    >>> swath = rgbeval.simulate(scenario | coast, extent="region")
    >>> rgbeval.regrid(swath, "EASE2_G9km", "ids", land_correction=True).to_netcdf("sea.nc")
    >>> near = rgbeval.check_sea(swath, "sea.nc").iloc[2]
    >>> bool(near.before_k > 20), bool(abs(near.after_k) < 3)
    (True, True)
    """
    if folder := None if output is None else Path(output).expanduser():
        check_output(folder, is_folder=True)
    granules = Granules(source, patterns, footprint_km, instrument=instrument)
    found = excess_at_coasts(granules, path := user_path(str(product)))
    if folder:
        from rgbeval.report.sea_check import write_sea_check

        write_sea_check(folder, found, path.name)
    return found
