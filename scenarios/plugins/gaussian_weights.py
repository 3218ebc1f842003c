"""A worked example of a plug-in. Try it: rgbeval check-algorithm gaussian_weights.py"""

import numpy as np
from scipy.spatial import cKDTree

import rgbeval


class GaussianWeights(rgbeval.Plugin):
    """The mean of the nearest samples, weighted by a Gaussian of their distance."""

    name = "gaussian_weights"

    # Parameters are annotated fields, which a scenario can set and sweep.
    width_km: float = 25.0
    neighbours: int = 32

    def regrid(self, samples, points):
        tree = cKDTree(np.column_stack([samples.x_km, samples.y_km]))
        ranks = range(1, min(self.neighbours, len(samples.values)) + 1)
        distance_km, nearest = tree.query(np.column_stack([points.x_km, points.y_km]), ranks)
        # Relative to the nearest, so that the weights cannot all round to zero.
        weights = 0.5 ** (4 * (distance_km**2 - distance_km[:, :1] ** 2) / self.width_km**2)
        weights /= weights.sum(axis=1, keepdims=True)
        values = (weights * samples.values[nearest]).sum(axis=1)
        # The NEDT may be left out, and is then found by Monte Carlo.
        return values, np.linalg.norm(weights * samples.nedt_k[nearest], axis=1)
