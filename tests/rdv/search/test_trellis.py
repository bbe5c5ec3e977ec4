"""The trellis against slower searches. Every choice is costed by the real syntax."""

from itertools import product

import numpy as np
import pytest

from tests.rdv.search.canvases import INVERSE_LAMBDA, coefficients, extent_of, scan
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Row, Float64Row, Int32Row
from videocodec.rdv.search import trellis
from videocodec.rdv.syntax import bits, contexts
from videocodec.rdv.syntax import levels as syntax
from videocodec.rdv.syntax.cells import INTER
from videocodec.rdv.syntax.levels import Surroundings
from videocodec.rdv.syntax.modes import surroundings
from videocodec.rdv.syntax.trained import tables

code_extent = kernel(syntax.code_extent.function)
code_levels = kernel(syntax.code_levels.function)

# By state and parity. Odd states use the quantiser of odd multiples.
NEXT_STATE = [(0, 2), (5, 7), (1, 3), (4, 6), (2, 0), (7, 5), (3, 1), (6, 4)]
TRAINED, BLANK = tables()["luma_weights"], bits.new_weights(contexts.COUNT)
LEAST = 1.25


@kernel
def quantise(
    weights: Int32Row,
    block: Surroundings,
    values: Float32Row,
    inverse_lambda: float,
    levels: Int32Row,
    cost: Float64Row,
) -> int:
    cost[0], extent = trellis.quantise(
        weights, block, values, inverse_lambda, LEAST, levels, levels
    )
    return extent


class Problem:
    def __init__(self, values, weights, inverse_lambda=INVERSE_LAMBDA):
        self.values, self.weights, self.inverse_lambda = values, weights, inverse_lambda
        self.side = int(np.sqrt(len(values)))
        self.order = scan(self.side)
        self.block = surroundings((0, 0, 0), self.side.bit_length() - 1, INTER, 0, 0)

    def solved(self):
        """The trellis's levels, and what it says they cost."""
        levels, cost = np.empty(len(self.values), np.int32), np.empty(1)
        extent = quantise(self.weights, self.block, self.values, self.inverse_lambda, levels, cost)
        levels *= extent > 0
        assert extent == extent_of(levels, self.side)
        return levels, cost[0]

    def bits(self, levels):
        counter, extent = bits.counter(self.weights), extent_of(levels, self.side)
        code_extent(counter, self.block, extent)
        if extent:
            spent = np.zeros(128, np.int64)
            code_levels(counter, self.block, extent, True, levels.copy(), levels, spent)
        return bits.bits_spent(counter)

    def cost(self, levels):
        return self.bits(levels) + self.inverse_lambda * np.sum((self.values - levels) ** 2)

    def multiples(self, indices):
        """From each place's index in its quantiser, listed from DC outwards."""
        levels, state = np.zeros(len(self.values), np.int32), 0
        for place, index in reversed(list(zip(self.order, indices, strict=False))):
            levels[place] = np.copysign(max(2 * index - state % 2, 0), self.values[place])
            state = NEXT_STATE[state][index % 2]
        return levels

    def near(self, place):
        """The indices that either quantiser might want."""
        below = int(abs(self.values[place]) / 2)
        return range(max(below - 1, 0), below + 3)


def plain_viterbi(problem):
    """For blank weights, under which every decision costs one bit whatever its context."""

    def bits_of(index):
        return 1 if index == 0 else index + 2 if index < 4 else 4 + 2 * (index - 3).bit_length()

    paths, dropped = {}, 0.0
    for rank, place in reversed(list(enumerate(problem.order))):
        size = abs(float(problem.values[place]))
        opening = problem.bits(problem.multiples([0] * rank + [1])) - rank - bits_of(1)
        sources = [(state, *path) for state, path in paths.items()]
        paths = {}
        for state, cost, indices in [*sources, (0, dropped + opening, ())]:
            for index in {0, *problem.near(place)} - (set() if indices else {0}):
                error = size - max(2 * index - state % 2, 0)
                path = cost + bits_of(index) + problem.inverse_lambda * error**2, (index, *indices)
                after = NEXT_STATE[state][index % 2]
                paths[after] = min(path, paths.get(after, path))
        dropped += problem.inverse_lambda * size**2
    return min(problem.multiples(min(paths.values())[1]), problem.multiples([]), key=problem.cost)


@pytest.mark.parametrize("side", [4, 8, 16, 32])
@pytest.mark.parametrize("inverse_lambda", [0.01, INVERSE_LAMBDA, 16.0])
def test_the_levels_follow_the_state_machine_and_stay_near_their_values(side, inverse_lambda):
    for seed, peak in enumerate(np.geomspace(0.5, 20_000, 12)):
        problem = Problem(coefficients(side, peak, seed), TRAINED, inverse_lambda)
        levels, _ = problem.solved()
        indices = (np.abs(levels[problem.order]) + 1) // 2
        assert np.array_equal(levels, problem.multiples(indices))
        assert np.abs(levels - problem.values)[levels != 0].max(initial=0) < 7


def test_the_trellis_is_near_the_best_of_all_choices():
    found = best = 0
    for seed in range(12):
        values = coefficients(4, 4, seed)
        values[scan(4)[5:]] = 0
        problem = Problem(values, TRAINED)
        choices = product(*map(problem.near, problem.order[:5]))
        best += min(problem.cost(problem.multiples(indices)) for indices in choices)
        found += problem.cost(problem.solved()[0])
    assert found == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("side", "peak"), [(4, 3), (4, 10), (8, 5), (8, 15), (16, 8)])
def test_the_trellis_is_near_a_plain_viterbi_search(side, peak):
    problems = [Problem(coefficients(side, peak, seed), BLANK) for seed in range(64 // side)]
    found = sum(problem.cost(problem.solved()[0]) for problem in problems)
    best = sum(problem.cost(plain_viterbi(problem)) for problem in problems)
    assert found == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("side", [4, 8, 16, 32])
@pytest.mark.parametrize("peak", [1, 4, 12])
def test_the_cost_that_it_reports_is_near_the_real_one(side, peak):
    """It guesses its contexts, and the bits of large levels."""
    problems = [Problem(coefficients(side, peak, seed), TRAINED) for seed in range(20)]
    levels, reported = zip(*(problem.solved() for problem in problems), strict=True)
    assert sum(reported) == pytest.approx(sum(map(Problem.cost, problems, levels)), rel=0.08)
