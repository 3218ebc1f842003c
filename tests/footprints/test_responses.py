"""The kernels on H against scipy."""

import numpy as np
import pytest
from scipy import sparse

from rgbeval.footprints.responses import Responses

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
    images, values = random.normal(size=(3, BLOCKS, 16)), random.normal(size=(17, 3))
    forward, adjoint = responses.forward(images), responses.adjoint(values)
    np.testing.assert_allclose(forward, dense(responses) @ images.reshape(3, -1).T, atol=1e-5)
    np.testing.assert_allclose(adjoint.reshape(3, -1).T, dense(responses).T @ values, atol=1e-5)
    assert (forward * values).sum() == pytest.approx((images * adjoint).sum(), rel=1e-5)


def test_normalise():
    responses = random_responses(9, 0)
    expected = dense(responses) / dense(responses).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(dense(responses.normalise()), expected, rtol=1e-6)


def test_pull():
    responses, random = random_responses(17, 0), np.random.default_rng(0)
    images, values = random.normal(size=(3, BLOCKS, 16)), random.normal(size=(17, 3))
    precision = random.random((17, 1))
    residual, pulled = responses.pull(images, values, precision)
    expected = values - dense(responses) @ images.reshape(3, -1).T
    np.testing.assert_allclose(residual, expected, atol=1e-5)
    np.testing.assert_allclose(
        pulled.reshape(3, -1).T, dense(responses).T @ (precision * expected), atol=1e-4
    )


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
