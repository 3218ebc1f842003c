"""L1b files of any layout, which is detected."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rgbeval.core.errors import InputError
from rgbeval.instruments.description import match_band
from rgbeval.instruments.joining import concatenate
from rgbeval.instruments.swath import Swath
from rgbeval.io.layouts.amsr2 import AMSR2
from rgbeval.io.layouts.base import Selection, mark_simulated
from rgbeval.io.layouts.cf import CF
from rgbeval.io.layouts.gpm import GPM
from rgbeval.io.layouts.sceps import SCEPS
from rgbeval.io.layouts.smap import SMAP
from rgbeval.io.netcdf import Group, attribute, reading, writing
from rgbeval.simulator.simulator import Simulator

# In the order in which they are tried; the last takes whatever has positions.
LAYOUTS = {"sceps": SCEPS, "smap": SMAP, "amsr2": AMSR2, "gpm": GPM, "cf": CF}


def _detect(dataset: Group) -> tuple[str, list[str]]:
    if attribute(dataset, "processing_level") in ("L1C", "L1R") and not dataset.variables:
        raise InputError("is a regridded product in the toolbox's layout, not an L1b file")
    for name, layout in LAYOUTS.items():
        if bands := layout.bands(dataset):
            return name, list(bands)
    if attribute(dataset, "rgbeval_product_format") is not None:
        raise InputError("is a product on a grid, not an L1b file")
    titles = "; ".join(layout.title for layout in LAYOUTS.values())
    raise InputError(f"not an L1b file of a known layout: {titles}")


def describe_file(path: Path) -> tuple[str, list[str]]:
    """The name of its layout, and the bands that it holds. A plain swath's one band is unnamed."""
    with reading(path) as dataset:
        return _detect(dataset)


def read_l1b(
    paths: Sequence[Path], band: str | None = None, selection: Selection | None = None
) -> Swath:
    """One band of one or more granules. It need not be named if there is no other."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("an input file is given twice, which would count its samples twice")
    return concatenate([_read_granule(path, band, selection or Selection()) for path in paths])


def _read_granule(path: Path, band: str | None, selection: Selection) -> Swath:
    with reading(path) as dataset:
        name, bands = _detect(dataset)
        if not band and len(bands) > 1:
            raise InputError(f"holds the bands {', '.join(bands)}: name one")
        layout, band = LAYOUTS[name], match_band(band, bands, "") if band else bands[0]
        if layout.select:
            swath = layout.select(dataset, band, selection)
        else:
            swath = selection.applied(layout.read(dataset, band))
        # The sidelobes of the built-in beams are the simulator's own. Of any other file's beam
        # only the width is known, and a Gaussian claims no more than that.
        model = attribute(dataset, "rgbeval_pattern", "gaussian_projected")
        return replace(swath, beam=swath.beam and swath.beam.as_model(model), sources=(path.name,))


def write_l1b(path: Path, simulator: Simulator, swaths: Sequence[Swath], title: str) -> None:
    """Simulated granules, one per band, in the layout of their instrument."""
    write = LAYOUTS[simulator.instrument.layout].write
    assert write is not None
    with writing(path) as dataset:
        dataset.title = title
        mark_simulated(dataset, simulator)
        write(dataset, simulator, swaths)
