from itertools import product

import numpy as np
import pytest

from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int64Grid
from videocodec.rdv.search.wavefront import NO_ROW, Wavefront, next_region
from videocodec.runtime.threads import Threads


@kernel
def add_up(front: Wavefront, sums: Int64Grid) -> None:
    """Each region takes a while, and needs those to its left and above to its right."""
    row, column = next_region(front, NO_ROW)
    while row != NO_ROW:
        total = sums[row + 1, column] + sums[row, min(column + 2, front.columns)]
        for _ in range(3000):
            total = (total * 31 + 7) % 1009
        sums[row + 1, column + 1] += total + 1
        row, column = next_region(front, row)


@pytest.mark.parametrize("threads", [1, 2, 6])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (12, 20)], ids=str)
def test_each_region_is_done_once_and_after_its_neighbours(shape, threads):
    rows, columns = shape
    sums, expected = np.zeros((2, rows + 1, columns + 1), np.int64)
    front = Wavefront.over(*shape)
    with front.helped(lambda front: add_up(front, sums), Threads(threads)):
        add_up(front, sums)
    factor = pow(31, 3000, 1009)
    offset = 7 * (factor - 1) * pow(30, -1, 1009)
    for row, column in product(range(rows), range(columns)):
        total = expected[row + 1, column] + expected[row, min(column + 2, columns)]
        expected[row + 1, column + 1] = (total * factor + offset) % 1009 + 1
    assert np.array_equal(sums, expected)


def test_a_thread_that_finds_nothing_ready_leaves_the_rest_to_the_one_at_work():
    front, sums = Wavefront.over(3, 4), np.zeros((4, 5), np.int64)
    assert next_region(front, NO_ROW) == (0, 0)
    add_up(front, sums)
    assert not sums.any()
    regions, row = [], 0
    while (region := next_region(front, row))[0] != NO_ROW:
        regions.append(region)
        row = region[0]
    assert regions == list(product(range(3), range(4)))[1:]
