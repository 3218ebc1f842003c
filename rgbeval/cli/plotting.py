"""The command that draws a file."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from rgbeval.cli.terminal import working


def plot(
    file: Annotated[Path, Argument(metavar="FILE", help="An L1b file, or a netCDF product.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="PICTURE", help="By default FILE's name with .png."),
    ] = None,
    band: Annotated[
        list[str] | None,
        Option("--band", metavar="BAND", help="Repeat it, or list with commas; by default all."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="Likewise; as h, bt_h or a product's nedt_h."),
    ] = None,
    instrument: Annotated[
        Path | None, Option(metavar="FILE", help="Says which variables of a CF swath form a band.")
    ] = None,
) -> None:
    """Draw an L1b file or a product, with coastlines."""
    with working():
        from rgbeval.api.plotting import plot as draw

        picture = output or file.parent / f"{file.stem}.png"
        bands, channels = (
            [name for listed in given or [] for name in listed.split(",")]
            for given in (band, channel)
        )
        draw(file, picture, band=bands, channels=channels, instrument=instrument)
    typer.echo(f"Wrote {picture}")
