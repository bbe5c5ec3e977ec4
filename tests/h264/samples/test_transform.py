"""The integer transforms and their steps, against matrices. test_contract holds them to the bit."""

import numpy as np
import pytest

from videocodec.h264.samples import scaling, transform
from videocodec.h264.search.spectrum import forward_4x4, forward_8x8

FLAT = scaling.Scaling.of(np.full((4, 64), 16), 0)
SIZES = [
    (4, 0, scaling.BASIS_4, scaling.SCAN_4, forward_4x4, transform.inverse_4x4),
    (8, scaling.TABLE_8X8, scaling.BASIS_8, scaling.SCAN_8, forward_8x8, transform.inverse_8x8),
]


@pytest.mark.parametrize("size", SIZES)
def test_the_forward_transform_is_orthonormal_and_in_scan_order(size):
    side, _, basis, scan, forward, _ = size
    errors = np.random.default_rng(0).normal(0, 50, (side, side)).astype(np.float32)
    unit = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    assert forward(errors.ravel()) == pytest.approx(
        (unit @ errors @ unit.T).ravel()[scan], abs=1e-3
    )
    assert (forward(errors.ravel()) ** 2).sum() == pytest.approx((errors**2).sum(), rel=1e-5)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("qp", [13, 28, 41])
def test_a_level_comes_back_as_its_step(size, qp):
    side, table, _, _, forward, inverse = size
    levels = np.random.default_rng(qp).integers(-1, 2, side * side).astype(np.int32)
    scaled = (levels * FLAT.factors[table, qp, : side * side] + side * side // 2) // (side * side)
    samples = inverse(scaled).samples.astype(np.float32)
    assert forward(samples) == pytest.approx(levels * FLAT.steps[table, qp, : side * side], abs=1)


@pytest.mark.parametrize("size", SIZES)
def test_values_beyond_16_bits_are_noticed(size):
    side, *_, inverse = size
    assert inverse(np.full(side * side, 100, np.int32)).peak < transform.LARGEST_VALUE
    assert inverse(np.full(side * side, 4000, np.int32)).peak > transform.LARGEST_VALUE
