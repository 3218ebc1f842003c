"""Blurred responses against a convolution of the whole image."""

import numpy as np
import pytest
from scipy import ndimage

from rgbeval.footprints.blurring import blurred
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.raster import Raster
from rgbeval.geo.plane import LocalPlane


@pytest.mark.parametrize("sigma_km", [0.1, 2.8, 4.0])
def test_it_is_nearly_a_gaussian_also_at_the_border(sigma_km):
    centres_km = np.array([[0.0, 0.0], [-30.0, 11.0], [25.0, -20.0]])
    cells = CellShapes(centres_km[:, None, None] + 5 * np.moveaxis(np.indices((2, 2)), 0, -1))
    raster = Raster.covering(LocalPlane(0.0, 0.0), 1.0, cells.boxes_km)
    sharp = cells.rasterise(raster)
    before, after = (
        raster.unblocked(own.adjoint(np.eye(3)))
        for own in (sharp, blurred(sharp, raster, sigma_km))
    )
    expected = ndimage.gaussian_filter(before, sigma_km, mode="constant", axes=(1, 2))
    np.testing.assert_allclose(after, expected, atol=0.07 * expected.max())
    assert after[0].sum() == pytest.approx(1, abs=1e-5)
