"""`fit_beams`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rgbeval.core.errors import NothingToRegridError
from rgbeval.core.outputs import check_output
from rgbeval.core.progress import track
from rgbeval.core.text_files import user_path
from rgbeval.engine.beams.fit import fit_band
from rgbeval.engine.beams.results import ChannelFit
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.io.granules import File, Granules, Source
from rgbeval.io.l1b import check_distinct
from rgbeval.io.layouts.base import Selection
from rgbeval.io.pattern_files import check_serves
from rgbeval.processing.bands import bands_to_read
from rgbeval.processing.granule_beams import parts_of
from rgbeval.results.beams import beams_table


def fit_beams(
    source: Source,
    output: File | None = None,
    *,
    band: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    quality: str = "usable",
    passes: str | None = None,
    local_time: tuple[float, float] | None = None,
    patterns: File | None = None,
    footprint_km: tuple[float, float] | None = None,
    nedt_k: float | None = None,
    instrument: File | None = None,
) -> pd.DataFrame:
    """Find where each channel's footprints truly lie, and how wide they are, from the coasts.

    source: L1b files or swaths of one instrument.
    output: a folder for beams.csv, beams.toml and report.html.
    band, passes, local_time: as in `plan`.
    channels, quality, patterns, footprint_km, nedt_k, instrument: as in `open_l1b`.

    Returns a row for each band and channel: the offsets `along_km` and `across_km` the look, the
    widths `major_km` and `minor_km`, and their errors. Where the coasts do not tell, these are NaN
    and the `note` says why.

    Raises `InputError` if a file cannot be read, or lacks a band or channel that is named.

    >>> beams = rgbeval.fit_beams("l1b.nc", band="L")
    >>> list(beams.channel), bool(beams.along_km.isna().all())
    (['h', 'v'], True)
    """
    reading = Selection.of(channels, quality), instrument, PassChoice.of(passes, local_time)
    granules = Granules(source, patterns, footprint_km, nedt_k, None, *reading)
    return beams_table(fits_of(granules, band, output))


def fits_of(
    granules: Granules, band: str | Sequence[str] | None, output: File | None
) -> list[ChannelFit]:
    """As `fit_beams`, with all that was found."""
    if folder := None if output is None else Path(output).expanduser():
        check_output(folder, is_folder=True)
    bands = bands_to_read(granules, band)
    if granules.patterns is not None:
        check_serves(user_path(str(granules.patterns)), bands)
    check_distinct(granules.paths)
    fits = [
        fit
        for name in track(bands, len(bands), "Bands")
        for fit in fit_band(**parts_of(granules, name))
    ]
    if not fits:
        raise NothingToRegridError(
            f"no sample was taken {granules.passes}"
            if granules.passes
            else "no channel holds a brightness in kelvin that could show a coast"
        )
    _warn_of_gaps(fits)
    if folder:
        from rgbeval.report.beams import write_beams

        write_beams(folder, fits, [path.name for path in granules.paths])
    return fits


def _warn_of_gaps(fits: Sequence[ChannelFit]) -> None:
    by_reason: dict[str, list[str]] = {}
    for fit in fits:
        if not fit.beam:
            by_reason.setdefault(fit.reason, []).append(fit.label)
    for reason, labels in by_reason.items():
        logging.getLogger(__name__).warning("No beam for %s: %s", ", ".join(labels), reason)
