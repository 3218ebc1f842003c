"""Samples that no ground could give beside their neighbours, as where interference is not flagged.

A footprint smooths whatever it sees, so the samples around one predict it. The prediction is that
of kriging, for a ground as rough as a coast at every scale. Where samples lie too far apart to
predict each other, its error is large, and none is left out.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.errors import InputError
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.core.units import unit_key
from rgbeval.engine.scales import ASSUMED_NEDT_K, SIGMAS_PER_WIDTH, typical
from rgbeval.engine.sources import Places, places_of
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM
from rgbeval.instruments.swath import Swath

_NEIGHBOURS = 32
# The deviation of the ground as a footprint sees it.
_GROUND_K = 50.0
# What the footprints' model lacks: anywhere, and as a share of the contrast among the neighbours.
_MODEL_K, _MODEL_SHARE = 1.0, 0.02
_SIGMAS = 4.0
# Of the least miss. A step along a scan makes the cubic miss by half of it.
_JUMP = 0.4
_MOST_ROUNDS = 40
_AT_ONCE = 20_000


def without_outliers(swath: Swath, usable: Array, by_k: float) -> tuple[Swath, dict[str, int]]:
    """The swath with NaN for its outliers, and their number in each channel that has any."""
    if swath.beam is None:
        raise InputError("outlier_k needs the footprints' size: give --footprint-km MAJOR MINOR")
    values, counts = dict(swath.values), {}
    for name, own_k in swath.values.items():
        index = np.flatnonzero(usable & np.isfinite(own_k))
        if not index.size:
            continue
        if (found := outliers_among(swath, name, index, places_of(swath, index), by_k)[0]).size:
            values[name], counts[name] = own_k.copy(), len(found)
            values[name].flat[found] = np.nan
    if counts:
        swath = swath.with_data(values, swath.nedt, swath.auxiliary, swath.other_bands)
    return swath, counts


def outliers_among(
    swath: Swath, name: str, index: Array, places: Places, by_k: float
) -> tuple[Array, Array]:
    """Those of these samples that miss their prediction by `by_k`, and by four times its error too;
    and by how much each misses that from the sound samples, or NaN if too few are near.

    One bad sample spoils the predictions around it, so each round drops only the worst of a
    neighbourhood, and then judges its neighbours again.
    """
    assert swath.beam is not None
    if unit_key(swath.attributes_of(name).get("units")) not in ("", "k"):
        return index[:0], np.zeros(0)
    lines = _lines(swath, index)
    given_k = swath.take(swath.values[name], index)
    values_k = given_k.astype(np.float64)
    # Two footprints of deviation σ share exp(-d² / 4σ²) of a white ground.
    rate = (SPHERE_RADIUS_KM * SIGMAS_PER_WIDTH / min(swath.beam.footprint_km)) ** 2 / 4
    nedt_k = np.nan_to_num(typical(swath.nedt.get(name, np.zeros(0))), nan=ASSUMED_NEDT_K)
    model = rate, float(nedt_k**2 + _MODEL_K**2), by_k

    def judged(some: Array) -> Array:
        return _excess(places.verticals, values_k, lines, some, _around(places, some), *model)

    excess, doubted = np.zeros(len(index)), _jumping(values_k, lines, by_k)
    for _ in range(_MOST_ROUNDS):
        parts = np.array_split(doubted, 1 + len(doubted) // _AT_ONCE)
        excess[doubted] = np.concatenate(map_threads(judged, parts, "Seeking outliers"))
        if not (suspects := np.flatnonzero(excess > 1)).size:
            break
        around = _around(places, suspects)
        values_k[suspects[excess[suspects] >= excess[around].max(axis=1)]] = np.nan
        doubted = np.union1d(suspects, around)
    found = np.flatnonzero(np.isnan(values_k))
    misses_k = np.full(len(found), np.nan)
    for n, (own, others) in enumerate(zip(found, _around(places, found), strict=True)):
        if len(members := np.append(others[np.isfinite(values_k[others])], own)) > _NEIGHBOURS / 2:
            own_k = given_k[members].astype(np.float64)
            misses_k[n], _ = _miss(
                places.verticals[members], own_k, np.arange(len(members)), *model[:2]
            )
    return index[found], misses_k


def _jumping(values_k: Array, lines: Array, by_k: float) -> Array:
    """Those that a cubic through the samples before and after them misses. Only they need a search.

    In a burst that is true of the ends, from which the rounds work inwards.
    """
    order = np.argsort(lines, kind="stable")
    along_k = np.pad(values_k[order], 2, constant_values=np.nan)
    misses_k = np.convolve(along_k, np.array([1, -4, 6, -4, 1]) / 6, "valid")
    return np.sort(order[~(np.abs(misses_k) < _JUMP * by_k)])


def _around(places: Places, some: Array) -> Array:
    return places.closest(places.verticals[some], _NEIGHBOURS + 1)[1]


def _lines(swath: Swath, index: Array) -> Array:
    """A number for each scan of each feed. In a plain list, each sample has its own."""
    if swath.scan is None:
        return index.astype(np.int64)
    feed = 0 if swath.feed is None else swath.take(swath.feed, index).astype(np.int64)
    return swath.take(swath.scan, index).astype(np.int64) + feed * 2**32


@kernel
def _excess(
    verticals: Array,
    values_k: Array,
    lines: Array,
    some: Array,
    around: Array,
    rate: float,
    noise_k2: float,
    by_k: float,
) -> Array:
    """Each sample's miss over the most that it is allowed.

    It is predicted twice: from all its neighbours, and from those of other scans alone, because the
    samples of a burst would vouch for each other.
    """
    excess, members = np.zeros(len(some)), np.empty(around.shape[1] + 1, np.int64)
    for n, own in enumerate(some):
        for others_only in (False, True):
            count, low_k, high_k = 0, np.inf, -np.inf
            for other in around[n]:
                is_own = lines[other] == lines[own] if others_only else other == own
                if not is_own and np.isfinite(values_k[other]):
                    members[count], count = other, count + 1
                    low_k, high_k = min(low_k, values_k[other]), max(high_k, values_k[other])
            if count >= 3 and max(values_k[own] - low_k, high_k - values_k[own]) > by_k:
                members[count] = own
                all_k2 = noise_k2 + (_MODEL_SHARE * (high_k - low_k)) ** 2
                miss_k, error_k = _miss(verticals, values_k, members[: count + 1], rate, all_k2)
                excess[n] = max(excess[n], abs(miss_k) / max(_SIGMAS * error_k, by_k))
    return excess


@kernel
def _miss(
    verticals: Array, values_k: Array, members: Array, rate: float, noise_k2: float
) -> tuple[float, float]:
    """The last member's value less its prediction from the others, and the error of that.

    They are the last whitened value times the last pivot of a Cholesky factor, and that pivot.
    """
    count, mean_k, left_k = len(members), 0.0, 0.0
    factor, white = np.empty((count, count)), np.empty(count)
    for other in members[:-1]:
        mean_k += values_k[other] / (count - 1)
    for i in range(count):
        left_k = values_k[members[i]] - mean_k
        for j in range(i + 1):
            chord2 = 0.0
            for axis in range(3):
                chord2 += (verticals[members[i], axis] - verticals[members[j], axis]) ** 2
            shared = _GROUND_K**2 * (1 + np.exp(-rate * chord2)) + noise_k2 * (i == j)
            for k in range(j):
                shared -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(shared) if i == j else shared / factor[j, j]
            left_k -= 0.0 if i == j else factor[i, j] * white[j]
        white[i] = left_k / factor[i, i]
    return left_k, factor[count - 1, count - 1]
