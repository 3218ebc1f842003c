"""All that guides one run: its sharper bands, the coastline and a user's images."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.guide_images import CONTRAST_K, GuideImages, band_images
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples
from rgbeval.engine.algorithms.needs import AuxiliaryRequest
from rgbeval.engine.priors.ground_fields import FAR_KM, AuxiliaryField
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.surface_shares import LAND, shares_of_pixels
from rgbeval.footprints.raster import Raster
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.swath import Swath

_PROBES = 200
_ROWS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class UsersImage:
    """The channel `name` of a field, which `scale` brings to about the contrast of a coast."""

    source: AuxiliaryField
    name: str
    scale: float
    resolution_km: float

    def image(self, raster: Raster) -> GuideImages:
        """On a tile's pixels."""
        x_km, y_km = raster.axes_km
        strips = np.array_split(y_km, 1 + len(y_km) // _ROWS_AT_ONCE)
        points = (raster.plane.surface(x_km, strip_km[:, None]) for strip_km in strips)
        image = np.vstack([self.source.sampler(own, raster.pixel_km)(self.name) for own in points])
        return GuideImages.exact(self.scale * image, max(self.resolution_km, raster.pixel_km))


def users_images(swath: Swath, file: AuxiliaryRequest | None) -> list[UsersImage]:
    """Each image of the user's file that varies."""
    if file is None:
        return []
    places = (source := AuxiliaryField(swath, str(file))).places
    probes = places.verticals[:: 1 + len(places) // _PROBES]
    spacing_km = float(np.median(places.closest(probes, 3)[0][:, -1]))
    source.reach_km = spacing_km
    if not places.are_near(vertical(swath.lon, swath.lat)[swath.is_valid], FAR_KM).any():
        raise InputError(f"{file}: has no values within {FAR_KM:g} km of the swath")
    ranges = {name: _range(values) for name, values in source.swath.values.items()}
    return [UsersImage(source, n, CONTRAST_K / own, spacing_km) for n, own in ranges.items() if own]


def _range(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if known.size else 0.0


@dataclass(frozen=True, eq=False)
class Guidance:
    """It may be empty."""

    bands: Sequence[GuideSamples]
    fields: Sequence[UsersImage]
    land_mask: LandMask | None

    def shares(self, raster: Raster, cell_km: float | None) -> Array | None:
        """The mask's surfaces on a tile's pixels, as `shares_of_pixels` gives them."""
        mask = self.land_mask
        return shares_of_pixels(mask, raster, cell_km) if mask else None

    def images(self, raster: Raster, shares: Array | None, target_km: float) -> GuideImages | None:
        """On a tile's pixels, or None if there is no guide. `shares` sharpen their coasts."""
        mask = None
        if shares is not None and np.ptp(shares[LAND]):
            mask = GuideImages.exact(CONTRAST_K * shares[LAND], raster.pixel_km)
        found = band_images(self.bands, raster, mask, target_km) + [
            own.image(raster) for own in self.fields
        ]
        return GuideImages.stacked(found) if found else None


@dataclass(frozen=True)
class JointStatistics(ChannelStatistics):
    """With the guides of the channel's run, and what `outliers_among` gives for it."""

    guidance: Guidance
    outliers: Array = field(compare=False)
    misses_k: Array = field(compare=False)

    @property
    def estimated(self) -> dict[str, float]:
        return {"outliers": len(self.outliers)} if len(self.outliers) else {}
