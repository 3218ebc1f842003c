"""A swath that is too large to hold, as groups of tiles and the scans that each group needs.

Tiles are fixed to the Earth, so a tile that has all the samples around it gives the same values in
a piece as in the whole swath.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.plan import Plan, check_points
from rgbeval.engine.results import Regridded, join
from rgbeval.engine.sources import Places
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath

_OUTLINE = Tiling(25.0)
# No two places in a tile of that size are further apart, even next to a pole.
_OUTLINE_GAP_KM = 2 * _OUTLINE.size_km
# In major widths: more than the halo of any algorithm that does not state its own.
_HALO_FOOTPRINTS = 4
# Between a channel and a number, in the names of what was estimated.
IN_PIECE = " in piece "


@dataclass(frozen=True, eq=False)
class Outline:
    """A few samples of each scan, such that all its others are near one of them."""

    verticals: Array
    scans: Array

    @classmethod
    def of(cls, swath: Swath, scans: Array) -> Self:
        """Of a swath whose rows are these scans."""
        parts = []
        for scan, lon, lat in zip(scans, swath.lon, swath.lat, strict=True):
            lon, lat = lon[np.isfinite(lon)], lat[np.isfinite(lon)]
            _, kept = np.unique(_OUTLINE.key(lon, lat), return_index=True)
            verticals = vertical(lon[kept], lat[kept]).astype(np.float32)
            parts.append(cls(verticals, np.full(len(kept), scan, np.int32)))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence["Outline"]) -> Self:
        """Of all their scans."""
        verticals = np.concatenate([part.verticals for part in parts])
        return cls(verticals, np.concatenate([part.scans for part in parts]))


@dataclass(frozen=True, eq=False)
class Piece:
    """The keys of some tiles, and in rising order the scans that come near them."""

    tiles: set[int]
    scans: Array


def pieces_of(
    pilot: Plan, outline: Outline, most_scans: int, widest_km: float, moved_km: float = 0.0
) -> list[Piece]:
    """Each has at most so many scans, unless one tile needs more.

    `pilot` is the plan of any few scans, which has the same parameters as that of all.
    `widest_km` is the major width of the widest footprint that it reads, and `moved_km` how far
    from the outline's places the samples may truly lie.
    """
    algorithm, places = pilot.algorithm, Places(outline.verticals.astype(np.float64))
    tiling, gap_km = Tiling(algorithm.need("tile_km")), algorithm.max_gap_km or 0.0
    check_points(pilot.target, places, gap_km, pilot.swath)
    single, slack_km = [], _OUTLINE_GAP_KM + moved_km
    for tile in pilot.target.tiles_near(places, gap_km + slack_km, tiling):
        reach_km = pilot.target.reach_at_km(*tiling.lattice(tile.key, 9))
        centre, radius_km = tiling.circle(tile.key)
        radius_km += np.sqrt(2) * (_halo_km(algorithm, widest_km) + reach_km) + slack_km
        if len(scans := np.unique(outline.scans[places.within(centre, radius_km)])):
            single.append(Piece({tile.key}, scans))
    pieces: list[Piece] = []
    # Tiles that the swath crosses twice come last, so that they do not break up the others.
    for piece in sorted(single, key=lambda own: (np.ptp(own.scans) >= most_scans, own.scans[0])):
        scans = np.union1d(pieces[-1].scans, piece.scans) if pieces else piece.scans
        if pieces and len(scans) <= max(most_scans, len(pieces[-1].scans)):
            pieces[-1].tiles.update(piece.tiles)
            pieces[-1] = replace(pieces[-1], scans=scans)
        else:
            pieces.append(piece)
    return pieces


def _halo_km(algorithm: Algorithm, widest_km: float) -> float:
    """At least as far from a tile as it takes samples."""
    stated_km = algorithm.sample_reach_km, algorithm.max_gap_km or 0, 2 * (algorithm.radius_km or 0)
    return max(*stated_km, _HALO_FOOTPRINTS * widest_km)


def joined(layers: Sequence[Regridded], is_used: Array) -> Regridded:
    """The results of the pieces as one, which empties them."""
    attributes = {name: own for layer in layers for name, own in layer.attributes.items()}
    ids, variables = join(
        [(layer.ids, cast(dict[str, Array], layer.variables)) for layer in layers]
    )
    estimated = {
        f"{name}{IN_PIECE}{number}": found
        for number, layer in enumerate(layers, start=1)
        for name, found in layer.estimated.items()
    }
    return replace(
        layers[0],
        ids=ids,
        channels=list(dict.fromkeys(name for layer in layers for name in layer.channels)),
        variables={name: variables[name] for name in attributes if name in variables},
        attributes=attributes,
        is_used=is_used,
        estimated=estimated,
    )
