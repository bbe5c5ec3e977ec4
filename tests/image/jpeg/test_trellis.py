from itertools import product

import numpy as np
import pytest

from videocodec.image.jpeg import runlength, trellis

# Like a real table's, these grow with both the run and the size.
SYMBOL_BITS = np.tile(2 + (np.arange(256) >> 4) / 2 + 1.7 * runlength.VALUE_BITS, (4, 1))


def problem_of(coefficients, worth):
    count = len(coefficients)
    floats = (np.ones(count), np.ones((1, 64)), np.full((1, 64), worth), SYMBOL_BITS)
    return trellis.Problem(
        np.float32(coefficients), np.zeros(count, np.uint8), *map(np.float32, floats)
    )


def cost(problem, levels):
    bits = runlength.count_symbols(levels, problem.planes) * SYMBOL_BITS[:2]
    return bits.sum() + (problem.error_costs * (problem.coefficients - levels) ** 2).sum()


def least_cost(problem, where, choices):
    levels, costs = np.zeros(problem.coefficients.shape, np.int16), []
    for levels[where] in product(*choices):
        costs.append(cost(problem, levels))
    return min(costs)


@pytest.mark.parametrize("seed", range(12))
def test_ac_levels_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    places, values = rng.choice(np.arange(1, 64), 4, replace=False), rng.uniform(0.5, 4.4, 4)
    coefficients = np.zeros((1, 64))
    coefficients[0, places] = values
    problem = problem_of(coefficients, worth=3)
    best = least_cost(problem, (0, places), [range(round(value) + 1) for value in values])
    assert cost(problem, trellis.best_levels(problem)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(4))
def test_dc_levels_beat_every_way_of_rounding(seed):
    coefficients = np.zeros((7, 64))
    coefficients[:, 0] = values = np.random.default_rng(seed).normal(0, 2, 7)
    problem = problem_of(coefficients, worth=2)
    best = least_cost(
        problem, (slice(None), 0), zip(np.floor(values), np.ceil(values), strict=True)
    )
    assert cost(problem, trellis.best_levels(problem)) <= best + 1e-4


def test_free_bits_give_plain_rounding_within_baseline_limits():
    coefficients = np.random.default_rng(0).normal(0, 500, (20, 64))
    levels = trellis.best_levels(problem_of(coefficients, worth=1e6))
    np.testing.assert_array_equal(levels[:, 1:], np.rint(coefficients[:, 1:]).clip(-1023, 1023))
    assert -1024 <= levels[:, 0].min() < levels[:, 0].max() <= 1023
