"""The intervals cover the true ratio about as often as they claim."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rgbeval.scoring.intervals import block_squares, paired_ratio

SIDE, PER_SIDE, TRIALS = 50, 5, 400
ROW, COLUMN = np.indices((SIDE, SIDE))
BLOCKS = (ROW * PER_SIDE // SIDE * PER_SIDE + COLUMN * PER_SIDE // SIDE).ravel()


def field(random, count):
    """Unit variance, blurred by a footprint half as wide as a block."""
    sigma = 5 / 2.355
    return (
        gaussian_filter(random.normal(size=(count, SIDE, SIDE)), (0, sigma, sigma), mode="wrap")
        * np.sqrt(4 * np.pi)
        * sigma
    )


def squares(random, runs, blur, noise, offset, where):
    """Two algorithms that share most of their blur and noise; the first has 0.8 of the error."""
    shared, own = (
        (
            where * blur * field(random, 1)
            + noise * field(random, runs)
            + offset * random.normal(size=(runs, 1, 1))
        )
        for _ in range(2)
    )
    errors = 0.8 * (0.8 * shared + 0.6 * own), shared
    return [block_squares(error.reshape(runs, -1), BLOCKS, PER_SIDE**2) for error in errors]


@pytest.mark.parametrize(
    ("runs", "blur", "noise", "offset", "where"),
    [
        pytest.param(8, 0, 1, 0, 1, id="noise alone"),
        pytest.param(1, 1, 1, 0, 1, id="one realisation"),
        pytest.param(8, 1, 0.1, 0, 1, id="blur, the same in every realisation"),
        pytest.param(8, 30, 0.5, 0, np.abs(ROW - 0.7 * COLUMN - 7) < 3, id="blur along a coast"),
        pytest.param(16, 0, 1, 0.3, 1, id="noise that spans the blocks"),
    ],
)
def test_coverage(runs, blur, noise, offset, where):
    random = np.random.default_rng(0)
    ratios = [
        paired_ratio([("here", *squares(random, runs, blur, noise, offset, where))])
        for _ in range(TRIALS)
    ]
    assert 0.92 <= np.mean([ratio.low <= 0.8 <= ratio.high for ratio in ratios]) <= 0.99


def test_a_case_given_twice_is_no_more_evidence_but_another_place_is():
    pair = squares(np.random.default_rng(0), 4, 1, 1, 0, 1)
    once, twice, elsewhere = (
        paired_ratio([(place, *pair) for place in places]) for places in ("a", "aa", "ab")
    )
    assert (twice.low, twice.high) == pytest.approx((once.low, once.high))
    assert once.low < elsewhere.low < elsewhere.value == pytest.approx(once.value)


def test_error_in_one_block_gives_no_interval():
    ratio = paired_ratio([("here", np.array([[4.0, 0, 0]]), np.array([[16.0, 0, 0]]))])
    assert ratio.value == 0.5 and np.isnan(ratio.low)
