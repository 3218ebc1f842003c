"""
What a noisier receiver costs
=============================

Variants change the instrument, and a retrieval turns brightness into the field that a mission is
judged by. Here the noise of CIMR's L band is scaled, and the score is the error in salinity. Wide
weights average the noise away, but they also blur the front.
"""

import matplotlib.pyplot as plt

import rgbeval

factors = [0.25, 1, 4]
scenario = {
    "realisations": 2,
    "instrument": {"name": "cimr", "bands": ["L"], "oversampling": 1},
    "region": {"centre": [-40, 30], "size_km": 200},
    "scenes": ["ocean_front"],
    "variants": [{"nedt_scale": factors}],
    "targets": [{"grid": "EASE2_G36km"}],
    "retrievals": ["salinity"],
    "algorithms": [{"name": "gaussian", "sigma_km": [12, 40]}],
}
table = rgbeval.run(scenario).retrievals

figure, panel = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
for parameters, rows in table.groupby("parameters"):
    panel.plot(factors, rows.rmse, "o-", label=f"gaussian, {parameters}")
panel.set(xlabel="Noise, as a multiple of the design's", ylabel="RMSE of salinity, psu", ylim=0)
panel.legend()
plt.show()
