"""The unknowns of `map`: pixels, or the nodes of a mesh. Vectors have shape (count, unknowns)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid, from_cosines, to_cosines
from rgbeval.engine.priors.ground_fields import LandShare
from rgbeval.engine.priors.lattice import lattice_derivatives
from rgbeval.engine.priors.mesh import Mesh, thinned_lattice
from rgbeval.engine.priors.whittle import Whittle, precision_root
from rgbeval.geo.landmask import LandMask

Preconditioner = Callable[[Array], Array]

# The preconditioners take the samples as holding the image this much as firmly as they hold its
# mean. Footprints differ in shape and spacing, so that a closer model does worse.
_GRIP = 0.01
# Of the typical cover: pixels with less are outside the swath, where the prior alone rules.
_OUTSIDE = 0.02
# In pixels: along a coast, where the data resolve detail, and elsewhere.
_COAST_STRIDE, _SWATH_STRIDE, _OUTSIDE_STRIDE = 1, 2, 8


class Space(ABC):
    """A basis for images on a pixel grid."""

    def __init__(self, pixels: PixelGrid) -> None:
        self.pixels = pixels

    @abstractmethod
    def images(self, vectors: Array) -> Array:
        """On the pixels."""

    @abstractmethod
    def gather(self, images: Array) -> Array:
        """The adjoint of that."""

    @abstractmethod
    def root(self, field: Whittle) -> sparse.csr_array:
        """R, for which RᵀR is the field's precision matrix."""

    @abstractmethod
    def preconditioner(self, field: Whittle, precision: sparse.csr_array) -> Preconditioner:
        """Roughly the inverse of that matrix plus HᵀwH, for one vector."""


class Pixels(Space):
    """Each pixel is an unknown, and cosine transforms precondition."""

    def __init__(self, pixels: PixelGrid, is_first_order: bool) -> None:
        super().__init__(pixels)
        self._flat_at = 2 * np.pi / pixels.footprint_km if is_first_order else None
        self._curvatures = pixels.curvatures

    def images(self, vectors: Array) -> Array:
        return vectors.reshape(-1, *self.pixels.shape)

    def gather(self, images: Array) -> Array:
        return images.reshape(len(images), -1).astype(np.float64)

    def root(self, field: Whittle) -> sparse.csr_array:
        derivatives = lattice_derivatives(self.pixels.shape, self.pixels.pixel_km, field.axes)
        return precision_root(derivatives, field.sigma_k, field.lengths_km, self._flat_at)

    def _spectrum(self, field: Whittle) -> Array:
        """What the precision matrix does to each cosine, but for any mixed derivative."""
        along_x_km2, along_y_km2 = np.square(field.lengths_km) @ field.axes**2
        bend = along_x_km2 * self._curvatures[0] + along_y_km2 * self._curvatures[1]
        area_km2 = np.prod(field.lengths_km)
        highest = bend if self._flat_at is None else area_km2 * self._flat_at**2
        scale = self.pixels.pixel_km**2 / (4 * np.pi * field.sigma_k**2 * area_km2)
        return scale * (1 + bend * (2 + highest))

    def detail(self, field: Whittle, coarse_km: float, white: Array) -> Array:
        """From white images, what scenes of the prior have that pixels of this size cannot hold."""
        down, across = (np.arange(n) / n / self.pixels.pixel_km for n in self.pixels.shape)
        is_fine = np.maximum.outer(down, across) >= 1 / coarse_km
        return from_cosines((white * is_fine / np.sqrt(self._spectrum(field))).astype(np.float32))

    @cached_property
    def _shares(self) -> Array:
        """Of the inside and the outside, each of which has a filter of its own."""
        is_outside = self.pixels.cover < _OUTSIDE * self.pixels.typical_cover
        outside = scipy.ndimage.gaussian_filter(is_outside.astype(np.float32), 3)
        return np.array([self.pixels.evenness, outside])

    def preconditioner(self, field: Whittle, precision: sparse.csr_array) -> Preconditioner:
        pixels, spectrum, shares = self.pixels, self._spectrum(field), self._shares
        grips = _GRIP * pixels.transfer**0.6, np.full(pixels.shape, 1e-5)
        filters = (1.0 / (spectrum + pixels.typical_cover * np.array(grips))).astype(np.float32)

        def precondition(vector: Array) -> Array:
            parts = shares * vector.reshape(pixels.shape).astype(np.float32)
            return (shares * from_cosines(filters * to_cosines(parts))).sum(axis=0).ravel()

        return precondition


class Cosines(Pixels):
    """The amplitudes of cosines, on which the prior acts as it would on pixels of `fine_km`.

    Differences between coarse pixels would take waves as much longer than they are.
    """

    def __init__(self, pixels: PixelGrid, is_first_order: bool, fine_km: float) -> None:
        super().__init__(pixels, is_first_order)
        self._curvatures = pixels.curvatures_on(fine_km)

    def images(self, vectors: Array) -> Array:
        return from_cosines(super().images(vectors.astype(np.float32)))

    def gather(self, images: Array) -> Array:
        return super().gather(to_cosines(images))

    def root(self, field: Whittle) -> sparse.csr_array:
        return sparse.diags_array(np.sqrt(self._spectrum(field)).ravel(), format="csr")

    def preconditioner(self, field: Whittle, precision: sparse.csr_array) -> Preconditioner:
        held = _GRIP * self.pixels.typical_cover * self.pixels.transfer**0.6
        return partial(np.multiply, 1 / (self._spectrum(field) + held).ravel())


class Nodes(Space):
    """A Delaunay mesh on pixel centres, and a sparse factorisation preconditions."""

    def __init__(self, pixels: PixelGrid, coast: LandMask | None) -> None:
        """With a `coast`, the mesh is thinned away from that."""
        super().__init__(pixels)
        # In pixels, so that the ties of a square lattice are broken the same way everywhere.
        centres = np.indices(pixels.shape)[::-1].reshape(2, -1).T.astype(np.float64)
        kept = thinned_lattice(self._strides(coast)).ravel() if coast else slice(None)
        self.mesh = Mesh(pixels.pixel_km * centres[kept], 1 / pixels.pixel_km)
        self._interpolation = self.mesh.interpolation(pixels.pixel_km * centres)

    def _strides(self, coast: LandMask) -> Array:
        pixels = self.pixels
        is_resolved = pixels.cover > _OUTSIDE * pixels.typical_cover
        land = LandShare(mask=coast).sampler(pixels.points, pixels.pixel_km)("")
        is_coast = scipy.ndimage.morphological_gradient(land, 3) > 0.5
        in_swath = np.where(is_coast, _COAST_STRIDE, _SWATH_STRIDE)
        return np.where(is_resolved, in_swath, _OUTSIDE_STRIDE)

    def images(self, vectors: Array) -> Array:
        return np.array([self._interpolation @ vector for vector in vectors]).reshape(
            -1, *self.pixels.shape
        )

    def gather(self, images: Array) -> Array:
        return np.array([self._interpolation.T @ image.ravel() for image in images])

    def root(self, field: Whittle) -> sparse.csr_array:
        return precision_root(self.mesh.derivatives(field.axes), field.sigma_k, field.lengths_km)

    def preconditioner(self, field: Whittle, precision: sparse.csr_array) -> Preconditioner:
        cover = self.gather(self.pixels.cover[None])[0]
        held = sparse.csc_array(precision + sparse.diags_array(_GRIP * cover))
        options = {"SymmetricMode": True}
        return sparse.linalg.splu(
            held, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options
        ).solve
