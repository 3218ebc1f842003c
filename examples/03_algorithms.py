"""
Regrid one swath in three ways
==============================

SMAP's footprint is about 40 km wide, and these cells are 9 km. `ids` goes by distance alone, and
keeps the footprint's blur. `bg` and `rsir` model the footprint, and bring back some of the coast.
"""

import matplotlib.pyplot as plt
import numpy as np

import rgbeval

scene = rgbeval.make_scene("coastline", centre=(10.5, 56))
scenario = {"instrument": {"name": "smap"}, "region": {"centre": [10.5, 56], "size_km": 400}}
swath = rgbeval.simulate(scenario | {"scenes": [scene]}, extent="region")

grid = rgbeval.Grid.named("EASE2_G9km")
window = (126, 150, 2016, 2064)  # The first and last row, and the first and last column.
lon, lat = grid.lon_lat(*np.mgrid[125.5:150.5:0.2, 2015.5:2064.5:0.2])
maps = {"The scene": scene.brightness(lon, lat, band="L", channel="h")}
for name in "ids", "bg", "rsir":
    product = rgbeval.regrid(swath, grid, name, window=window, channels="h")
    maps[f"{name}: {product.nedt_h.mean().item():.1f} K of noise"] = product.bt_h

figure, panels = plt.subplots(2, 2, figsize=(7.5, 5.6), layout="constrained")
for panel, (title, brightness_k) in zip(panels.flat, maps.items(), strict=True):
    image = panel.imshow(brightness_k, vmin=60, vmax=270, aspect="auto")
    panel.set(title=title, xticks=[], yticks=[])
figure.colorbar(image, ax=panels, label="Brightness in H, K", shrink=0.6)
plt.show()
