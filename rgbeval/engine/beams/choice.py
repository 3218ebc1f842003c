"""The beams by which a band is regridded: the stated ones, those of a fit, or those of a file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rgbeval.engine.beams.corrections import (
    QUANTITIES,
    ByFeed,
    Correction,
    corrected,
    differ,
    errors_km_of,
    true_beam,
)
from rgbeval.engine.beams.results import ChannelFit
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath

STATED, CHECK, FIT = WORDS = "stated", "check", "fit"
OTHER_CHANNELS = ""


@dataclass(frozen=True)
class BandBeams:
    """Pairs of a channel and its beams; false if there are none. `origin` says how that came."""

    by_channel: tuple[tuple[str, ByFeed], ...] = ()
    origin: str = field(default="", compare=False)

    def __bool__(self) -> bool:
        return bool(self.by_channel)

    @classmethod
    def of_fits(cls, fits: Sequence[ChannelFit], *, only_if_better: bool = False) -> Self:
        """Channels share one beam unless they differ. Those without a fit get the shared one.

        Where no widths are stated, there are none to check: only the offsets can be better.
        """
        if not (found := [fit for fit in fits if fit.beam]):
            return cls((), f"stated, as {fits[0].reason if fits else 'no channel shows coasts'}")
        coasts = max(len(fit.coasts) for fit in found)
        if only_if_better and not any(fit.is_better for fit in found):
            return cls((), f"stated, as {coasts} coasts show no better beam")
        is_apart = any(fit.feeds_differ for fit in found)
        beams = {fit.channel: fit.by_feed if is_apart else fit.used for fit in found}
        means = [fit.beam for fit in found if fit.beam]
        are_alike = not any(differ(one, other) for one in means for other in means)
        beams = ({} if are_alike else beams) | {OTHER_CHANNELS: _mean(beams.values())}
        if only_if_better and not found[0].stated:
            beams = {name: _offsets_of(own) for name, own in beams.items()}
        return cls(tuple(beams.items()), f"fitted to {coasts} coasts")

    def of(self, channel: str) -> ByFeed:
        """None, if it keeps the stated beam."""
        known = dict(self.by_channel)
        return known.get(channel, known.get(OTHER_CHANNELS, ()))

    @property
    def shared(self) -> ByFeed:
        """For where all the channels must have one place: in a guide or a target."""
        return self.of(OTHER_CHANNELS) or _mean(own for _, own in self.by_channel)

    @property
    def furthest_km(self) -> float:
        """By which any sample is moved."""
        beams = (own for _, by_feed in self.by_channel for own in by_feed)
        return max((float(np.hypot(own.along_km, own.across_km)) for own in beams), default=0.0)

    def beam(self, stated: Beam | None) -> Beam | None:
        """The shared one."""
        return true_beam(stated, self.shared) if self else stated

    def applied(self, swath: Swath) -> Swath:
        """With the shared beams."""
        return corrected(swath, self.shared)

    def parts(self, swath: Swath, *, as_one: bool = False) -> dict[ByFeed, Swath]:
        """The channels that share their beams, each as a swath that is not yet corrected."""
        names: dict[ByFeed, list[str]] = {}
        for name in swath.values:
            names.setdefault(self.shared if as_one else self.of(name), []).append(name)
        if len(names) < 2:
            return {next(iter(names), self.shared): swath}
        return {by_feed: _with_channels(swath, own) for by_feed, own in names.items()}

    def description(self, stated: Beam | None) -> str:
        """The shared beam against the stated one, as in a sentence."""
        along_km, across_km = np.mean([(b.along_km, b.across_km) for b in self.shared], axis=0)
        place = f"{along_km:+.1f} km along and {across_km:+.1f} km across the look"
        if (beam := self.beam(stated)) is None:
            return place
        before = " (stated {:.3g} x {:.3g})".format(*stated.footprint_km) if stated else ""
        return "{:.3g} x {:.3g} km".format(*beam.footprint_km) + f"{before} at {place}"


def _with_channels(swath: Swath, names: Sequence[str]) -> Swath:
    nedt = {name: swath.nedt[name] for name in names if name in swath.nedt}
    values = {name: swath.values[name] for name in names}
    return swath.with_data(values, nedt, swath.auxiliary, swath.other_bands)


def _offsets_of(by_feed: ByFeed) -> ByFeed:
    """With the stated widths."""
    names = {"along_km", "across_km", "along_error_km", "across_error_km"}
    return tuple(Correction(**own.model_dump(include=names)) for own in by_feed)


def _mean(beams: Iterable[ByFeed]) -> ByFeed:
    """Feed by feed. The channels saw the same coasts, so the mean is known no better than each."""
    if len(beams := list(dict.fromkeys(beams))) < 2:
        return next(iter(beams), ())
    feeds = range(max(map(len, beams)))
    return tuple(_weighted([own[feed % len(own)] for own in beams]) for feed in feeds)


def _weighted(beams: Sequence[Correction]) -> Correction:
    errors_km = np.array([errors_km_of(own) for own in beams])
    weights = 1 / (errors_km**2 + 1e-6) if errors_km.all() else np.ones_like(errors_km)
    figures = {}
    for name, own_weights in zip(QUANTITIES, weights.T, strict=True):
        for key in f"{name}_km", f"{name}_error_km":
            if None not in (values := [getattr(own, key) for own in beams]):
                figures[key] = round(float(np.average(values, weights=own_weights)), 3)
    # A far lobe and the width of the main lobe stand in for each other, so they are weighed alike.
    for key in "far_lobe_share", "far_lobe_ratio":
        values = [getattr(own, key) for own in beams]
        figures[key] = round(float(np.average(values, weights=weights[:, 2])), 4)
    return Correction(**figures)


def with_other_bands(swath: Swath, beams: dict[str, BandBeams]) -> Swath:
    """Its other bands, and an auxiliary that is one, each with the beams of that name."""
    if not any(beams.values()):
        return swath

    def own(other: Swath) -> Swath:
        return beams.get(other.band, BandBeams()).applied(other)

    others = {band: own(other) for band, other in swath.other_bands.items()}
    return replace(swath, other_bands=others, auxiliary=swath.auxiliary and own(swath.auxiliary))
