"""The tables of a fit of the beams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rgbeval.engine.beams.corrections import QUANTITIES, Correction
from rgbeval.engine.beams.results import ChannelFit
from rgbeval.instruments.swath import channel_of

BEAMS_FORMAT = 1
_FIGURES = [f"{name}{kind}_km" for kind in ("", "_error") for name in QUANTITIES]
DIRECTIONS = {1: "ascending", -1: "descending"}


def beams_table(fits: Sequence[ChannelFit]) -> pd.DataFrame:
    """A row for each channel. What is not known is NaN."""
    return pd.DataFrame(map(_row, fits))


def feeds_table(fits: Sequence[ChannelFit]) -> pd.DataFrame:
    """A row for each feed of a fitted channel that has several."""
    return pd.DataFrame(
        _names(fit) | {"feed": feed} | _figures(beam) | {"format": BEAMS_FORMAT}
        for fit in fits
        for feed, beam in enumerate(fit.by_feed)
    )


def _names(fit: ChannelFit) -> dict[str, Any]:
    return {"band": fit.band, "channel": channel_of(fit.channel)}


def _figures(beam: Correction | None) -> dict[str, Any]:
    return {name: getattr(beam, name, np.nan) for name in _FIGURES}


def _row(fit: ChannelFit) -> dict[str, Any]:
    stated_km = fit.stated.footprint_km if fit.stated else (np.nan, np.nan)
    by_direction = {
        f"{word}_{name}_km": getattr(dict(fit.by_direction).get(sign), f"{name}_km", np.nan)
        for sign, word in DIRECTIONS.items()
        for name in QUANTITIES[:2]
    }
    return {
        **_names(fit),
        **_figures(fit.beam),
        "stated_major_km": stated_km[0],
        "stated_minor_km": stated_km[1],
        "far_lobe_share": fit.beam.far_lobe_share if fit.beam else np.nan,
        "far_lobe_error": fit.far_lobe_error,
        "coasts": len(fit.coasts),
        "residual_before_k": fit.residuals_k[0],
        "residual_after_k": fit.residuals_k[1],
        **by_direction,
        "feeds_differ": fit.feeds_differ,
        "is_better": fit.is_better,
        "note": fit.reason,
        "format": BEAMS_FORMAT,
    }
