"""The beam of each channel of a band, with its errors and how well other coasts bear it out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening
from rgbeval.core.threads import serial_blas
from rgbeval.core.types import Array
from rgbeval.core.units import unit_key
from rgbeval.engine.beams.coasts import Shore
from rgbeval.engine.beams.corrections import (
    MATERIAL,
    QUANTITIES,
    SIGNIFICANT,
    ByFeed,
    Correction,
    differ,
    errors_km_of,
)
from rgbeval.engine.beams.pooling import Pool
from rgbeval.engine.beams.results import ChannelFit, CoastFit
from rgbeval.engine.beams.search import LEAST_COASTS, Search, Sites, Trial, free_steps
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import STOKES, Swath

# Coasts of each file: for a fit, and for a check, which nobody asked to wait for. Further files add
# as many, up to four times that.
_FITTED_COASTS, _CHECKED_COASTS, _MOST_FILES = 32, 16, 4
# Below this width the mask's errors matter, so more coasts are fitted; and the footprints may lie
# a whole width or more from their stated places.
_NARROW_KM = 8.0
_SHAPE_KEYS = {"major_km", "minor_km", "far_lobe_share"}
# Of the coasts that were left out, the share that must be better explained; and of their misfit,
# the share that may remain and the least that must go.
_BETTER_COASTS, _MISFIT_LEFT, _LEAST_GAIN = 2 / 3, 0.8, 20.0
# In footprints. A beam that is known no better than this is not known.
_USELESS_ERROR = 0.25
# What all coasts share, and their spread cannot show: the mask's datum, the variance by which its
# errors blur an edge, and the shares of a width that the model's pixels and planes may cost.
_DATUM_KM, _BLUR_KM2, _OFFSET_SHARE, _WIDTH_SHARE = 0.03, 0.065, 0.001, 0.005
# Most stretches of a real orbit may be icy.
_CANDIDATES = 3
# If the stated beam explains no coast, one this much wider is tried; then, if it is narrow, this.
_WIDER, _WIDEST = 2.5, 4.5


def fit_band(
    parts: Iterable[Swath], files: int = 1, count: int = 1, *, is_check: bool = False
) -> list[ChannelFit]:
    """From `count` swaths of one band that come from so many files. Each is held only briefly."""
    shores: list[Shore] = []
    fits: dict[str, ChannelFit] = {}
    most = 0
    with serial_blas, listening(None):
        for swath in parts:
            for name in (own for own in swath.values if _shows_coasts(swath, own)):
                fits.setdefault(name, ChannelFit(swath.instrument, swath.band, name, swath.beam))
            most = _coasts_wanted(swath.beam, is_check) * min(files, _MOST_FILES)
            if shore := Shore.of(swath, most=max(-(-_CANDIDATES * most // count), 8)):
                shores.append(shore)
            del swath
        _check_alike(shores)
        search, found, unaided = Search(shores, most), None, []
        for name in fits:
            fits[name], trial = _fitted(fits[name], search, found)
            found = trial or found
            unaided += [] if found else [name]
        for name in unaided if found else ():
            fits[name], _ = _fitted(fits[name], search, found)
    return list(fits.values())


def _coasts_wanted(stated: Beam | None, is_check: bool) -> int:
    if is_check:
        return _CHECKED_COASTS
    narrowness = _NARROW_KM / stated.mean_footprint_km if stated else 1.0
    return int(_FITTED_COASTS * np.clip(narrowness, 1, 2))


def _fitted(
    fit: ChannelFit, search: Search, start: Trial | None
) -> tuple[ChannelFit, Trial | None]:
    """And where another channel may start, if this one has a beam."""
    search.tried = 0
    sites = _shared_beam(search, fit.channel, start) if search.shores else None
    if sites and (found := _refined(replace(fit, reason=""), search, sites)).beam:
        return found, sites.learnt
    return replace(fit, reason=_reason(search, sites)), None


def _shows_coasts(swath: Swath, channel: str) -> bool:
    """Land is no brighter than the sea in the third and fourth Stokes parameter."""
    units = swath.attributes_of(channel).get("units", "K")
    return channel not in STOKES[2:] and unit_key(units) == "k"


def _check_alike(shores: Sequence[Shore]) -> None:
    def kind(shore: Shore) -> tuple[object, ...]:
        samples = shore.samples
        return samples.instrument, samples.beam is None, samples.satellite_km is None, shore.feeds

    for shore in shores[1:]:
        if kind(shore) != kind(shores[0]):
            raise InputError("beams are fitted to files of one instrument, and these differ")


def _reason(search: Search, sites: Sites | None) -> str:
    if sites:
        return f"its {len(sites.sites)} coasts do not agree on a beam"
    if not search.shores:
        return "there is too little coast: the samples cross none, or do not say where they look"
    if search.tried < LEAST_COASTS:
        return f"there is too little coast: {search.tried} stretches, and {LEAST_COASTS} are needed"
    return (
        f"the ground does not match the land mask: of {search.tried} stretches of coast, fewer"
        f" than {LEAST_COASTS} look like land beside open water"
    )


def _start(search: Search) -> Trial:
    first = search.shores[0]
    base = first.samples.beam or Beam.drawn(first.width_km, first.width_km)
    return Trial(base, np.zeros((first.feeds, 4)))


def _shared_beam(search: Search, channel: str, of_other_channel: Trial | None) -> Sites | None:
    stated = _start(search)
    factors = [1, _WIDER, _WIDEST] if stated.width_km < _NARROW_KM else [1, _WIDER]
    starts = (replace(stated, feeds=stated.feeds + np.log([1, 1, own, own])) for own in factors)
    for trial in filter(None, [of_other_channel, *starts]):
        if sites := search.best(channel, trial, free_steps(len(stated.feeds))):
            return sites
    return None


def _refined(fit: ChannelFit, search: Search, sites: Sites) -> ChannelFit:
    """With a far lobe and with a beam for each feed, where the coasts ask for them."""
    feeds, has_far, feeds_differ = len(sites.trial.feeds), False, False
    pool = sites.pool().onto(free := free_steps(feeds, far=True))
    far_lobe_error = float(pool.errors()[-1])
    if pool.step[-1] > max(SIGNIFICANT * far_lobe_error, MATERIAL[-1]):
        lobed = search.best(fit.channel, sites.trial, free, sites)
        if lobed and lobed.trial.far_share > MATERIAL[-1]:
            sites, has_far = lobed, True
    free = free_steps(feeds, by_feed=True, far=has_far)
    may_differ = feeds > 1 and _do_feeds_differ(sites.pool().onto(free), feeds)
    if may_differ and (apart := search.best(fit.channel, sites.trial, free, sites)):
        sites, feeds_differ = apart, True

    whole, shared = sites.pool(), free_steps(feeds, far=has_far)
    beam = _mean_beam(sites.trial, whole, shared)
    if np.divide(errors_km_of(beam), [1, 1, 2, 2]).max() > _USELESS_ERROR * sites.trial.width_km:
        return fit
    northward = np.array([site.coast.northward for site in sites.sites])
    by_direction = tuple(
        (sign, _mean_beam(sites.trial, whole.of_coasts(northward == sign), shared))
        for sign in (1, -1)
        if np.count_nonzero(northward == sign) >= LEAST_COASTS
    )
    fit = replace(
        fit,
        beam=beam,
        far_lobe_error=far_lobe_error,
        by_feed=_beams_by_feed(sites.trial, whole, free) if feeds > 1 else (),
        feeds_differ=feeds_differ,
        by_direction=by_direction,
    )
    return _tested(fit, sites, whole, free if feeds_differ else shared)


def _do_feeds_differ(pool: Pool, feeds: int) -> bool:
    from_mean = np.kron(np.eye(feeds) - 1 / feeds, np.eye(4))
    from_mean = np.pad(from_mean, [(0, 0), (0, len(pool.step) - 4 * feeds)])
    # One error more, because many differences are looked at.
    least = np.maximum((SIGNIFICANT + 1) * pool.errors(from_mean), np.tile(MATERIAL[:4], feeds))
    return bool((np.abs(from_mean @ pool.step) > least).any())


def _mean_beam(trial: Trial, whole: Pool, free: Array) -> Correction:
    pool = whole.onto(free)
    trial = trial.after(free @ pool.step)
    mean = replace(trial, feeds=trial.feeds.mean(axis=0, keepdims=True))
    return _with_errors(mean.by_feed[0], pool.errors()[:4], trial)


def _beams_by_feed(trial: Trial, whole: Pool, free: Array) -> ByFeed:
    pool = whole.onto(free)
    trial = trial.after(free @ pool.step)
    errors = pool.errors()[: trial.feeds.size].reshape(-1, 4)
    return tuple(_with_errors(*own, trial) for own in zip(trial.by_feed, errors, strict=True))


def _with_errors(beam: Correction, errors: Array, trial: Trial) -> Correction:
    """Rounded to a metre, so that a file gives the same product as the fit itself."""
    found = np.array([getattr(beam, f"{name}_km") for name in QUANTITIES])
    blur_km = SIGMAS_PER_WIDTH**2 * _BLUR_KM2 / (2 * found[2:])
    datum_km = np.hypot(_DATUM_KM, _OFFSET_SHARE * trial.width_km)
    shared_km = np.r_[datum_km, datum_km, np.hypot(blur_km, _WIDTH_SHARE * found[2:])]
    errors_km = np.hypot(errors * np.r_[trial.width_km, trial.width_km, found[2:]], shared_km)
    names = [f"{name}_km" for name in QUANTITIES] + [f"{name}_error_km" for name in QUANTITIES]
    figures = dict(zip(names, np.hstack([found, errors_km]).round(3).tolist(), strict=True))
    return beam.model_copy(update=figures | {"far_lobe_share": round(trial.far_share, 4)})


def _tested(fit: ChannelFit, sites: Sites, whole: Pool, free: Array) -> ChannelFit:
    """Each coast under the stated beam, and under the one that the other coasts give."""
    trial, pool = sites.trial, whole.onto(free)
    # Where no widths are stated, only the offsets are in question.
    stated = replace(trial, feeds=trial.feeds * [0, 0, 1, 1])
    stated = Trial(trial.base, 0 * trial.feeds) if fit.stated else stated
    to_stated, steps = trial.step_to(stated), pool.steps_without @ free.T
    before = sites.under(stated, is_near=np.abs(sites.learnt.step_to(stated)).max() < 0.2).sites
    own_km = whole.onto(free_steps(len(trial.feeds))).own_steps[:, :2] * trial.width_km
    own_km += trial.feeds[:, :2].mean(axis=0)
    coasts, gains = [], []
    for site, old, step, weight, offsets_km in zip(
        sites.sites, before, steps, pool.weights, own_km, strict=True
    ):
        left_k = old.evidence.left_k, site.evidence.left_k - site.evidence.slopes_k @ step
        place = site.coast.plane.lon, site.coast.plane.lat, site.coast.northward
        figures = site.ground.contrast_k, weight, offsets_km[0], offsets_km[1]
        coasts.append(CoastFit(*place, *figures, site.evidence.land, *left_k))
        gains.append(old.evidence.deviance - site.evidence.deviance_after(step))
    misfit_before = pool.misfits(np.linalg.lstsq(free, to_stated)[0]).sum()
    misfit_after = pool.misfits(pool.steps_without).sum()
    is_better = (
        np.mean(np.array(gains) > 0) >= _BETTER_COASTS
        and misfit_after < min(_MISFIT_LEFT * misfit_before, misfit_before - _LEAST_GAIN)
        and (fit.feeds_differ or _is_changed(fit.used[0], fit.stated))
    )
    return replace(fit, coasts=coasts, is_better=bool(is_better))


def _is_changed(beam: Correction, stated: Beam | None) -> bool:
    """Where no widths are stated, only by its offsets."""
    if stated is None:
        return differ(beam, Correction(**beam.model_dump(include=_SHAPE_KEYS)))
    return differ(
        beam, Correction(major_km=stated.footprint_km[0], minor_km=stated.footprint_km[1])
    )
