import numpy as np
import pytest

from videocodec.rdv.syntax import bits

QUANTILES = 2**24 - 3


def plain_runs(chances, values):
    """The interval that each run of decisions narrows the quantiles to."""
    low, high = 0, QUANTILES
    for chance, value in zip(chances, values, strict=True):
        if high - low < 2**15:
            yield low, high
            low, high = 0, QUANTILES
        cut = low + (high - low) * (2**15 - chance) // 2**15
        low, high = (cut, high) if value else (low, cut)
    yield low, high


@pytest.mark.parametrize("count", [1, 50, 80_000])  # the last takes more than one batch
def test_runs_are_the_intervals_of_plain_arithmetic_coding(count):
    random = np.random.default_rng(count)
    chances = random.choice([4, 900, 2**14, 30_000, 2**15 - 4], count)
    values = random.integers(0, 2, count)
    rows = np.concatenate(list(bits.runs_of((2 * chances + values).astype(np.uint16))))
    low, high = np.transpose(list(plain_runs(chances.tolist(), values.tolist())))
    assert np.all(high > low)
    assert np.array_equal(rows, np.c_[low, high - low - 1, QUANTILES - high + 1])


def test_no_notes_make_no_runs():
    assert list(bits.runs_of(np.empty(0, np.uint16))) == []
