"""
A river plume beside its coast
==============================

Fresh water from the Congo makes the sea a few kelvin brighter at L band, and the land beside it is
170 K brighter. An ordinary map shows mostly the land that leaks into SMAP's beam. The conventional
correction subtracts most of that, and `joint` solves for the sea and the land apart.
"""

import matplotlib.pyplot as plt
import numpy as np

import rgbeval

scene = rgbeval.make_scene("river_plume")
scenario = {"instrument": {"name": "smap"}, "region": {"centre": [11, -6], "size_km": 700}}
swath = rgbeval.simulate(scenario | {"scenes": [scene], "faults": "typical"}, extent="region")

grid = rgbeval.Grid.named("EASE2_G9km")
window = (868, 925, 2018, 2072)  # The first and last row, and the first and last column.
sea = rgbeval.regrid(swath, grid, "joint", surface="sea", window=window, channels="v")
lon, lat = grid.lon_lat(*np.meshgrid(sea.cell_row, sea.cell_col, indexing="ij"))
truth_k = scene.brightness(lon, lat, channel="v", instrument="smap", centre=(11, -6))
maps = {
    "The scene": truth_k,
    "ids": rgbeval.regrid(swath, grid, "ids", window=window).bt_v,
    "ids with land_correction": rgbeval.regrid(
        swath, grid, "ids", window=window, land_correction=True
    ).bt_v,
    'joint with surface = "sea"': sea.bt_v,
}

figure, panels = plt.subplots(
    2, 2, figsize=(7.5, 7), layout="constrained", sharex=True, sharey=True
)
lowest_k = np.floor(sea.bt_v.min().item())
for panel, (title, brightness_k) in zip(panels.flat, maps.items(), strict=True):
    shown_k = np.where(sea.surface_share == 1, brightness_k, np.nan)
    image = panel.pcolormesh(lon, lat, shown_k, vmin=lowest_k, vmax=lowest_k + 9)
    panel.set(title=title, facecolor="lightgrey", xlabel="Longitude, °E", ylabel="Latitude, °N")
    panel.label_outer()
figure.colorbar(image, ax=panels, label="Brightness in V, K", shrink=0.6, extend="both")
plt.show()
