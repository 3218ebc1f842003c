"""The land that is left in a product's sea, against the samples that it was made of."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.results import companion
from rgbeval.engine.sources import Places
from rgbeval.engine.surface_shares import LAND, shares_under_beams
from rgbeval.geo.ellipsoid import surface_point, vertical
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import Granules
from rgbeval.io.layers import Cells, Layer, layers_of
from rgbeval.scoring.sea_check import excess_table

# Smaller islands count in a beam's share of land, but are no coast.
_LEAST_ISLAND_KM2 = 20.0
# In major widths of the footprint: where the open sea begins, and how far off it may be.
_OPEN_FROM, _BESIDE = 2.0, 5.0
_OPEN_SHARE, _OPEN_SAMPLES = 0.001, 32


def excess_at_coasts(granules: Granules, path: Path) -> pd.DataFrame:
    """As `check_sea`."""
    tables = []
    layers = layers_of(path, [], None)[1]
    if any(own.more for own in layers):
        raise InputError(f"{path}: has several passes; give a product of regrid")
    for band in dict.fromkeys(own.band for own in layers if own.is_channel):
        swath = granules.swath(band if len(granules.bands) > 1 else None)
        coast = _Coast(swath)
        for layer in (own for own in layers if own.band == band and own.name in swath.values):
            names = companion("ice", layer.name), band, layer.look
            flags = [own for own in layers if (own.name, own.band, own.look) == names]
            after_k = coast.read(layer)
            after_k[sum((coast.read(own) for own in flags), np.zeros(len(after_k))) > 0] = np.nan
            table = coast.table(swath.take(swath.values[layer.name], coast.index), after_k)
            labels: dict[str, Any] = {"band": band, "look": layer.look, "channel": layer.name}
            tables += [table.assign(**labels)[[*labels, *table]]] * bool(len(table))
    if not tables:
        raise InputError(f"{path}: has no coast with open sea beside it, among these samples")
    return pd.concat(tables, ignore_index=True)


class _Coast:
    """The samples whose centres are at sea."""

    def __init__(self, swath: Swath) -> None:
        if swath.beam is None:
            raise InputError(
                "the check needs the footprints' size: give --footprint-km MAJOR MINOR"
            )
        mask, is_sea = swath.land_mask, swath.is_valid.copy()
        ground = surface_point(swath.lon[is_sea], swath.lat[is_sea])
        is_sea[is_sea] = ~np.logical_or(*mask.dry_and_lake(ground))
        self.index, self._width_km = np.flatnonzero(is_sea), max(swath.beam.footprint_km)
        self._lon, self._lat = swath.lon[is_sea], swath.lat[is_sea]
        self._verticals, shores = vertical(self._lon, self._lat), mask.shores(_LEAST_ISLAND_KM2)
        reach_km = _BESIDE * self._width_km
        self._away_km = Places(vertical(*shores)).distance_km(self._verticals, reach_km)
        self._land = shares_under_beams(swath, is_sea)[LAND][is_sea]

    def read(self, layer: Layer) -> Array:
        """At the samples."""
        if not isinstance(cells := layer.read(), Cells):
            raise InputError("the check needs a product on a grid")
        held = pd.Series(cells.values, cells.rows * cells.grid.columns + cells.columns, float)
        return held.reindex(cells.grid.locate(self._lon, self._lat)).to_numpy(copy=True)

    def table(self, before_k: Array, after_k: Array) -> pd.DataFrame:
        """As `excess_table`."""
        is_known, is_near = (
            np.isfinite(before_k + after_k),
            self._away_km < _OPEN_FROM * self._width_km,
        )
        is_open = is_known & ~is_near & (self._land < _OPEN_SHARE)
        if is_open.sum() < _OPEN_SAMPLES:
            return pd.DataFrame()
        near = np.flatnonzero(is_known & is_near)
        apart_km, beside = Places(self._verticals[is_open]).closest(
            self._verticals[near], _OPEN_SAMPLES
        )
        near, beside = (own[apart_km[:, -1] < _BESIDE * self._width_km] for own in (near, beside))
        states = {"before": before_k, "after": after_k}
        excess_k = {n: k[near] - np.median(k[is_open][beside], axis=1) for n, k in states.items()}
        return excess_table(
            {"distance_km": self._away_km[near], "land_share": self._land[near]}, excess_k
        )
