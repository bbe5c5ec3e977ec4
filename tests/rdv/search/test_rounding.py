import numpy as np
import pytest

from tests.rdv.search.canvases import broken_log2, coefficients, extent_of, scan
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Row, Float64Row, Int32Row
from videocodec.rdv.search import rounding

round_to_nearest = kernel(rounding.round_to_nearest.function)


@kernel
def round_by_cost(
    values: Float32Row,
    log_size: int,
    inverse_lambda: float,
    least: float,
    levels: Int32Row,
    cost: Float64Row,
) -> int:
    cost[0], extent = rounding.round_by_cost(values, log_size, inverse_lambda, least, levels)
    return extent


def plain_thrift(values, side, inverse_lambda, least):
    """The levels, and their cost."""
    up = max(0.5 - rounding._ROUNDING_UP_BITS / (8 * inverse_lambda), 0)
    sizes = 2 * np.maximum(np.floor(np.abs(values) / 2 + up), 1)
    energies = np.minimum(values**2, rounding._MOST_NEIGHBOUR_ENERGY)
    energies = np.r_[[rounding._ENERGY_ABOVE_BLOCK] * side, energies, [0] * side]
    around = sum(energies[side + step :][: len(values)] for step in (-1, 1, -side, side))
    bits = rounding._LEVEL_BITS + rounding._BITS_PER_DOUBLING * broken_log2(sizes)
    bits -= rounding._NEIGHBOUR_BITS * broken_log2(around + 1)
    gains = np.maximum(inverse_lambda * (values**2 - (np.abs(values) - sizes) ** 2) - bits, 0)
    order = scan(side)
    while order and abs(values[order[-1]]) <= least:
        order.pop()
    gained = np.r_[0, gains[order].cumsum() - rounding._REACH_BITS[: len(order)]]
    levels, kept = np.zeros_like(values), order[: gained.argmax()]
    levels[kept] = (np.sign(values) * sizes * (gains > 0))[kept]
    return levels, float(inverse_lambda * np.sum(values**2) - gained.max())


@pytest.mark.parametrize("log_size", [2, 3, 4, 5])
@pytest.mark.parametrize("peak", [0.05, 1, 8, 3000])
def test_plain_rounding_takes_the_nearest_even_multiple(log_size, peak):
    values = coefficients(1 << log_size, peak, 0)
    levels = np.empty(len(values), np.int32)
    extent = round_to_nearest(values, log_size, levels)
    assert np.array_equal(levels, 2 * np.rint(values / 2))
    assert extent == extent_of(levels, 1 << log_size)


@pytest.mark.parametrize("log_size", [2, 3, 4, 5])
@pytest.mark.parametrize(
    ("inverse_lambda", "least"), [(0.5, 1.25), (2.7, 1.25), (2.7, 2.5), (16.0, 1.0)]
)
def test_rounding_by_cost_keeps_the_levels_that_pay_and_ends_where_it_has_gained_most(
    log_size, inverse_lambda, least
):
    for seed, peak in enumerate(np.geomspace(0.3, 100, 24)):
        values = coefficients(1 << log_size, peak, seed)
        expected, expected_cost = plain_thrift(values, 1 << log_size, inverse_lambda, least)
        levels, cost = np.empty(len(values), np.int32), np.empty(1)
        extent = round_by_cost(values, log_size, inverse_lambda, least, levels, cost)
        assert extent == extent_of(expected, 1 << log_size)
        assert not extent or np.array_equal(levels, expected)
        noise = inverse_lambda * float(values @ values) / 1e6  # of float32
        assert cost[0] == pytest.approx(expected_cost, rel=1e-4, abs=noise)
