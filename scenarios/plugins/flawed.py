"""Three algorithms that are wrong on purpose, to show that the scores expose them."""

import numpy as np
from scipy.spatial import cKDTree

import rgbeval


def nearest_eight(samples, x_km, y_km):
    """Their mean, its noise, and their range."""
    tree = cKDTree(np.column_stack([samples.x_km, samples.y_km]))
    _, nearest = tree.query(np.column_stack([x_km, y_km]), range(1, min(8, tree.n) + 1))
    values, nedt_k = samples.values[nearest], samples.nedt_k[nearest]
    return (
        values.mean(axis=1),
        np.linalg.norm(nedt_k, axis=1) / nearest.shape[1],
        np.ptp(values, axis=1),
    )


class Shifted(rgbeval.Plugin):
    """Moves the image 10 km to the east."""

    name = "shifted"

    def regrid(self, samples, points):
        return nearest_eight(samples, points.x_km - 10.0, points.y_km)[:2]


class DropsCoast(rgbeval.Plugin):
    """Leaves out the points where it would be wrong."""

    name = "drops_coast"

    def regrid(self, samples, points):
        values, nedt_k, range_k = nearest_eight(samples, points.x_km, points.y_km)
        return np.where(range_k > 60.0, np.nan, values), nedt_k


class Boastful(rgbeval.Plugin):
    """States a third of its noise."""

    name = "boastful"

    def regrid(self, samples, points):
        values, nedt_k, _ = nearest_eight(samples, points.x_km, points.y_km)
        return values, nedt_k / 3
