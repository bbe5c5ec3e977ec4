import numpy as np
import pytest

from tests.search.canvases import broken_log2, coefficients, extent_of, scan
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Row, Float64Row, Int32Row
from videocodec.search import rounding

round_to_nearest = kernel(rounding.round_to_nearest.function)


@kernel
def round_with_dead_zone(
    values: Float32Row,
    log_size: int,
    inverse_lambda: float,
    least: float,
    levels: Int32Row,
    cost: Float64Row,
) -> int:
    cost[0], extent = rounding.round_with_dead_zone(values, log_size, inverse_lambda, least, levels)
    return extent


def plain_thrift(values, side, inverse_lambda, least):
    """The levels, and their cost."""
    up = max(0.5 - rounding._ROUNDING_UP_BITS / (8 * inverse_lambda), 0)
    sizes = 2 * np.floor(np.abs(values) / 2 + up)
    order = scan(side)
    while order and abs(values[order[-1]]) <= max(least, 2.001 - 2 * up):
        sizes[order.pop()] = 0
    bits = rounding._BLOCK_BITS + rounding._PLACE_BITS * (len(order) - 1)
    bits += np.sum(
        rounding._LEVEL_BITS + rounding._BITS_PER_DOUBLING * broken_log2(sizes[sizes > 0])
    )
    cost, empty = (
        bits + inverse_lambda * np.sum((np.abs(values) - sizes) ** 2),
        inverse_lambda * np.sum(values**2),
    )
    return (np.sign(values) * sizes, cost) if order and cost < empty else (0 * sizes, empty)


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
def test_thrifty_rounding_is_a_dead_zone_that_drops_a_block_which_does_not_pay(
    log_size, inverse_lambda, least
):
    for seed, peak in enumerate(np.geomspace(0.3, 100, 24)):
        values = coefficients(1 << log_size, peak, seed)
        expected, expected_cost = plain_thrift(values, 1 << log_size, inverse_lambda, least)
        levels, cost = np.empty(len(values), np.int32), np.empty(1)
        extent = round_with_dead_zone(values, log_size, inverse_lambda, least, levels, cost)
        assert extent == extent_of(expected, 1 << log_size)
        assert not extent or np.array_equal(levels, expected)
        assert cost[0] == pytest.approx(expected_cost, rel=1e-4)
