"""Each vector operation, compiled, against its numpy definition."""

from typing import NamedTuple

import numpy as np
import pytest

from videocodec.kernels import kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Int16Grid

SHUFFLE = (3, 3, 0, 7, 1, 2, 6, 5)


class Work(NamedTuple):
    source: Int16Grid
    result: Int16Grid
    gain: int


@subkernel
def scale_row(work: Work, row: int, lanes: v.Lanes) -> None:
    v.store(work.result, (row, 0), v.scale_q15(v.load(work.source, (row, 1), lanes), work.gain))


@kernel
def integer_operations(work: Work) -> int:
    scale_row(work, 0, 4)
    scale_row(work, 1, 8)
    scale_row(work, 2, 64)
    a, b = v.load(work.source, (3, 2), 16), v.load_block(work.source, (4, 3), 4, 4)
    out = work.result
    v.store(out, (3, 0), (a + b) * 3 - (a >> 2) + (b << 1))
    v.store(out, (4, 0), v.where(a < b, -a, 7) | (b & 5))
    v.store(out, (5, 0), v.minimum(v.absolute(a), 900) + v.maximum(a, b))
    v.store(out, (6, 0), v.swap(a, 2) - v.transpose(b, 4))
    v.store(out, (7, 0), v.permute(a, SHUFFLE) + v.splat(9, np.int16, 8))
    dots = v.dot_pairs(v.load(work.source, (9, 1), 32), -0x1234_5678)
    v.store(out, (10, 0), v.reinterpret(dots, np.int16))
    v.store(
        out,
        (11, 0),
        v.reinterpret(v.dot_pairs(v.load(work.source, (9, 1), 4), 0x7FFF_8000), np.int16),
    )
    squares = v.dot_pairs(a >> 1, v.reinterpret(b, np.int32))
    v.store(out, (9, 32), v.reinterpret(squares, np.int16))
    spare = v.scratch((2, 16), np.int16)
    v.store(spare, (1, 0), a)
    v.store_block(out, (8, 5), 2, v.load(spare, (1, 0), 16))
    return int(v.total(v.convert(a, np.int32)) + v.largest(b) - v.smallest(b) + a[3])


@kernel
def float_operations(grid: Float32Grid, factor: float) -> float:
    a = v.load(grid, (0, 0), 8)
    v.store(grid, (1, 0), v.multiply_add(a, factor, v.absolute(a)) / 4)
    v.store(grid, (2, 0), v.convert(v.reinterpret(a, np.int32) >> 23, np.float32))
    v.store(grid, (3, 0), v.convert(v.convert(a, np.int32), np.float32))
    return float(v.total(v.where(a > 0, a, 0)))


@kernel
def triangle(number: int) -> int:
    if number == 0:
        return 0
    return number + triangle(number - 1)


def test_integer_operations_equal_numpy():
    source = np.random.default_rng(1).integers(-32768, 32768, (12, 80), dtype=np.int16)
    compiled, plain = (Work(source, np.zeros_like(source), -23170) for _ in range(2))
    assert integer_operations(compiled) == integer_operations.function(plain)
    assert compiled.result.any()
    np.testing.assert_array_equal(compiled.result, plain.result)


def test_float_operations_equal_numpy():
    compiled = np.random.default_rng(2).normal(0, 50, (4, 8)).astype(np.float32)
    plain = compiled.copy()
    assert float_operations(compiled, 0.3) == pytest.approx(float_operations.function(plain, 0.3))
    np.testing.assert_allclose(compiled, plain, rtol=1e-6)


def test_a_kernel_may_call_itself():
    assert triangle(10) == 55


@pytest.mark.parametrize(
    "grid", [np.zeros((4, 8)), np.zeros(32, np.float32), np.zeros((4, 16), np.float32)[:, ::2]]
)
def test_an_array_that_would_be_misread_is_refused(grid):
    with pytest.raises(TypeError, match="contiguous"):
        float_operations(grid, 1.0)


@pytest.mark.parametrize("arguments", [(), ([0.0] * 32, 1.0), ("grid", "one"), ("grid", 1.0, 2.0)])
def test_other_wrong_arguments_are_refused(arguments):
    grid = np.zeros((4, 8), np.float32)
    with pytest.raises(TypeError, match="kernel float_operations expected"):
        float_operations(*(grid if each == "grid" else each for each in arguments))
