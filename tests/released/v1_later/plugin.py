"""A plug-in that asks for another band and another channel, as commit 618ae85 allowed."""

import numpy as np

import rgbeval


def mean_at(points, samples, values, width_km):
    km = np.hypot(points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km)
    weights = np.exp(-(km - km.min(axis=1, keepdims=True)) / width_km)
    return weights @ values / weights.sum(axis=1)


class Lent(rgbeval.Plugin):
    name = "lent"
    needs_bands = ("Ka",)
    needs_channels = ("v",)
    gain: float = 0.5

    def regrid(self, samples, points):
        sharp = samples.bands["Ka"]
        fine, blunt = (mean_at(points, sharp, sharp.channels["h"], km) for km in (4, 12))
        polarisation_k = mean_at(points, samples, samples.values - samples.channels["v"], 12)
        own_k = mean_at(points, samples, samples.channels["v"], 8) + polarisation_k
        return own_k + self.gain * (fine - blunt)
