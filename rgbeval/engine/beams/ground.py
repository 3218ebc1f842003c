"""One coast's samples as land and sea, seen through a beam.

    z = H (sea + contrast · f) + noise

f is the share of dry land by the mask. The sea and the contrast are planes, and lakes have a level
of their own. What those leave is random: land and sea each have a texture, and the true shore
wanders about that of the mask. The variances are learnt on each coast, so that rain, ice or snow
lower the weight of the samples that they touch.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import scipy

from rgbeval.core.arrays import unit
from rgbeval.core.lapack import inverted
from rgbeval.core.types import Array
from rgbeval.engine.beams.coasts import LEAST_CONTRAST_K, Coast
from rgbeval.engine.beams.corrections import FAR_RATIO
from rgbeval.engine.priors import likelihood
from rgbeval.engine.priors.likelihood import Part
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import BLOCK_SIDE, Raster, gathered
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.swath import Swath

_GAIN = GainOptions(cutoff_db=-35.0)
_PIXELS_PER_WIDTH, _STEPS_PER_PIXEL = 4, 3
# In footprints: room for the beam to move and to grow on the same pixels.
ROOM = 0.3
_OUTWARD = np.array([-1, -1, 1, 1])
_FAR_NODES = 40
# The mask's own errors, by how two masks differ: the stairs of its pixels, the shift and the growth
# of a whole stretch, and the most that its wandering may blur.
_SHORE_KM, _SHIFT_KM, _GROWTH_KM, _MOST_WANDER_KM2 = 0.4, 0.3, 0.5, 0.25
# In footprints: the length of the part of a texture that is not white.
_TEXTURE_LENGTH = 1.5
# What is expected of the planes, of one feed's calibration, and in footprints of a coast's beam.
_LEVEL_K, _FEED_K, _OWN_BEAM = 100.0, 2.0, 0.1
# A coast counts if its samples span this range of f, its contrast is so many times its error, and
# no more than this share of the contrast is left by the planes and a beam of its own.
_LEAST_LAND_RANGE, _CONTRAST_ERRORS, _MOST_UNEXPLAINED = 0.25, 8.0, 0.08
_LEAST_NEDT_K, _LEAST_SHARE, _RCOND = 0.05, 0.03, 1e-3


@dataclass(frozen=True, eq=False)
class MaskImages:
    """Flat images: the shares of dry land and of lakes, and the sea shore's gradient."""

    raster: Raster
    dry: Array
    lake: Array
    east_per_km: Array
    north_per_km: Array
    shore_per_km: Array
    bend: Array

    @classmethod
    def under(cls, shapes: BeamShapes, coast: Coast, samples: Swath) -> Self:
        """On pixels that follow the beam. The mask is read several times in each."""
        pixel_km, mask = _pixel_km(samples), samples.land_mask
        boxes_km = shapes.boxes_km + ROOM * _PIXELS_PER_WIDTH * pixel_km * _OUTWARD
        raster = Raster.covering(coast.plane, pixel_km, boxes_km)
        step_km = raster.pixel_km / _STEPS_PER_PIXEL
        columns, rows = (_gathering(len(axis_km)) for axis_km in raster.axes_km)
        x_km, y_km = (
            axis_km.mean() + step_km * (np.arange(own.shape[1]) - (own.shape[1] - 1) / 2)
            for axis_km, own in zip(raster.axes_km, (columns, rows), strict=True)
        )
        dry, lake = np.array(mask.dry_and_lake(coast.plane.surface(x_km, y_km[:, None])), "f4")
        land = scipy.ndimage.gaussian_filter(dry + lake, _SHORE_KM / step_km)
        north, east = np.gradient(land, np.float32(step_km))
        bend = scipy.ndimage.laplace(land) / np.float32(step_km**2)
        fine = np.array([dry, lake, east, north, np.sqrt(east * east + north * north), bend])
        return cls(raster, *raster.blocked(rows @ fine @ columns.T).reshape(len(fine), -1))

    def serve(self, shapes: BeamShapes, samples: Swath) -> bool:
        """Whether they suit these footprints too."""
        x_km, y_km = self.raster.axes_km
        room_km = ([x_km[0], y_km[0], x_km[-1], y_km[-1]] - shapes.boxes_km) * _OUTWARD
        pixel_km = self.raster.pixel_km
        return bool(room_km.min() > pixel_km / 2 and 0.8 < pixel_km / _pixel_km(samples) < 1.1)

    @cached_property
    def stack(self) -> Array:
        """All that footprints are applied to, in the order that `Seen` unpacks."""
        x_km, y_km = (own.ravel().astype(np.float32) for own in self.raster.centres_km())
        dry, east, north = self.dry, self.east_per_km, self.north_per_km
        images = [x_km, y_km, dry, dry * x_km, dry * y_km, self.lake, self.shore_per_km]
        images += [east, north, x_km * east, x_km * north, y_km * east, y_km * north, self.bend]
        return np.reshape(images, (len(images), self.raster.block_count, -1))


