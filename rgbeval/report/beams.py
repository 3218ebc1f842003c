"""The folder that `rgbeval fit-beams` writes."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from rgbeval.core.outputs import write_texts
from rgbeval.core.types import Array
from rgbeval.core.version import __version__
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.beams.corrections import QUANTITIES, Correction, differ
from rgbeval.engine.beams.files import beams_text
from rgbeval.engine.beams.results import ChannelFit
from rgbeval.geo.coastlines import coastlines
from rgbeval.report.documents import render
from rgbeval.report.drawing import Picture, in_few_colours, new_figure, panels, picture
from rgbeval.report.scorecard import MISSING
from rgbeval.results.beams import DIRECTIONS, beams_table, feeds_table
from rgbeval.results.files import csv_text

TABLE, FEEDS, BEAMS, PAGE = "beams.csv", "feeds.csv", "beams.toml", "report.html"
SUMMARY_HEADINGS = ["", "Along", "Across", "Major", "Minor", "Stated", "Better"]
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
    sentences = {
        "The coasts show a clearly better beam than the stated one for": lambda fit: fit.is_better,
        "The stated beam stands for": lambda fit: fit.beam and not fit.is_better,
        "There is no number for": lambda fit: not fit.beam,
    }
    labels = {text: [fit.label for fit in fits if holds(fit)] for text, holds in sentences.items()}
    return " ".join(
        f"{text} {'all channels' if len(own) == len(fits) > 1 else ', '.join(own)}."
        for text, own in labels.items()
        if own
    )


def summary_rows(fits: Sequence[ChannelFit]) -> list[list[str]]:
    """Of the channels that have a beam, under the `SUMMARY_HEADINGS`."""
    return [
        [
            fit.label,
            *(cell.replace(" ", "") for cell in cells(fit.beam)),
            "{:.3g}x{:.3g}".format(*fit.stated.footprint_km) if fit.stated else "none",
            "yes" if fit.is_better else "no",
        ]
        for fit in fits
        if fit.beam
    ]


def cells(beam: Correction | None) -> list[str]:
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


def _by_pass(axes: Axes, x: Array, y: Array, signs: Array) -> None:
    for sign, (colour, marker) in _PASSES.items():
        if (own := signs == sign).any():
            label = DIRECTIONS.get(sign, "a coast")
            axes.plot(x[own], y[own], marker, markersize=5, color=colour, alpha=0.75, label=label)


def _map(fits: Sequence[ChannelFit]) -> Picture:
    lon, lat, signs = np.array([(c.lon, c.lat, c.northward) for f in fits for c in f.coasts]).T
    margin = max(2.0, 0.1 * np.ptp(lon), 0.1 * np.ptp(lat))
    west, east = np.clip([lon.min() - 1.5 * margin, lon.max() + 1.5 * margin], -180, 180)
    south, north = np.clip([lat.min() - margin, lat.max() + margin], -90, 90)
    aspect = 1 / np.cos(np.radians(south + north) / 2)
    shape = aspect * (north - south) / (east - west)
    width_in = min(8.5, 6.0 / shape)
    figure = new_figure(max(width_in, 3.0) + 2.3, max(width_in * shape, 2.0) + 0.6)
    axes = figure.add_subplot(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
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
        axes.locator_params(nbins=4)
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
        axes.locator_params(nbins=4)
        apart_km = np.maximum(abs(across - beam.across_km), abs(along - beam.along_km))
        least_km = abs(beam.across_km), abs(beam.along_km), *errors_km
        half_km = 1.15 * max(min(apart_km.max(), 4 * np.median(apart_km)), *least_km)
        sides_km = np.array([-half_km, half_km])
        axes.set(xlim=beam.across_km + sides_km, ylim=beam.along_km + sides_km)
    caption = (
        "The offset that each coast gives alone; one that stands far apart counts for little, and"
        " may lie outside. An error of the antenna or the attitude is the same on both passes, and"
        " one of the map changes its sign."
    )
    return picture(figure, "Each coast's own offset", caption)
