"""Gauss-Newton steps of one channel's beam, over all its coasts together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import Any, Self, TypeVar

import numpy as np

from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.beams.coasts import Coast, Shore
from rgbeval.engine.beams.corrections import ByFeed, Correction, corrected
from rgbeval.engine.beams.ground import ROOM, Evidence, Ground, MaskImages, Seen, shapes_of
from rgbeval.engine.beams.pooling import Pool
from rgbeval.engine.scales import ASSUMED_NEDT_K, typical
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

Item = TypeVar("Item")
Result = TypeVar("Result")

LEAST_COASTS = 3
# In footprints and logarithms: the longest step, one that no longer matters, and the change beyond
# which the ground is learnt again.
_LONGEST, _SETTLED, _STALE = 0.4, 0.004, 0.05
_MOST_ROUNDS, _MOST_STEPS = 7, 6
_MOST_FAR_SHARE = 0.4
# Coasts are tried so many at a time, whatever the number of threads.
_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Trial:
    """A beam. A feed's row is its offsets in km, and the logarithms of its widths over `base`."""

    base: Beam
    feeds: Array
    far_share: float = 0.0

    @property
    def widths_km(self) -> Array:
        """Along and across the look, of the mean feed."""
        return self.base.footprint_km * np.exp(self.feeds[:, 2:].mean(axis=0))

    @property
    def width_km(self) -> float:
        """Their geometric mean, which is the unit of a step's offsets."""
        return float(np.sqrt(self.widths_km.prod()))

    @property
    def by_feed(self) -> ByFeed:
        """The main lobes; one for all if they are alike."""
        beams = [self.base.of_feed(feed) for feed in range(len(self.feeds))]
        found = []
        for beam, row in zip(
            beams if np.ptp(self.feeds, axis=0).any() else [self.base], self.feeds, strict=False
        ):
            major_km, minor_km = (beam.footprint_km * np.exp(row[2:])).tolist()
            offsets = {"along_km": float(row[0]), "across_km": float(row[1])}
            found.append(
                Correction.model_construct(None, **offsets, major_km=major_km, minor_km=minor_km)
            )
        return tuple(found)

    def after(self, step: Array) -> Self:
        """A step is as in `Evidence`."""
        feeds = self.feeds + step[:-1].reshape(-1, 4) * self._units
        far_share = float(np.clip(self.far_share + step[-1], 0, _MOST_FAR_SHARE))
        return replace(self, feeds=feeds, far_share=far_share)

    def step_to(self, other: Self) -> Array:
        """The reverse of `after`."""
        return np.append((other.feeds - self.feeds) / self._units, other.far_share - self.far_share)

    @property
    def _units(self) -> Array:
        return np.array([self.width_km, self.width_km, 1, 1])


def free_steps(feeds: int, *, by_feed: bool = False, far: bool = False) -> Array:
    """Columns of the steps that may be taken."""
    own = np.eye(4 * feeds + 1)
    main = own[:, :-1] if by_feed else own[:, :-1] @ np.tile(np.eye(4), (feeds, 1))
    return np.column_stack([main, own[:, -1]]) if far else main


@dataclass(frozen=True, eq=False)
class Site:
    """A coast that shows the mask's edge. Its `index` is of the samples of its `Sites`."""

    coast: Coast
    images: MaskImages
    ground: Ground
    far_land: Array
    evidence: Evidence


@dataclass(frozen=True, eq=False)
class Sites:
    """Coasts with what they say of the beam `trial`. Their ground was learnt under `learnt`."""

    samples: Swath
    sites: Sequence[Site]
    trial: Trial
    learnt: Trial

    def under(self, trial: Trial, *, is_near: bool = True) -> Self:
        """Unless the beam is near that of `learnt`, the mask needs other pixels."""
        true = corrected(self.samples, trial.by_feed)

        def weighed(site: Site) -> Site:
            shapes = shapes_of(true, site.coast)
            images = site.images if is_near else MaskImages.under(shapes, site.coast, true)
            seen = Seen(shapes, images, site.coast, true.land_mask, trial.widths_km)
            return replace(
                site, evidence=site.ground.evidence(seen, site.far_land, trial.far_share)
            )

        return replace(self, sites=_each(weighed, self.sites), trial=trial)

    def pool(self) -> Pool:
        """With all the steps that there are."""
        normals = np.array([site.evidence.normal for site in self.sites])
        rights = np.array([site.evidence.right for site in self.sites])
        return Pool.of(normals, rights, free_steps(len(self.trial.feeds), far=True))


