"""
Regrid your own arrays with your own algorithm
==============================================

Samples can be plain arrays, and an algorithm can be one method. These samples surround the North
Pole, and one in twenty is spoilt by interference. A median ignores the spikes that a mean spreads.
"""

import matplotlib.pyplot as plt
import numpy as np

import rgbeval


class Median(rgbeval.Plugin):
    name = "median"
    count: int = 7

    def regrid(self, samples, points):
        km = np.hypot(points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km)
        return np.median(samples.values[np.argsort(km)[:, : self.count]], axis=1)


random = np.random.default_rng(0)
lon, lat = random.uniform(-180, 180, 3000), 90 - 5 * np.sqrt(random.uniform(size=3000))
is_ice = lat > 87 + 0.6 * np.sin(np.radians(5 * lon))
brightness_k = np.where(is_ice, 230, 120) + 80 * (random.uniform(size=3000) < 0.05)
swath = rgbeval.Swath(lon, lat, {"bt_h": brightness_k})

figure, panels = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for panel, algorithm, title in zip(panels, ["ids", Median], ["ids", "median"], strict=True):
    product = rgbeval.regrid(swath, "EASE2_N25km", algorithm, radius_km=40)
    image = panel.imshow(product.bt_h, vmin=110, vmax=290)
    panel.set(title=title, xticks=[], yticks=[])
figure.colorbar(image, label="Brightness in H, K")
plt.show()
