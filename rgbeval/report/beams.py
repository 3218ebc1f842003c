"""The folder that `rgbeval fit-beams` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rgbeval.core.outputs import write_texts
from rgbeval.core.version import __version__
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.beams.corrections import QUANTITIES, differ
from rgbeval.engine.beams.files import beams_text
from rgbeval.engine.beams.results import ChannelFit
from rgbeval.geo.coastlines import coastlines
from rgbeval.report.documents import render
from rgbeval.report.drawing import Picture, in_few_colours, new_figure, panels, picture
from rgbeval.report.scorecard import MISSING
from rgbeval.results.beams import DIRECTIONS, beams_table, feeds_table
from rgbeval.results.files import csv_text

TABLE, FEEDS, BEAMS, PAGE = "beams.csv", "feeds.csv", "beams.toml", "report.html"
SUMMARY_HEADINGS = ["", "Along", "Across", "Major", "Minor", "Stated", "Coasts", "Better"]
_PASSES = {1: ("#D55E00", "^"), -1: ("#0072B2", "v"), 0: ("#555555", "o")}
_LAND_SHARES = np.linspace(0, 1, 11)


def write_beams(folder: Path, fits: Sequence[ChannelFit], files: Sequence[str]) -> None:
    """All the files or none. One of an earlier fit that this has no figures for is removed."""
    bands = {fit.band: [own for own in fits if own.band == fit.band] for fit in fits}
    beams = {band: BandBeams.of_fits(own) for band, own in bands.items()}
    texts = {TABLE: csv_text(beams_table(fits)), PAGE: _page(fits, files)}
    if any(beams.values()):
        texts[BEAMS] = beams_text(fits[0].instrument, beams)
    if any(fit.by_feed for fit in fits):
        texts[FEEDS] = csv_text(feeds_table(fits))
    write_texts({folder / name: text for name, text in texts.items()})
    for name in {BEAMS, FEEDS} - texts.keys():
        (folder / name).unlink(missing_ok=True)


def headline(fits: Sequence[ChannelFit]) -> str:
    """What was found, in a sentence or two."""
    wrong = [fit.label for fit in fits if fit.is_better]
    right = [fit.label for fit in fits if fit.beam and not fit.is_better]
    unknown = [fit.label for fit in fits if not fit.beam]
    sentences = {
        "The coasts show another beam than the stated one for {}.": wrong,
        "They show none that is clearly better for {}."
        if wrong
        else "The coasts show no beam that is clearly better than the stated one for {}.": right,
        "No beam could be fitted for {}.": unknown,
    }
    return " ".join(
        text.format("any channel" if own is not wrong and len(own) == len(fits) else ", ".join(own))
        for text, own in sentences.items()
        if own
    )


def summary_rows(table: pd.DataFrame) -> list[list[str]]:
    """Of the channels that have a beam, under the `SUMMARY_HEADINGS`."""
    return [
        [
            f"{row.band} {row.channel}".strip(),
            *cells(row),
            f"{row.stated_major_km:.3g} x {row.stated_minor_km:.3g}".replace("nan x nan", "none"),
            str(row.coasts),
            "yes" if row.is_better else "no",
        ]
        for row in table.dropna(subset="along_km").itertuples()
    ]


def cells(beam: object) -> list[str]:
    """Each of the four quantities with its error, to as many places as that allows."""
    found = []
    for name in QUANTITIES:
        value, error = (getattr(beam, f"{name}{kind}_km", 0) for kind in ("", "_error"))
        places, sign = 1 + (error < 0.3), "+" if name in QUANTITIES[:2] else ""
        found.append(f"{value:{sign}.{places}f} ± {error:.{places}f}" if beam else MISSING)
    return found


def _page(fits: Sequence[ChannelFit], files: Sequence[str]) -> str:
    found = [fit for fit in fits if fit.beam]
    with matplotlib.rc_context({"text.parse_math": False}):
        pictures = [in_few_colours(draw(found)) for draw in (_map, _residuals, _offsets) if found]
    context = {"cells": cells, "differ": differ, "directions": DIRECTIONS, "version": __version__}
    return render(
        "beams.html", fits=fits, files=files, headline=headline(fits), pictures=pictures, **context
    )


def _by_pass(axes: Axes, x: Sequence[float], y: Sequence[float], signs: Sequence[int]) -> None:
    for sign, (colour, marker) in _PASSES.items():
        if (own := np.equal(signs, sign)).any():
            style: dict[str, Any] = {"color": colour, "alpha": 0.75}
            style["label"] = DIRECTIONS.get(sign, "a coast")
            axes.plot(np.array(x)[own], np.array(y)[own], marker, markersize=5, **style)


def _map(fits: Sequence[ChannelFit]) -> Picture:
    lon, lat, signs = np.array([(c.lon, c.lat, c.northward) for f in fits for c in f.coasts]).T
    margin = max(2.0, 0.1 * np.ptp(lon), 0.1 * np.ptp(lat))
    west, east = np.clip([lon.min() - 1.5 * margin, lon.max() + 1.5 * margin], -180, 180)
    south, north = np.clip([lat.min() - margin, lat.max() + margin], -90, 90)
    aspect = 1 / np.cos(np.radians(south + north) / 2)
    shape = aspect * (north - south) / (east - west)
    width_in = min(8.5, 6.0 / shape)
    figure = new_figure(max(width_in, 3.0) + 2.3, max(width_in * shape, 2.0) + 0.6)
    axes = figure.add_subplot(xlabel="Longitude (°E)", ylabel="Latitude (°N)", aspect=aspect)
    axes.plot(*coastlines((north - south) / 4), color="#999999", linewidth=0.6)
    _by_pass(axes, lon, lat, signs)
    axes.set(xlim=(west, east), ylim=(south, north))
    caption = (
        "The middle of each stretch that some channel's fit used. A stretch is left out if it does"
        " not look like land beside open water, as with sea ice or an ice shelf."
    )
    return picture(figure, "Where the coasts were", caption)


def _residuals(fits: Sequence[ChannelFit]) -> Picture:
    figure, every = panels([fit.label for fit in fits], height_in=2.9)
    for axes, fit in zip(every, fits, strict=True):
        land = np.concatenate([coast.land for coast in fit.coasts]).clip(0, 1 - 1e-9)
        bins = np.digitize(land, _LAND_SHARES)
        filled = [number for number in np.unique(bins) if np.count_nonzero(bins == number) >= 5]
        shares = [land[bins == number].mean() for number in filled]
        for name, label, colour in ("before", "stated", "#D55E00"), ("after", "fitted", "#0072B2"):
            left_k = np.concatenate([getattr(coast, f"{name}_k") for coast in fit.coasts])
            levels = [np.percentile(left_k[bins == number], [16, 50, 84]) for number in filled]
            low, median, high = np.reshape(levels, (-1, 3)).T
            axes.fill_between(shares, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(shares, median, color=colour, label=f"{label} beam")
        axes.set(xlabel="Share of land in the footprint", ylabel="Residual (K)", xlim=(0, 1))
    caption = (
        "Samples less the land mask as the beam sees it: the median, and the band that holds two"
        " thirds. A wrong width bends the median, and a wrong place widens the band. Each coast is"
        " shown under the beam of the other coasts."
    )
    return picture(figure, "Residuals before and after", caption)


def _offsets(fits: Sequence[ChannelFit]) -> Picture:
    figure, every = panels([fit.label for fit in fits], height_in=3.3, alone_in=4.5)
    for axes, fit in zip(every, fits, strict=True):
        across, along, signs = np.array(
            [(coast.across_km, coast.along_km, coast.northward) for coast in fit.coasts]
        ).T
        _by_pass(axes, across, along, signs)
        beam = fit.beam
        assert beam is not None
        errors_km = 2 * beam.along_error_km, 2 * beam.across_error_km
        axes.errorbar(beam.across_km, beam.along_km, *errors_km, "ko", label="fit, 95 %", zorder=3)
        axes.plot(0, 0, "+", color="#009E73", markersize=12, markeredgewidth=2, label="stated")
        axes.set(xlabel="To the right of the look (km)", ylabel="Along the look (km)")
        axes.set_aspect(1, "datalim")
    caption = (
        "The offset that each coast gives alone. An error of the antenna or the attitude is the"
        " same on both passes; one of the map's datum changes its sign."
    )
    return picture(figure, "Each coast's own offset", caption)
