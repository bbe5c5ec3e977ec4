"""The transforms' scans and bases, and what a level stands for at each QP (clause 8.5)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.h264.syntax.modes import QP_COUNT
from videocodec.h264.syntax.tables import CHROMA_QP
from videocodec.kernels.arrays import Float32Stack, Float64Grid, Int32Stack, Int64Row

# Tables of steps. Plane p has table p for its 4x4 blocks, and DC_TABLES + p for their DCs.
TABLE_8X8, DC_TABLES, TABLES = 3, 4, 7

# The rows of the inverse transforms.
BASIS_4 = np.array([(2, 2, 2, 2), (2, 1, -1, -2), (2, -2, -2, 2), (1, -2, 2, -1)]) / 2
BASIS_8 = np.array(
    [
        (8, 8, 8, 8, 8, 8, 8, 8),
        (12, 10, 6, 3, -3, -6, -10, -12),
        (8, 4, -4, -8, -8, -4, 4, 8),
        (10, -3, -12, -6, 6, 12, 3, -10),
        (8, -8, -8, 8, 8, -8, -8, 8),
        (6, -12, 3, 10, -10, -3, 12, -6),
        (4, -8, 8, -4, -4, 8, -8, 4),
        (3, -6, 10, -12, 12, -10, 6, -3),
    ]
) / 8  # fmt: skip
HADAMARD_4 = np.sign(BASIS_4)

# normAdjust by QP % 6 and by class of position, and those classes.
_NORMS_4 = np.array(
    [(10, 16, 13), (11, 18, 14), (13, 20, 16), (14, 23, 18), (16, 25, 20), (18, 29, 23)]
)
_NORMS_8 = np.array(
    [
        (20, 18, 32, 19, 25, 24),
        (22, 19, 35, 21, 28, 26),
        (26, 23, 42, 24, 33, 31),
        (28, 25, 45, 26, 35, 33),
        (32, 28, 51, 30, 40, 38),
        (36, 32, 58, 34, 46, 43),
    ]
)
_CLASSES_4 = np.tile([(0, 2), (2, 1)], (2, 2))
_CLASSES_8 = np.tile([(0, 3, 4, 3), (3, 1, 5, 1), (4, 5, 2, 5), (3, 1, 5, 1)], (2, 2))


def _zigzag(side: int) -> Int64Row:
    """The raster position of each place in the scan."""
    rows, columns = np.indices((side, side)).reshape(2, -1)
    diagonals = rows + columns
    return np.lexsort((np.where(diagonals % 2, rows, columns), diagonals))


SCAN_4, SCAN_8 = _zigzag(4), _zigzag(8)


def in_scan_order(subbands: NDArray[np.float64]) -> Float64Grid:
    """From a value for each plane's 8x8 subbands to one for each table and place."""
    tables = np.ones((TABLES, 64))
    # A 4x4 block's frequency k is the 8x8 block's 2k.
    tables[:TABLE_8X8, :16] = subbands[:, ::2, ::2].reshape(3, 16)[:, SCAN_4]
    tables[TABLE_8X8] = subbands[0].ravel()[SCAN_8]
    tables[DC_TABLES:] = subbands[:, :1, 0]
    return tables


class Scaling(NamedTuple):
    """By table, luma QP and place in the scan."""

    factors: Int32Stack  # LevelScale, shifted up by QP / 6
    steps: Float32Stack  # what a level of one stands for in an orthonormal transform

    @classmethod
    def of(cls, lists: NDArray[np.int64], chroma_offset: int) -> "Scaling":
        """`lists` are the scaling lists, by table and place."""
        factors = np.ones((TABLES, QP_COUNT, 64), np.int32)
        steps = np.ones(factors.shape, np.float32)
        luma_qps = np.arange(QP_COUNT)
        chroma_qps = CHROMA_QP[np.clip(luma_qps + chroma_offset, 0, QP_COUNT - 1)]
        small, large = (
            (_NORMS_4, _CLASSES_4, BASIS_4, SCAN_4),
            (_NORMS_8, _CLASSES_8, BASIS_8, SCAN_8),
        )
        for table in range(DC_TABLES):
            qps = chroma_qps.astype(np.int64) if 0 < table < TABLE_8X8 else luma_qps
            norms, classes, basis, scan = large if table == TABLE_8X8 else small
            scales = norms[qps % 6][:, classes.ravel()[scan]] * lists[table, : len(scan)]
            scales <<= (qps // 6)[:, None]
            factors[table, :, : len(scan)] = scales
            lengths = np.linalg.norm(basis, axis=1)
            gains = np.outer(lengths, lengths).ravel()[scan] / (64 * len(scan))
            steps[table, :, : len(scan)] = scales * gains
        factors[DC_TABLES:], steps[DC_TABLES:] = factors[:3, :, :1], steps[:3, :, :1]
        return cls(factors, steps)
