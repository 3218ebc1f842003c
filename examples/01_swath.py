"""
Simulate a swath
================

CIMR's antenna turns as the satellite flies, so its samples lie along circles. It sees each place
twice, once ahead of the satellite and once behind it. Each dot is one L-band sample. In the
close-up, the samples are dense along each scan line, but the lines lie about 50 km apart.
"""

import matplotlib.pyplot as plt

import rgbeval

scenario = {
    "instrument": {"name": "cimr", "bands": ["L"]},
    "region": {"centre": [25, 38], "size_km": 400, "track_offset_km": 500},
    "scenes": ["aegean"],
}
swath = rgbeval.simulate(scenario, extent="region")

figure, (whole, close) = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
whole.scatter(swath.lon, swath.lat, 0.3, "silver", linewidths=0)
for panel, size in (whole, 0.5), (close, 12):
    dots = panel.scatter(swath.lon, swath.lat, size, swath.values["bt_h"], vmin=70, vmax=270)
    panel.set(xlabel="Longitude, °E", ylabel="Latitude, °N")
whole.set(title="The scans that cross the region")
close.set(title="The region", xlim=(22.7, 27.3), ylim=(36.2, 39.8))
figure.colorbar(dots, label="Brightness in H, K")
plt.show()