def _pixel_km(samples: Swath) -> float:
    assert samples.beam is not None
    return min(samples.beam.footprint_km) / _PIXELS_PER_WIDTH


@cache
def _gathering(pixels: int) -> Array:
    steps = (pixels + 2 * BLOCK_SIDE) * _STEPS_PER_PIXEL
    return gathered(np.eye(steps, dtype=np.float32), _STEPS_PER_PIXEL)


def shapes_of(samples: Swath, coast: Coast) -> BeamShapes:
    """The footprints of a coast's samples."""
    assert samples.beam is not None
    return BeamShapes.of(samples, coast.index, samples.beam, _GAIN, coast.plane)


class Seen:
    """The mask as a coast's footprints see it.

    `design` has the columns 1, x, y, f, f x, f y and the share of lakes, with x and y in radii.
    `slopes` are those of f with the offsets along and across the look, and with the logarithms of
    the two widths. `shore_slopes` are those with the mask's shift east and north, and its growth.
    `bend` is the Laplacian of f, by which an uncertain shore blurs the edge.
    """

    def __init__(
        self, shapes: BeamShapes, images: MaskImages, coast: Coast, mask: LandMask, widths_km: Array
    ) -> None:
        self._footprints, self.images = shapes.rasterise(images.raster), images
        self._coast, self._mask, self._widths_km = coast, mask, widths_km
        radius_km = coast.radius_km
        seen = self._footprints.forward(images.stack).astype(np.float64)
        self.design = np.column_stack([np.ones(len(seen)), seen[:, :6]])
        self.design[:, [1, 2, 4, 5]] /= radius_km
        self.land, self.places_km = seen[:, 2], shapes.frames[:, 0, :2]
        gradient, moments = seen[:, 7:9], seen[:, 9:13].reshape(-1, 2, 2)
        moments = moments - self.places_km[:, :, None] * gradient[:, None, :]
        along = unit(shapes.frames[:, 2, :2])
        self.axes = np.stack([along, along[:, ::-1] * [1, -1]], axis=1)
        self.slopes = np.hstack(
            [
                np.einsum("nai,ni->na", self.axes, gradient),
                np.einsum("nai,nij,naj->na", self.axes, moments, self.axes),
            ]
        )
        self.shore_slopes, self.bend = np.column_stack([gradient, seen[:, 6]]), seen[:, 13]

    @cached_property
    def textures(self) -> list[Array]:
        """Covariances: of the land's texture, of the sea's, and of a shore that wanders by 1 km."""
        weights, images = self._footprints.to_dense(), self.images
        dry, pixel_km = np.clip(images.dry, 0, 1), np.float32(images.raster.pixel_km)
        found, is_seen = [], weights.any(axis=0)
        for share in dry, 1 - dry, np.abs(images.shore_per_km) * pixel_km:
            pixels = np.flatnonzero((share > _LEAST_SHARE) & is_seen)
            own = weights.take(pixels, axis=1) * share[pixels]
            found.append((own @ own.T).astype(np.float64))
        x, y = (self.places_km / (_TEXTURE_LENGTH * np.sqrt(self._widths_km.prod()))).T
        near = np.exp(-0.5 * ((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2))
        white = weights[0] @ weights[0]
        return [
            found[0] / white + np.outer(self.land, self.land) * near,
            found[1] / white + np.outer(1 - self.land, 1 - self.land) * near,
            found[2] / pixel_km**2,
        ]

    @cached_property
    def far_land(self) -> Array:
        """The share of land under the far lobes, which a coarse lattice gives well enough."""
        coast, mask, sigmas_km = (
            self._coast,
            self._mask,
            FAR_RATIO * self._widths_km / SIGMAS_PER_WIDTH,
        )
        reach_km = coast.radius_km + 3 * sigmas_km.max()
        steps_km = np.linspace(-reach_km, reach_km, _FAR_NODES, dtype=np.float32)
        nodes_km = np.reshape(np.meshgrid(steps_km, steps_km), (2, -1))
        dry = replace(mask, has_lakes=False).is_dry(coast.plane.surface(*nodes_km))
        axes = (self.axes / sigmas_km[:, None]).astype(np.float32)
        apart = axes @ nodes_km - (axes @ self.places_km[:, :, None].astype(np.float32))
        weights = np.exp(-0.5 * (apart[:, 0] ** 2 + apart[:, 1] ** 2))
        return weights @ dry.astype(np.float32) / weights.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one coast says of a step s of the beam: `deviance` + sᵀ `normal` s - 2 sᵀ `right`.

    A step has each feed's offsets in footprints and the logarithms of its widths, and then the far
    lobe's share. `left_k` is what the planes leave of the samples, and `slopes_k` of its slopes.
    """

    deviance: float
    normal: Array
    right: Array
    left_k: Array
    slopes_k: Array
    land: Array

    def deviance_after(self, step: Array) -> float:
        """To first order in the step."""
        return float(self.deviance + step @ (self.normal @ step - 2 * self.right))


@dataclass(frozen=True, eq=False)
class Ground:
    """What was learnt of a coast: the planes, and the inverse covariance of what they leave.

    `feeds` has a column for each feed, that marks its samples.
    """

    values_k: Array
    feeds: Array
    width_km: float
    planes_k: Array
    inverse: Array
    contrast_k: float
    wander_km2: float

    @classmethod
    def learnt(
        cls, seen: Seen, values_k: Array, feeds: Array, nedt_k: float, width_km: float
    ) -> Self | None:
        """None unless the samples show the mask's edge, with land the brighter.

        The coast may take a beam of its own here, so that a wrong one is not taken for texture.
        """
        if np.ptp(seen.land + seen.design[:, 6]) < _LEAST_LAND_RANGE:  # Only a lake's shore.
            return None
        planes_k = np.linalg.lstsq(seen.design, values_k, rcond=_RCOND)[0]
        left_k, contrasts_k = values_k - seen.design @ planes_k, _contrasts_k(seen, planes_k)
        own_beam_k = contrasts_k * seen.slopes * [width_km, width_km, 2, 2]
        unexplained_k = _left_by(np.hstack([seen.design, own_beam_k]), left_k).std()
        at_shore = np.r_[0, 0, 0, _shore_centre(seen), 0]
        least_k = max(LEAST_CONTRAST_K, unexplained_k / _MOST_UNEXPLAINED)
        if np.ptp(seen.land) < _LEAST_LAND_RANGE or at_shore @ planes_k < least_k:
            return None

        linear = np.hstack([_nuisances(seen, contrasts_k, feeds, width_km), _OWN_BEAM * own_beam_k])
        textures = np.array([*seen.textures, np.eye(len(left_k))])
        noise = max(nedt_k, _LEAST_NEDT_K) ** 2 * textures[-1]
        start = left_k.var() * np.array([0.3, 0.03, 0.3 / (textures[2].max() + 1e-9), 0.03]) + 1e-6
        parts = [Part(own, False, first=v) for own, v in zip(textures, start, strict=True)]
        parts.append(Part(linear, True, 1.0, is_known=True))
        fit = likelihood.fit(parts, noise.diagonal().copy(), left_k, least_gain=0.7)
        planes_k = planes_k + _LEVEL_K**2 * seen.design.T @ fit.amounts
        shared = _LEVEL_K**2 * seen.design @ at_shore
        error_k2 = _LEVEL_K**2 * at_shore @ at_shore - shared @ fit.inverse @ shared
        contrast_k = float(at_shore @ planes_k)
        if contrast_k < max(least_k, _CONTRAST_ERRORS * np.sqrt(abs(error_k2))):
            return None
        inverse, _ = inverted(np.tensordot(fit.variances[:-1], textures, 1) + noise)
        wander_km2 = min(fit.variances[2] / np.mean(contrasts_k**2), _MOST_WANDER_KM2)
        return cls(values_k, feeds, width_km, planes_k, inverse, contrast_k, wander_km2)

    def evidence(self, seen: Seen, far_land: Array, far_share: float) -> Evidence:
        """Under the beam of `seen`, with this share of its power in a lobe that sees `far_land`."""
        contrasts_k, width_km = _contrasts_k(seen, self.planes_k), self.width_km
        far_k = contrasts_k[:, 0] * (far_land - seen.land)
        main_k = (1 - far_share) * contrasts_k * seen.slopes * [width_km, width_km, 1, 1]
        by_feed_k = (self.feeds[:, :, None] * main_k[:, None, :]).reshape(len(far_k), -1)
        first_order_k = self.values_k - seen.design @ self.planes_k - far_share * far_k
        others = _nuisances(seen, contrasts_k, self.feeds, width_km)
        weighted = self.inverse @ others
        amounts_of = np.linalg.solve(others.T @ weighted + np.eye(others.shape[1]), weighted.T)
        # A shore that lies elsewhere blurs the edge to second order, as a wider beam would.
        left_k, shore = first_order_k, slice(seen.design.shape[1], seen.design.shape[1] + 3)
        for _ in range(2):
            moved_km = _shore_errors_km(width_km) * (amounts_of[shore] @ left_k)
            blur_km2 = self.wander_km2 + moved_km**2 @ [0.5, 0.5, 1.0]
            left_k = first_order_k - contrasts_k[:, 0] * seen.bend * blur_km2 / 2
        columns = np.column_stack([by_feed_k, far_k, left_k])
        products = columns.T @ (self.inverse @ columns - weighted @ (amounts_of @ columns))
        plain_k = _left_by(seen.design, columns)
        normal, right = products[:-1, :-1], products[:-1, -1]
        return Evidence(products[-1, -1], normal, right, plain_k[:, -1], plain_k[:, :-1], seen.land)


def _left_by(design: Array, columns: Array) -> Array:
    return columns - design @ np.linalg.lstsq(design, columns, rcond=_RCOND)[0]


def _contrasts_k(seen: Seen, planes_k: Array) -> Array:
    return (seen.design[:, :3] @ planes_k[3:6])[:, None]


def _shore_centre(seen: Seen) -> Array:
    return np.average(seen.design[:, :3], axis=0, weights=seen.shore_slopes[:, 2] ** 2 + 1e-12)


def _shore_errors_km(width_km: float) -> Array:
    """Of a whole stretch: east, north and seaward. A wide beam also sees flats and marshes."""
    return np.array([_SHIFT_KM, _SHIFT_KM, np.hypot(_GROWTH_KM, 0.01 * width_km)])


def _nuisances(seen: Seen, contrasts_k: Array, feeds: Array, width_km: float) -> Array:
    """What else is unknown and linear, each column at the size that is expected of it."""
    shore_k = contrasts_k * seen.shore_slopes * _shore_errors_km(width_km)
    by_feed = [_FEED_K * feeds, _FEED_K * feeds * seen.land[:, None]] if feeds.shape[1] > 1 else []
    return np.hstack([_LEVEL_K * seen.design, shore_k, *by_feed])
