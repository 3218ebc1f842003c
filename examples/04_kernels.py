"""
What one cell sees
==================

A regridded value is a weighted sum of samples, so it has a footprint of its own, called its
averaging kernel. With less `smoothing`, Backus-Gilbert makes that footprint narrower. The price is
the blue ring of negative weight, which shows as ringing beside a coast, and more noise.
"""

import matplotlib.pyplot as plt

import rgbeval

scenario = {"instrument": {"name": "smap"}, "region": {"centre": [25, 38], "size_km": 200}}
swath = rgbeval.simulate(scenario | {"scenes": [{"kind": "uniform"}]}, extent="region")
settings = {
    "ids": ("ids", {}),
    "bg, smoothing 1": ("bg", {"smoothing": 1}),
    "bg, smoothing 0.01": ("bg", {"smoothing": 0.01}),
}

figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True, layout="constrained")
for panel, (title, (name, parameters)) in zip(panels, settings.items(), strict=True):
    seen = rgbeval.averaging_kernels(swath, "EASE2_G9km", name, at=[(25, 38)], **parameters)
    kernel = seen.kernel[0] / seen.kernel.max()
    image = panel.pcolormesh(seen.east_km, seen.north_km, kernel, cmap="RdBu_r", vmin=-1, vmax=1)
    panel.set(title=f"{title}\n{seen.footprint_km.item():.0f} km wide", xlabel="East, km")
    panel.set(xlim=(-70, 70), ylim=(-70, 70), aspect="equal")
panels[0].set_ylabel("North, km")
figure.colorbar(image, label="Weight over the peak's", shrink=0.8)
plt.show()
