"""The intervals cover the true ratio about as often as they claim."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rgbeval.scoring.intervals import (
    Ratio,
    block_squares,
    paired_ratio,
    replicated_ratio,
    square_quarters,
)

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


@pytest.mark.parametrize(("likeness", "tail"), [(0.8, 0), (0, 0), (0.8, 0.7), (0, 0.7)])
def test_on_one_short_coast_quarters_cover_and_tell_errors_five_times_apart(likeness, tail):
    """The region is six footprints wide. With a tail, a few places have most of the error."""
    random, (y_km, x_km) = np.random.default_rng(0), np.indices((30, 30)).reshape(2, -1) - 14.5
    quarters, is_coast = square_quarters(x_km, y_km, 30, 5), np.abs(y_km - 0.7 * x_km) < 2.5
    assert np.bincount(quarters).tolist() == [25] * 36
    by_blocks, by_quarters = [], []
    for _ in range(TRIALS):
        size, *fields = field(random, 5)[:, :30, :30].reshape(5, 1, -1)
        shared, own = is_coast * np.exp(tail * size) * fields[:2] + 0.03 * np.array(fields[2:])
        errors = 0.2 * (likeness * shared + np.sqrt(1 - likeness**2) * own), shared
        coarse, fine = (
            [("here", *(block_squares(error, labels, 36) for error in errors))]
            for labels in (quarters // 4, quarters)
        )
        by_blocks.append(paired_ratio(coarse))
        by_quarters.append(paired_ratio(coarse, fine))
    given = [ratio for ratio in by_quarters if ratio.low > 0]
    before, after = (np.mean([r.is_lower for r in own]) for own in (by_blocks, by_quarters))
    assert 0.92 <= np.mean([ratio.low <= 0.2 <= ratio.high for ratio in given]) <= 0.99
    assert after > 0.8 and 1 - after < (1 - before) / 2


@pytest.mark.parametrize("true_ratio", [0.9, 1.0])
def test_the_advised_replicates_mostly_settle_a_comparison(true_ratio):
    random, count = np.random.default_rng(0), Ratio(true_ratio, spread=0.1).replicates_needed
    for factor, least, most in (1, 0.75, 0.95), (0.5, 0, 0.65):
        logs = random.normal(np.log(true_ratio), 0.1, (TRIALS, int(factor * count)))
        settled = [own.is_lower or own.is_equal for own in map(replicated_ratio, logs)]
        assert least < np.mean(settled) < most


def test_past_a_factor_of_two_it_is_told_as_a_ratio():
    assert Ratio(0.8, 0.7, 0.9).against("b") == "20.0 % below b (95 % interval 10.0 to 30.0 %)"
    assert Ratio(0.8, 0.1, 6.4).against("b") == "0.8 times that of b (95 % interval 0.1 to 6.4)"
    assert Ratio(0.2).against("b") == "0.2 times that of b"
