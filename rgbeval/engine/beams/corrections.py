"""Where a footprint truly lies and how wide it is, and samples that are corrected by that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.arrays import distinct, unit
from rgbeval.core.errors import InputError
from rgbeval.core.settings import Settings
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.footprints.looks import with_true_look
from rgbeval.geo import ellipsoid
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.patterns import GaussianPattern, Pattern, ReshapedPattern
from rgbeval.instruments.swath import Swath

FAR_RATIO = 4.0
QUANTITIES = ("along", "across", "major", "minor")
# A change counts if it is so many times its error, and this large: offsets in footprints, widths
# and the far lobe's share as they are.
SIGNIFICANT = 3.0
MATERIAL = np.array([0.01, 0.01, 0.02, 0.02, 0.02])
_MOVED_AT_ONCE = 100_000

Offset = Annotated[float, Field(ge=-500, le=500)]
Width = Annotated[float, Field(gt=0, le=1000)]
Error = Annotated[float, Field(ge=0, le=500)]


class Correction(Settings):
    """A true beam. Its widths are at half power, without the smear of the scan."""

    along_km: Offset = Field(
        0.0, description="how much further from the satellite than stated the footprint lies"
    )
    across_km: Offset = Field(0.0, description="how far to the right of the look it lies")
    major_km: Width | None = Field(
        None, description="its width along the look; by default the stated one"
    )
    minor_km: Width | None = Field(None, description="its width across the look")
    far_lobe_share: float = Field(
        0.0, ge=0, le=0.5, description="the share of the power that lies in a wide Gaussian"
    )
    far_lobe_ratio: float = Field(
        FAR_RATIO, ge=1.5, le=10, description="that Gaussian's widths over those of the main lobe"
    )
    along_error_km: Error = Field(0.0, description="the standard error of along_km")
    across_error_km: Error = Field(0.0, description="that of across_km")
    major_error_km: Error = Field(0.0, description="that of major_km")
    minor_error_km: Error = Field(0.0, description="that of minor_km")

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        if (self.major_km is None) != (self.minor_km is None):
            raise ValueError("give both major_km and minor_km, or neither")
        return self


# One for all of a channel's feeds, or one for each.
ByFeed = tuple[Correction, ...]


def corrected(swath: Swath, by_feed: ByFeed) -> Swath:
    """The samples where they truly lie, with the beam that they truly have."""
    if not by_feed:
        return swath
    offsets_km = np.array([(own.along_km, own.across_km) for own in by_feed])
    if (looking := with_true_look(swath)) is None and offsets_km.any():
        raise InputError(
            "an offset along or across the look needs the direction of the look, and these"
            " samples have no satellite position, azimuth or scan lines"
        )
    swath = looking or swath
    has_feeds = swath.feed is not None and distinct(swath.feed).max(initial=0) < len(by_feed)
    if len(by_feed) > 1 and not (has_feeds and swath.shape[2:] in ((), (len(by_feed),))):
        raise InputError(f"there are beams for {len(by_feed)} feeds, and the samples have others")
    return (_moved(swath, offsets_km) if offsets_km.any() else swath).with_beam(
        true_beam(swath.beam, by_feed)
    )


def true_beam(stated: Beam | None, by_feed: Sequence[Correction]) -> Beam | None:
    """The stated patterns, scaled. Where none is stated it is a Gaussian, if widths are given."""
    if stated is None:
        if not all(own.major_km for own in by_feed):
            return None
        stated = Beam.drawn(1.0, 1.0)
    count = max(len(stated.patterns), len(by_feed))
    if len(stated.patterns) not in (1, count) or len(by_feed) not in (1, count):
        raise InputError(
            f"there are beams for {len(by_feed)} feeds, and patterns for {len(stated.patterns)}"
        )
    patterns = []
    for feed in range(count):
        pattern, own = stated.patterns[feed % len(stated.patterns)], by_feed[feed % len(by_feed)]
        major_km, minor_km = (stated if len(by_feed) == 1 else stated.of_feed(feed)).footprint_km
        scales = (own.minor_km or minor_km) / minor_km, (own.major_km or major_km) / major_km
        patterns.append(_reshaped(pattern, *scales, own))
    errors_km = np.mean([errors_km_of(own) for own in by_feed], axis=0)
    return replace(stated, patterns=tuple(patterns), errors_km=tuple(errors_km.tolist()))


def errors_km_of(correction: Correction) -> list[float]:
    """In the order of `QUANTITIES`."""
    return [getattr(correction, f"{name}_error_km") for name in QUANTITIES]


def differ(one: Correction, other: Correction) -> bool:
    """Whether two beams with widths are apart by more than their errors, and enough to matter."""
    figures, errors = (
        np.array(
            [[getattr(own, f"{name}{kind}_km") for name in QUANTITIES] for own in (one, other)]
        )
        for kind in ("", "_error")
    )
    widths_km = figures[0, 2:]
    material_km = MATERIAL[:4] * np.r_[[np.sqrt(widths_km.prod())] * 2, widths_km]
    least_km = np.maximum(SIGNIFICANT * np.hypot(*errors), material_km)
    is_far_apart = abs(one.far_lobe_share - other.far_lobe_share) > MATERIAL[-1]
    return bool((np.ptp(figures, axis=0) > least_km).any() or is_far_apart)


def _reshaped(pattern: Pattern, u_scale: float, v_scale: float, own: Correction) -> Pattern:
    if own.far_lobe_share:
        return ReshapedPattern(pattern, u_scale, v_scale, own.far_lobe_share, own.far_lobe_ratio)
    if isinstance(pattern, GaussianPattern):
        return GaussianPattern(u_scale * pattern.u_width_rad, v_scale * pattern.v_width_rad)
    return pattern if u_scale == v_scale == 1 else ReshapedPattern(pattern, u_scale, v_scale)


def _moved(swath: Swath, offsets_km: Array) -> Swath:
    """A sample whose look is not known loses its position."""
    moved = np.empty((2, swath.lon.size))

    def move(start: int) -> None:
        index = np.arange(start, min(start + _MOVED_AT_ONCE, swath.lon.size))
        east, north, up = ellipsoid.east_north_up(swath.lon.flat[index], swath.lat.flat[index])
        ground = ellipsoid.point_under(up)
        if swath.satellite_km is None:
            azimuth_rad = np.radians(swath.take(np.asarray(swath.azimuth_deg), index))[:, None]
            look = np.sin(azimuth_rad) * east + np.cos(azimuth_rad) * north
        else:
            look = ground - swath.take(swath.satellite_km, index)
        right = unit(np.cross(look, up))
        feed = swath.take(np.asarray(swath.feed), index) if len(offsets_km) > 1 else [0]
        along_km, across_km = offsets_km[feed].T[..., None]
        moved[:, index] = ellipsoid.lon_lat(
            ground + along_km * np.cross(up, right) + across_km * right
        )

    map_threads(move, range(0, swath.lon.size, _MOVED_AT_ONCE), "Moving samples")
    lon, lat = moved.reshape(2, *swath.shape)
    return replace(swath, lon=lon, lat=lat)
