"""How the instrument differs from what its L1b says."""

from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from rgbeval.core.random import correlated_normal, keyed_normal, sample_keys, seed_from
from rgbeval.core.settings import Settings
from rgbeval.core.types import Array
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.swath import Swath


class Faults(Settings):
    """None of these is told to the algorithms, except that lost scans are missing."""

    label: str | None = None
    pointing_scan_deg: float = Field(0.0, ge=-5, le=5)
    pointing_tilt_deg: float = Field(0.0, ge=-2, le=2)
    beam_width: float = Field(1.0, ge=0.5, le=2)
    noise_correlation: float = Field(0.0, ge=-0.95, le=0.95)
    spike_share: float = Field(0.0, ge=0, le=1)
    spike_k: float = Field(30.0, ge=-500, le=500)
    lost_scans: float = Field(0.0, ge=0, le=0.9)

    def pointed(self, instrument: Instrument) -> Instrument:
        """The instrument with every feed looking where it truly does."""
        errors_deg = self.pointing_tilt_deg, self.pointing_scan_deg
        bands = {
            name: band.model_copy(
                update={"feeds": tuple(map(tuple, np.add(band.feeds, errors_deg)))}
            )
            for name, band in instrument.bands.items()
        }
        return instrument.model_copy(update={"bands": bands})

    def widened(self, samples: Swath) -> Swath:
        """The samples with the beam that they truly have."""
        assert samples.beam is not None
        if self.beam_width == 1:
            return samples
        patterns = tuple(pattern.scaled(self.beam_width) for pattern in samples.beam.patterns)
        return replace(samples, beam=replace(samples.beam, patterns=patterns))

    def noise_k(self, samples: Swath, nedt_k: float, seed: int) -> Array:
        """Radiometric noise and spikes, tied to each sample's scan, place and feed.

        The same draws underlie every set of faults, so that only the faults differ.
        """
        keys = sample_keys(samples.scan, samples.sample, samples.feed)
        noise_k = nedt_k * correlated_normal(keys, seed, self.noise_correlation)
        if self.spike_share:
            noise_k += self.spike_k * (
                ndtr(keyed_normal(keys, seed_from(seed, "spikes"))) < self.spike_share
            )
        return noise_k

    def is_lost(self, samples: Swath, seed: int) -> Array:
        """Which samples are on lost scans. All bands and realisations lose the same."""
        assert samples.scan is not None
        return (
            ndtr(keyed_normal(samples.scan.astype(np.int64), seed_from(seed, "lost")))
            < self.lost_scans
        )
