"""The folder that `rgbeval check-sea` writes."""

from pathlib import Path

import pandas as pd
from matplotlib.ticker import StrMethodFormatter

from rgbeval.core.outputs import write_texts
from rgbeval.report.drawing import new_figure
from rgbeval.report.quicklook import save_picture
from rgbeval.results.files import csv_text

TABLE, PICTURE, FORMAT = "sea.csv", "sea.png", 1
_AXES = {"distance_km": "Distance from the coast, km", "land_share": "Land's share of the beam"}
_STATES = {"before": ("The samples", "#D55E00", "^"), "after": ("The product", "#0072B2", "o")}


def write_sea_check(folder: Path, table: pd.DataFrame, name: str) -> None:
    """The picture has a row for each channel."""
    write_texts({folder / TABLE: csv_text(table.assign(format=FORMAT))})
    channels = table.groupby(["band", "look", "channel"], sort=False)
    figure = new_figure(10, 0.6 + 3 * len(channels))
    figure.suptitle(f"{name}: the sea less the open sea beside it, as median and quartiles")
    rows = figure.subplots(len(channels), 2, sharey="row", squeeze=False)
    for row, (labels, own) in zip(rows, channels, strict=True):
        for axes, (against, words) in zip(row, _AXES.items(), strict=True):
            bins = own[own.against == against]
            for state, (label, colour, marker) in _STATES.items():
                quartiles_k = bins[f"{state}_low_k"], bins[f"{state}_high_k"]
                axes.fill_between(bins.middle, *quartiles_k, color=colour, alpha=0.2, linewidth=0)
                axes.plot(bins.middle, bins[f"{state}_k"], marker + "-", color=colour, label=label)
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set(xlabel=words, xscale="log" if against == "land_share" else "linear")
            axes.set_yscale("symlog", linthresh=10, linscale=2)
            axes.grid(alpha=0.3)
            for axis in axes.xaxis, axes.yaxis:
                axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        low_k, high_k = row[0].get_ylim()
        ticks_k = (-100, -30, -10, -5, 0, 5, 10, 30, 100)
        row[0].set_yticks([k for k in ticks_k if low_k <= k <= high_k])
        row[0].set_ylabel("Excess, K (linear within 10 K)")
        row[0].set_title(", ".join(filter(None, labels)), fontsize=10, loc="left")
    rows[0, 0].legend()
    save_picture(figure, folder / PICTURE)
