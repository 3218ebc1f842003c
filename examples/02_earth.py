"""
One scene in three bands
========================

An `earth` scene describes the state of the sea, the ice and the air, and every band follows from
that by physics. All three bands see the same floes. Only Ka band sees old ice as much darker than
new ice, and it is the most affected by the cloud over the water.
"""

import matplotlib.pyplot as plt
import numpy as np

import rgbeval

scene = rgbeval.make_scene("marginal_ice_zone", centre=(5, 77))
lon, lat = np.meshgrid(np.linspace(0, 10, 220), np.linspace(75.9, 78.1, 220))

figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for panel, band in zip(panels, ["L", "C", "Ka"], strict=True):
    brightness_k = scene.brightness(lon, lat, band=band, channel="h", incidence_deg=53)
    image = panel.pcolormesh(lon, lat, brightness_k, vmin=70, vmax=250)
    panel.set(title=f"{band} band", xlabel="Longitude, °E")
panels[0].set_ylabel("Latitude, °N")
figure.colorbar(image, label="Brightness in H, K")
plt.show()
