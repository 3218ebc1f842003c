"""Why a guide that the user named can have no effect on a target's points."""

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.priors.ground_fields import NODE_SPACING, LandShare, displaced
from rgbeval.engine.sources import Places, places_of
from rgbeval.engine.targets.base import Points
from rgbeval.geo.ellipsoid import point_under
from rgbeval.instruments.swath import Swath

_AROUND = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
_POINTS_AT_ONCE = 5000


def why_idle(guide: Swath | None, points: Points, reach_km: float) -> str:
    """Of a band or an image. It is empty if the guide varies within reach of the points."""
    if guide is None or not (index := np.flatnonzero(guide.is_valid)).size:
        return "it has no valid values"
    limits_km: Array | float = reach_km
    if spacing := guide.ancillary.get(NODE_SPACING):
        limits_km = reach_km + guide.take(spacing.values, index)
    index = index[Places(points.verticals).are_near(places_of(guide, index).verticals, limits_km)]
    if not index.size:
        return "it has no values on or beside the target"
    near = (guide.take(values, index) for values in guide.values.values())
    varies = any(np.fmax.reduce(own) > np.fmin.reduce(own) for own in near)
    return "" if varies else "it has one value on and beside the target"


def why_coast_is_idle(coast: LandShare, points: Points, reach_km: float) -> str:
    """It is empty if there are both land and water within reach of the points."""
    shares: set[float] = set()
    for start in range(0, len(points), _POINTS_AT_ONCE):
        own = point_under(points.verticals[start : start + _POINTS_AT_ONCE])
        found = coast.sampler(displaced(own, reach_km / 2 * _AROUND), reach_km / 2)("")
        if len(shares := shares | {found.min(), found.max()}) > 1:
            return ""
    return f"the target is all {'land' if 1 in shares else 'water'}"