@dataclass(eq=False)
class Search:
    """On the shores of one band. `tried` is the most coasts that any search has had to judge."""

    shores: Sequence[Shore]
    most_coasts: int
    tried: int = 0
    _seen: dict[Any, tuple[object, Seen]] = field(default_factory=dict)

    def best(
        self, channel: str, trial: Trial, free: Array, sites: Sites | None = None
    ) -> Sites | None:
        """The coasts under the beam that suits them best; None if too few do, or none is found."""
        for _ in range(_MOST_ROUNDS):
            if not (sites := sites or self._learnt(channel, trial)):
                return None
            trial, sites = _descended(sites, free)
            if _length(sites.learnt.step_to(trial)[:-1]) < _STALE:
                return sites
            if not _is_plausible(trial):
                return None
            last, sites = sites, None
        # Some coast comes and goes from one round to the next.
        return last if _length(last.trial.step_to(trial)) < _SETTLED else None

    def _learnt(self, channel: str, trial: Trial) -> Sites | None:
        by_shore = [own.coasts(channel, trial.width_km) for own in self.shores]
        waiting = (
            (shore, coast)
            for in_turn in zip_longest(*by_shore)
            for shore, coast in zip(self.shores, in_turn, strict=True)
            if coast
        )
        found: list[tuple[Swath, Site]] = []
        tried = 0
        while some := list(
            islice(_new(waiting, found), min(self.most_coasts - len(found), _AT_ONCE))
        ):
            judged = _each(lambda own: self._site(*own, channel, trial), some)
            found += filter(None, judged)
            tried += len(some)
        self.tried = max(self.tried, tried)
        if len(found) < LEAST_COASTS:
            return None
        return _together(found, trial)

    def _site(
        self, shore: Shore, coast: Coast, channel: str, trial: Trial
    ) -> tuple[Swath, Site] | None:
        samples = shore.samples.select(coast.index).with_beam(trial.base)
        key = id(shore), coast.index.tobytes(), trial.feeds.tobytes()
        coast = replace(coast, index=np.arange(len(coast.index)))
        seen = self._seen_under(trial, samples, coast, key)
        feeds = np.eye(len(trial.feeds))[0 * coast.index if samples.feed is None else samples.feed]
        nedt_k = np.nan_to_num(typical(samples.nedt.get(channel, np.zeros(0))), nan=ASSUMED_NEDT_K)
        values_k = samples.values[channel].astype(np.float64)
        if not (ground := Ground.learnt(seen, values_k, feeds, nedt_k, trial.width_km)):
            return None
        evidence = ground.evidence(seen, seen.far_land, trial.far_share)
        return samples, Site(coast, seen.images, ground, seen.far_land, evidence)

    def _seen_under(self, trial: Trial, samples: Swath, coast: Coast, key: object) -> Seen:
        """The next channel may need the same, and the next round at least the mask's images."""
        last_key, seen = self._seen.get(coast.plane, (None, None))
        if seen is None or key != last_key:
            true = corrected(samples, trial.by_feed)
            shapes = shapes_of(true, coast)
            images = seen.images if seen and seen.images.serve(shapes, true) else None
            images = images or MaskImages.under(shapes, coast, true)
            seen = Seen(shapes, images, coast, true.land_mask, trial.widths_km)
            self._seen[coast.plane] = key, seen
        return seen


def _descended(sites: Sites, free: Array) -> tuple[Trial, Sites]:
    """The best beam, or the first that leaves the pixels; and the coasts under the one before."""
    for _ in range(_MOST_STEPS):
        step = free @ sites.pool().onto(free).step
        trial = sites.trial.after(step * _LONGEST / max(_length(step), _LONGEST))
        is_settled = _length(sites.trial.step_to(trial)) < _SETTLED
        if is_settled or _length(sites.learnt.step_to(trial)[:-1]) > ROOM / 2:
            break
        sites = sites.under(trial)
    return trial, sites


def _length(step: Array) -> float:
    return float(np.abs(step).max())


def _is_plausible(trial: Trial) -> bool:
    """Ground that is not the mask's sends the beam away without end."""
    widths_km = trial.widths_km
    is_near = np.abs(trial.feeds[:, :2]).max() < 3 * trial.width_km
    is_like = np.abs(trial.feeds[:, 2:]).max() < np.log(6)
    return bool(is_near and is_like and widths_km.max() < min(500, 5 * widths_km.min()))


def _new(
    waiting: Iterator[tuple[Shore, Coast]], found: Sequence[tuple[Swath, Site]]
) -> Iterator[tuple[Shore, Coast]]:
    """Another pass in the same direction over the same shore would repeat the mask's error."""
    for shore, coast in waiting:
        alike = (site.coast for _, site in found if site.coast.northward == coast.northward)
        if all(
            np.linalg.norm(own.plane.origin - coast.plane.origin) > own.radius_km for own in alike
        ):
            yield shore, coast


def _together(found: Sequence[tuple[Swath, Site]], trial: Trial) -> Sites:
    """In one list, whose samples are moved at once."""
    lists = [samples for samples, _ in found]
    starts = np.cumsum([0, *(own.lon.size for own in lists)])
    names = "lon", "lat", "satellite_km", "spin_axis", "azimuth_deg", "feed"
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(own, name) for own in lists])
        for name in names
        if getattr(lists[0], name) is not None
    }
    sites = [
        replace(site, coast=replace(site.coast, index=site.coast.index + start))
        for start, (_, site) in zip(starts, found, strict=False)
    ]
    return Sites(
        Swath(**arrays, beam=trial.base, land_mask=lists[0].land_mask), sites, trial, trial
    )


def _each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return map_threads(work, items, "Coasts")
