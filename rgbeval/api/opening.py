"""`open_l1b`."""

from collections.abc import Sequence

from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import File, Granules
from rgbeval.io.layouts.base import Selection


def open_l1b(
    files: File | Sequence[File],
    band: str | None = None,
    *,
    channels: str | Sequence[str] | None = None,
    quality: str = "usable",
    patterns: File | None = None,
    footprint_km: tuple[float, float] | None = None,
    nedt_k: float | None = None,
    instrument: File | None = None,
) -> Swath:
    """Read one band of one or more L1b granules, whose layout is detected.

    files: a path, or several of one instrument.
    band: its name, which may be left out if the files hold only one.
    channels: those to keep, as `h` or `bt_h`; by default all.
    quality: where flags screen the samples, `strict` drops all with any flag, and `off` none.
    patterns: a folder of tabulated antenna patterns, or one file for all feeds.
    footprint_km: half-power widths, major then minor, of a Gaussian footprint.
    nedt_k: the noise of one sample, in place of what the file states.
    instrument: an instrument file that says which variables of a CF swath form which band.

    Returns a `Swath`: positions in degrees, and values and NEDT in kelvin, with NaN where missing.

    Raises `InputError` if a file is damaged or of no known layout, or lacks the band or a channel.

    >>> swath = rgbeval.open_l1b("l1b.nc", "L", channels="h")
    >>> swath.band, list(swath.values)
    ('L', ['bt_h'])
    """
    return Granules(
        files, patterns, footprint_km, nedt_k, None, Selection.of(channels, quality), instrument
    ).swath(band)
