"""The full Mueller matrix of a tabulated pattern, in place of its scalar gain.

Stokes vectors are (H, V, 2 Re(Ev Eh*), 2 Im(Ev Eh*)).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainTable, gain_table
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.patterns import TabulatedPattern
from rgbeval.scenes.base import Mixture
from rgbeval.simulator.integration import WHOLE_PATTERN

# From the coherencies (hh*, hv*, vh*, vv*) to the Stokes vector.
_TO_STOKES = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, 1, 1, 0], [0, 1j, -1j, 0]])


def mueller_matrix(jones: Array) -> Array:
    """Mueller matrices (..., 4, 4) of Jones matrices (..., port, wave)."""
    coherency = np.einsum("...ac,...bd->...abcd", jones, jones.conj())
    return (
        _TO_STOKES @ coherency.reshape(*jones.shape[:-2], 4, 4) @ np.linalg.inv(_TO_STOKES)
    ).real


def surface_to_antenna(theta_rad: Array, phi_rad: Array, off_nadir_rad: float) -> Array:
    """Matrices (..., 2, 2) that give the surface's h and v in Ludwig's third basis.

    The two bases agree on the boresight, and turn against each other to either side of it.
    """
    theta_rad, phi_rad = np.broadcast_arrays(theta_rad, phi_rad)
    ring = np.sin(theta_rad)
    ray = np.stack([ring * np.cos(phi_rad), ring * np.sin(phi_rad), np.cos(theta_rad)], axis=-1)
    horizontal = unit(np.cross([0.0, np.sin(off_nadir_rad), -np.cos(off_nadir_rad)], ray))
    halfway = (ray + [0.0, 0.0, 1.0]) / (1.0 + ray[..., 2:])  # noqa: RUF005 (an array)
    cos, sin = (dot(horizontal, np.eye(3)[n] - ray[..., n, None] * halfway) for n in (0, 1))
    return np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)


class MuellerReading:
    """Reads layers through all 16 elements."""

    def __init__(self, beam: Beam) -> None:
        incidence_rad = np.radians(beam.incidence_deg)
        across_km, down_km = (
            SPHERE_RADIUS_KM * np.sin(incidence_rad),
            SPHERE_RADIUS_KM * np.cos(incidence_rad),
        )
        off_nadir_rad = float(np.arctan2(across_km, down_km + beam.range_km))
        by_feed = []
        for pattern in beam.patterns:
            if not isinstance(pattern, TabulatedPattern):
                raise InputError("mueller = true needs tabulated patterns: give patterns as well")
            by_feed.append(_tables(pattern, beam.smear_rad, off_nadir_rad))
        self._by_element = list(zip(*by_feed, strict=True))

    def __call__(self, shapes: BeamShapes, raster: Raster, images: Array) -> Array:
        """(samples, 4, 4, layers): each element's integral over each layer's share."""
        sums = [replace(shapes, tables=t).project(raster).forward(images) for t in self._by_element]
        return np.stack(sums, axis=1).reshape(-1, 4, 4, len(images))

    @staticmethod
    def brightness_k(mixture: Mixture, readings: Sequence[Array], whole: Array) -> Array:
        """(4, samples), from the readings of the mixture's layers and of a flat one.

        Each port is calibrated to read an unpolarised flat scene truly.
        """
        received = whole @ mixture.base_k + np.einsum("lsij,lj->si", readings, mixture.weights_k)
        h_gain, v_gain = whole[:, :2, :2].sum(axis=2).T
        mean_gain = np.sqrt(h_gain * v_gain)
        return received.T / np.array([h_gain, v_gain, mean_gain, mean_gain])


def _tables(
    pattern: TabulatedPattern, smear_rad: float, off_nadir_rad: float
) -> Sequence[GainTable]:
    turn = surface_to_antenna(pattern.theta_rad, pattern.phi_rad[:, None], off_nadir_rad)
    mueller = mueller_matrix(np.moveaxis(pattern.jones, (0, 1), (-2, -1)) @ turn)
    gains = (
        partial(pattern.interpolate, mueller[..., i, j]) for i, j in product(range(4), repeat=2)
    )
    # Not through the cache, which would only fill with tables that are never asked for again.
    return [gain_table.__wrapped__(pattern, smear_rad, WHOLE_PATTERN, gain) for gain in gains]
