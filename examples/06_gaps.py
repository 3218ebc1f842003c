"""
Fill the gaps that interference leaves
======================================

A fault takes a quarter of the samples away, in clusters, as radio interference does. `dib` averages
the samples inside each cell, so it leaves holes. A step after it fills them from their
surroundings, and the product's `filled_h` marks the cells that were filled.
"""

import matplotlib.pyplot as plt

import rgbeval

scenario = {
    "instrument": {"name": "smap"},
    "region": {"centre": [25, 38], "size_km": 600},
    "scenes": [{"kind": "random", "shortest_km": 150}],
    "faults": [{"gap_share": 0.25, "gap_km": 80}],
}
swath = rgbeval.simulate(scenario, extent="region")
options = {"window": (101, 123, 778, 802), "channels": "h"}

holed = rgbeval.regrid(swath, "EASE2_G25km", "dib", **options)
filled = rgbeval.regrid(swath, "EASE2_G25km", "dib", steps_after="recursive", **options)

figure, panels = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
scale = {"vmin": filled.bt_h.min(), "vmax": filled.bt_h.max()}
for panel, product, title in zip(panels, [holed, filled], ["dib", "then recursive"], strict=True):
    image = panel.imshow(product.bt_h, **scale)
    panel.set(title=title, xticks=[], yticks=[])
figure.colorbar(image, label="Brightness in H, K")
plt.show()
