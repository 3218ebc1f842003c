"""The width and sidelobes of an effective footprint."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from rgbeval.core.types import Array

LOWEST_DB = -40.0


def footprint_scores(footprints: Iterable[tuple[Array, float]]) -> dict[str, float]:
    """The medians of `lobes` over images, each with its pixel size."""
    width_km, sidelobe_db = np.median([lobes(*footprint) for footprint in footprints], axis=0)
    return {"footprint_km": float(width_km), "sidelobe_db": float(sidelobe_db)}


def lobes(image: Array, pixel_km: float) -> tuple[float, float]:
    """The diameter of a disc as large as the half-power area, and the highest sidelobe in dB.

    A sidelobe is a peak of either sign outside that area. With none above -40 dB, it is -40.
    """
    is_main = image >= image.max() / 2
    size = np.abs(image) / image.max()
    is_peak = (size == ndimage.maximum_filter(size, 5)) & ~is_main
    highest = size[is_peak].max(initial=10 ** (LOWEST_DB / 10))
    return float(2 * pixel_km * np.sqrt(is_main.sum() / np.pi)), float(10 * np.log10(highest))
