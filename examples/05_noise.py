"""
Sharpness costs noise
=====================

A study scores each setting against a known truth, and returns a pandas table. This one sweeps the
`smoothing` of Backus-Gilbert. Less smoothing lowers the blur and raises the noise, so the whole
error is least somewhere in between.
"""

import matplotlib.pyplot as plt

import rgbeval

smoothing = [0.01, 0.03, 0.1, 0.3, 1, 3]
scenario = {
    "realisations": 2,
    "instrument": {"name": "smap", "channels": ["h"]},
    "region": {"centre": [25, 38], "size_km": 120},
    "scenes": [{"kind": "random", "low": 150, "high": 220, "shortest_km": 40}],
    "targets": [{"grid": "EASE2_G9km"}],
    "algorithms": [{"name": "bg", "smoothing": smoothing, "neighbours": 32}],
}
scores = rgbeval.run(scenario).scores

figure, panel = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
panel.semilogx(smoothing, scores.rmse_k, "o-", label="Whole error")
panel.semilogx(smoothing, scores.noise_free_rmse_k, "s--", label="Blur alone")
panel.semilogx(smoothing, scores.noise_k, "^--", label="Noise alone")
panel.set(xlabel="smoothing", ylabel="Root mean square, K", ylim=0)
panel.legend()
plt.show()
