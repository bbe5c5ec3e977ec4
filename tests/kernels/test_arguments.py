"""What a kernel reads of its arguments."""

from typing import Annotated, NamedTuple

import numpy as np
import pytest

from videocodec.kernels import kernel, subkernel
from videocodec.kernels.arrays import Float64Row, Int16Grid, Int32Stack


class Inner(NamedTuple):
    flag: bool
    tiles: Annotated[Int32Stack, (2, 3)]
    gain: float


class Outer(NamedTuple):
    corner: tuple[int, int]
    inner: Inner
    grids: tuple[Int16Grid, Int16Grid, Int16Grid]


@subkernel
def last_tile(inner: Inner) -> float:
    return inner.gain * inner.tiles[len(inner.tiles) - 1, 1, 2] * inner.flag


@kernel
def read_members(outer: Outer, index: int, out: Float64Row) -> None:
    out[0], out[1] = last_tile(outer.inner), outer.grids[index][outer.corner]


def outer_with(tiles):
    grids = tuple(np.arange(3 * width, dtype=np.int16).reshape(3, -1) for width in (2, 5, 7))
    return Outer((2, 1), Inner(True, tiles, 0.5), grids)


@pytest.mark.parametrize(("index", "expected"), [(0, 5), (1, 11), (2, 15)])
def test_members_of_nested_tuples_are_read_by_name_and_by_index(index, expected):
    out = np.zeros(2)
    read_members(outer_with(np.arange(24, dtype=np.int32).reshape(4, 2, 3)), index, out)
    assert out.tolist() == [11.5, expected]


def test_an_array_without_its_fixed_sides_is_refused():
    with pytest.raises(TypeError, match="expected a side of 3"):
        read_members(outer_with(np.zeros((4, 3, 2), np.int32)), 0, np.zeros(2))
