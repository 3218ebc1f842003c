"""All that guides one run: its sharper bands, the coastline and a user's images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import AuxiliaryRequest
from rgbeval.engine.algorithms.joint.guide_images import GuideImages, band_images
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples
from rgbeval.engine.priors.ground_fields import FAR_KM, AuxiliaryField, GroundField, LandShare
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.footprints.raster import Raster
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.swath import Swath

# An image in any unit is scaled to about the contrast of a coast, to stand beside the bands.
_CONTRAST_K = 100.0
_PROBES = 200
_ROWS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Ground:
    """The channel `name` of a field, which `scale` brings to about the contrast of a coast."""

    field: GroundField
    name: str = ""
    scale: float = _CONTRAST_K
    resolution_km: float = 0.0

    def image(self, raster: Raster) -> GuideImages:
        """On a tile's pixels."""
        x_km, y_km = raster.axes_km
        strips = np.array_split(y_km, 1 + len(y_km) // _ROWS_AT_ONCE)
        points = (raster.plane.surface(x_km, strip_km[:, None]) for strip_km in strips)
        image = np.vstack([self.field.sampler(own, raster.pixel_km)(self.name) for own in points])
        return GuideImages.exact(self.scale * image, max(self.resolution_km, raster.pixel_km))


def grounds_of(swath: Swath, has_coast: bool, file: AuxiliaryRequest | None) -> list[Ground]:
    """The share of land, and each image of the user's file that varies."""
    grounds = [Ground(LandShare(mask=swath.land_mask))] if has_coast else []
    if file is None:
        return grounds
    places = (field := AuxiliaryField(swath, str(file))).places
    probes = places.verticals[:: 1 + len(places) // _PROBES]
    spacing_km = float(np.median(places.closest(probes, 3)[0][:, -1]))
    field.reach_km = spacing_km
    if not places.are_near(vertical(swath.lon, swath.lat)[swath.is_valid], FAR_KM).any():
        raise InputError(f"{file}: has no values within {FAR_KM:g} km of the swath")
    ranges = {name: _range(values) for name, values in field.swath.values.items()}
    return grounds + [
        Ground(field, n, _CONTRAST_K / own, spacing_km) for n, own in ranges.items() if own
    ]


def _range(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if known.size else 0.0


@dataclass(frozen=True, eq=False)
class Guidance:
    """It may be empty."""

    bands: Sequence[GuideSamples]
    grounds: Sequence[Ground]
    land_mask: LandMask

    def images(self, raster: Raster) -> GuideImages | None:
        """On a tile's pixels, or None if there is no guide."""
        found = band_images(self.bands, raster) + [own.image(raster) for own in self.grounds]
        return GuideImages.stacked(found) if found else None


@dataclass(frozen=True)
class JointStatistics(ChannelStatistics):
    """With the guides of the channel's run."""

    guidance: Guidance
