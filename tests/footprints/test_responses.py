"""The kernels on H against scipy."""

import numpy as np
import pytest
from scipy import sparse

from rgbeval.engine.algorithms.image import rsir_kernels
from rgbeval.footprints.lanes import LaneResponses, as_images, in_lanes
from rgbeval.footprints.responses import Responses
from tests.helpers import rsir_twin

BLOCKS = 30


def random_responses(rows, seed, most_blocks=11):
    random = np.random.default_rng(seed)
    blocks = [
        np.sort(random.choice(BLOCKS, random.integers(most_blocks) + 1, replace=False))
        for _ in range(rows)
    ]
    starts = np.cumsum([0, *map(len, blocks)]).astype(np.uint64)
    weights = random.random((starts[-1], 16), np.float32)
    return Responses(starts, np.concatenate(blocks).astype(np.uint32), weights, BLOCKS)


def dense(responses):
    return responses.to_sparse().toarray().astype(float)


@pytest.mark.parametrize("seed", range(3))
def test_forward_adjoint_and_the_dot_test(seed):
    responses, random = random_responses(17, seed), np.random.default_rng(seed)
    images, values = random.normal(size=(6, BLOCKS, 16)), random.normal(size=(17, 6))
    forward, adjoint = responses.forward(images), responses.adjoint(values)
    np.testing.assert_allclose(forward, dense(responses) @ images.reshape(6, -1).T, atol=1e-5)
    np.testing.assert_allclose(adjoint.reshape(6, -1).T, dense(responses).T @ values, atol=1e-5)
    assert (forward * values).sum() == pytest.approx((images * adjoint).sum(), rel=1e-5)


def test_normalise():
    responses = random_responses(9, 0)
    expected = dense(responses) / dense(responses).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(dense(responses.normalise()), expected, rtol=1e-6)


def with_zeros(kind):
    responses = random_responses(17, 0)
    responses.weights[responses.weights < 0.4] = 0
    return kind(*responses.normalise().arrays, BLOCKS)


@pytest.mark.parametrize("count", [3, 6, 16])
@pytest.mark.parametrize("kind", [Responses, LaneResponses])
def test_pull(kind, count):
    responses, random = with_zeros(kind), np.random.default_rng(0)
    images, values = random.normal(size=(count, BLOCKS, 16)), random.normal(size=(17, count))
    precision = random.random((17, 1))
    residual, pulled = responses.pull(images, values, precision)
    expected = values - dense(responses) @ images.reshape(count, -1).T
    np.testing.assert_allclose(residual, expected, atol=1e-5)
    np.testing.assert_allclose(
        pulled.reshape(count, -1).T, dense(responses).T @ (precision * expected), atol=1e-5
    )


@pytest.mark.parametrize("count", [1, 7, 16])
def test_both_kernels_of_rsir_with_samples_that_count_several_times(count):
    responses, random = with_zeros(LaneResponses), np.random.default_rng(0)
    values = random.uniform(100, 250, (17, count)).astype(np.float32)
    counts = random.integers(1, 4, 17).astype(np.float32)
    h, repeated = (np.repeat(own, counts.astype(int), 0) for own in (dense(responses), values))
    seen = h.any(axis=0)
    expected = [rsir_twin(h[:, seen], own, 5) for own in repeated.T]
    by_block = rsir_kernels.whole_image(responses.arrays, BLOCKS, values, counts, 5)
    lanes = rsir_kernels.in_lanes(responses.by_pixel, 16 * BLOCKS, in_lanes(values, 1), counts, 5)
    for found in by_block, as_images(lanes, count):
        np.testing.assert_allclose(found.reshape(count, -1)[:, seen], expected, atol=2e-3)


@pytest.mark.parametrize("most_blocks", [1, 11])
def test_overlaps(most_blocks):
    first, second = random_responses(9, 0, most_blocks), random_responses(12, 1)
    pairs = sparse.csr_array(np.random.default_rng(2).random((9, 12)) < 0.5)
    expected = (dense(first) @ dense(second).T)[pairs.toarray()]
    np.testing.assert_allclose(first.overlaps(second, pairs), expected, rtol=1e-5)


def test_combined():
    responses, mixing = random_responses(12, 0), np.random.default_rng(1).random((5, 12))
    mixing[mixing < 0.6] = 0
    combined = responses.combined(sparse.csr_array(mixing))
    np.testing.assert_allclose(dense(combined), mixing @ dense(responses), rtol=1e-5)


def test_a_kernel_does_not_lose_nan():
    assert np.isnan(random_responses(4, 0).forward(np.full((1, BLOCKS, 16), np.nan))).all()
