"""A worked example of an inverse method. Try it: rgbeval check-algorithm tikhonov.py"""

from scipy.sparse.linalg import lsqr

import rgbeval


class Tikhonov(rgbeval.InversePlugin):
    """Least squares, with a pull towards the mean of the footprints that cover each pixel."""

    name = "tikhonov"
    smoothing: float = 0.01

    def invert(self, samples, footprints, pixels):
        cover = footprints.sum(axis=0)
        prior = footprints.T @ samples.values / cover
        # The cover is the scale of HᵀH, so `smoothing` means the same for any pixel and sampling.
        damp = (self.smoothing * cover.mean()) ** 0.5
        misfit = samples.values - footprints @ prior
        return prior + lsqr(footprints, misfit, damp=damp, atol=1e-5, btol=1e-5)[0]
