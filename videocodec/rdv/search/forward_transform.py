"""The forward transforms, in floats: the inverses of the decoder's integer matrices."""

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row
from videocodec.rdv.samples.transform import (
    BASES,
    BASIS_BITS,
    integer_matrices,
    matrix_table,
    multiply,
)


def _inverses(size: int) -> list[v.Vector]:
    # Rounded, so that the last digits of LAPACK's result do not reach the stream.
    return [
        np.linalg.inv(whole.T / 2**BASIS_BITS).round(7) + 0.0 for whole in integer_matrices(size)
    ]


_ANALYSIS = matrix_table(_inverses, np.float32)


@inline
def forward(block: Float32Row, log_size: int, basis: int, coefficients: Float32Row) -> None:
    size, half_done = 1 << log_size, v.scratch(1024, np.float32)
    multiply(block, _ANALYSIS[log_size, BASES[basis, 1], 1], half_done, size, size, log_size)
    multiply(_ANALYSIS[log_size, BASES[basis, 0], 0], half_done, coefficients, size, size, log_size)
