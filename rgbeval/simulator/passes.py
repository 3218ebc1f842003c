"""The samples that a pass over a region yields."""

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.orbit import Overpass
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import observe, trace
from rgbeval.instruments.swath import Swath

MAX_SAMPLES = 30_000_000
_SAMPLE_BYTES = 240
_GOLDEN = 0.618
_LONGEST_STRETCH = 32
_TRACED_AT_ONCE = 50_000


def scan_numbers(sampling: BandSampling, region: Region, margin_km: float) -> range:
    """Scans from the first fore look at the region to the last aft one; the same for all bands."""
    instrument = sampling.instrument
    radius_km = max(BandSampling(instrument, name).scan_radius_km for name in instrument.bands)
    reach_km = 1.06 * radius_km + np.sqrt(2) * (region.size_km / 2 + margin_km)
    reach_km += abs(region.scan_offset_km)
    last = int(np.ceil(reach_km / sampling.scan_advance_km))
    return range(-last, last + 1)


def whole_scans(sampling: BandSampling, region: Region, numbers: range) -> Swath:
    """The geometry of a granule of these scans, as (scan, sample, feed)."""
    shape = len(numbers), sampling.samples_per_scan, len(sampling.band.feeds)
    _check_count(sampling, int(np.prod(shape)))
    scan, sample, feed = np.indices(shape, np.int32, sparse=True)
    overpass = Overpass.over(region, sampling.instrument.orbit)
    return observe(sampling, overpass, scan + numbers.start, sample, feed)


def samples_near(sampling: BandSampling, region: Region, margin_km: float) -> Swath:
    """The geometry of just those samples that fall in the region or its margin, as a list."""
    overpass = Overpass.over(region, sampling.instrument.orbit)
    scans, count = np.array(scan_numbers(sampling, region, margin_km)), sampling.samples_per_scan
    feed = np.arange(len(sampling.band.feeds))
    # Most of a scan is far away, which the first sample of each stretch shows.
    stretch = int(np.clip(count // 16, 1, _LONGEST_STRETCH))
    starts = np.arange(0, count + stretch, stretch)
    _, ground = trace(sampling, overpass, scans[:, None, None], starts[:, None], feed)
    steps_km = np.linalg.norm(np.diff(ground, axis=1), axis=-1)
    is_near = region.contains(ground[:, :-1], margin_km + 2 * steps_km) | np.isnan(steps_km)
    near = np.argwhere(is_near.any(axis=-1))
    found = []
    for batch in np.array_split(near, 1 + len(near) * stretch * len(feed) // _TRACED_AT_ONCE):
        sample = (stretch * batch[:, 1:] + np.arange(stretch)).ravel()
        scan, sample = scans[batch[:, 0]].repeat(stretch)[sample < count], sample[sample < count]
        _, ground = trace(sampling, overpass, scan[:, None], sample[:, None], feed)
        at, feeds = np.nonzero(region.contains(ground, margin_km))
        found.append(np.column_stack([scan[at], sample[at], feeds]))
    indices = np.concatenate(found).astype(np.int32)
    if not len(indices):
        raise never_seen(sampling, region)
    _check_count(sampling, len(indices))
    return observe(sampling, overpass, *indices.T)


def pass_over(region: Region, number: int, instrument: Instrument) -> Region:
    """The region as its pass of this number sees it, counted from 0.

    Real passes fall anywhere. These are spread by the golden ratio, so that no two lie alike.
    """
    samplings = [BandSampling(instrument, band) for band in instrument.bands]
    room_km = max(min(own.scan_radius_km for own in samplings) - region.size_km / 2, 0.0)
    share = (number * _GOLDEN + 0.5) % 1 - 0.5
    changes = {
        "descending": region.descending ^ bool(number % 2),
        "track_offset_km": share * room_km if number else region.track_offset_km,
        "scan_offset_km": region.scan_offset_km + share * samplings[0].scan_advance_km,
    }
    return region.model_copy(update=changes | {"passes": 1})


def never_seen(sampling: BandSampling, region: Region) -> InputError:
    """The error for a region that holds no sample."""
    return InputError(
        f"band {sampling.band_name} never sees the region at {list(region.centre)}: its swath"
        f" reaches {sampling.scan_radius_km:.0f} km from the track; move or enlarge the region"
    )


def _check_count(sampling: BandSampling, count: int) -> None:
    what = f"samples of band {sampling.band_name}"
    check_count(what, count, MAX_SAMPLES, _SAMPLE_BYTES, "lower size_km or oversampling")
