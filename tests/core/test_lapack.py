"""The calls to LAPACK against numpy's own."""

import numpy as np
import pytest

from rgbeval.core.lapack import inverted


@pytest.mark.parametrize("order", [1, 7, 150])
def test_the_inverse_and_the_determinant(order):
    root = np.random.default_rng(order).normal(size=(order, order + 3))
    matrix = root @ root.T
    inverse, log_determinant = inverted(matrix.copy())
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), 1e-8, 1e-10)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_matrix_that_is_not_positive_definite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        inverted(np.array([[1.0, 2.0], [2.0, 1.0]]))
