"""A plug-in, as the manual of version 1 showed them."""

import numpy as np

import rgbeval


class Soft(rgbeval.Plugin):
    name = "soft"
    scale_km: float = 10.0

    def regrid(self, samples, points):
        km = np.hypot(points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km)
        weights = np.exp(-km / self.scale_km) / samples.nedt_k**2
        return weights @ samples.values / weights.sum(axis=1)


class Patchy(Soft):
    name = "patchy"

    def regrid(self, samples, points):
        values = np.where(points.lat > 38.45, np.nan, super().regrid(samples, points))
        return values, np.full(len(values), 0.01)
