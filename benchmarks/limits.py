"""The least time in which this machine could do the arithmetic of a regridding."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import fft

from rgbeval.engine.algorithms.backus_gilbert import kernels as bg_kernels
from rgbeval.engine.algorithms.image import rsir_kernels
from rgbeval.footprints import beam_kernels, lanes, response_kernels
from rgbeval.scoring.cost import timed

# The direction of a pixel, its solid angle and a bilinear look-up.
_PER_PROJECTED_WEIGHT = 30
# Its projection, and a proposal, in which the division is taken as one.
_PER_RSIR_WEIGHT = 5


def _overlaps(first: Any, second: Any, starts: Any, partners: Any, _: int) -> float:
    return 16.0 * np.diff(second[0])[partners].sum()


def _rsir(matrix: Any, _: int, values: Any, counts: Any, iterations: int) -> float:
    return _PER_RSIR_WEIGHT * matrix[2].size * values.shape[1] * iterations


def _transform(images: Any, **_: Any) -> float:
    return images.size * np.log2(images.shape[-1] * images.shape[-2])


# The multiply-adds of a call, from its arguments.
_COSTS: list[tuple[Any, str, Callable[..., float]]] = [
    (beam_kernels, "weigh", lambda *given: _PER_PROJECTED_WEIGHT * given[-1].size),
    (response_kernels, "forward", lambda _, __, weights, images: weights.size * len(images)),
    (response_kernels, "pull", lambda matrix, images, *_: 2 * matrix[2].size * len(images)),
    (response_kernels, "overlaps", _overlaps),
    (lanes, "pull_lanes", lambda matrix, *_: 2 * matrix[2].size * lanes.LANES),
    (rsir_kernels, "whole_image", _rsir),
    (rsir_kernels, "in_lanes", _rsir),
    (bg_kernels, "solve", lambda starts, *_: (np.diff(starts) ** 3).sum() / 6),
    (fft, "dctn", _transform),
    (fft, "idctn", _transform),
]


@contextmanager
def counting() -> Iterator[list[float]]:
    """The multiply-adds of each call of a main kernel in this block."""
    counts: list[float] = []

    def counted(kernel: Callable[..., Any], cost: Callable[..., float]) -> Callable[..., Any]:
        def call(*given: Any, **named: Any) -> Any:
            counts.append(float(cost(*given, **named)))
            return kernel(*given, **named)

        return call

    with ExitStack() as stack:
        for module, name, cost in _COSTS:
            stack.enter_context(patch.object(module, name, counted(getattr(module, name), cost)))
        yield counts


def multiply_adds_per_s(side: int = 2000) -> float:
    """Of BLAS on all cores, multiplying dense float32 matrices, which no sparse kernel reaches."""
    matrix = np.ones((side, side), np.float32)
    return side**3 / min(timed(lambda: matrix @ matrix)[1] for _ in range(4))


def described(counts: list[float]) -> str:
    """The count, and the time that it would take at that rate."""
    return f"{sum(counts) / 1e9:.0f} G multiply-adds, {sum(counts) / multiply_adds_per_s():.2g} s"
