"""Intra block copy: a luma block is predicted from an earlier place in its own picture.

Text and icons repeat exactly, so this is the tool that screens need most. A *block vector* is
packed like a motion hypothesis, in whole samples.
"""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Grid
from videocodec.planes.samples.motion import STILL, hypothesis, vector_of
from videocodec.planes.samples.stack import MARGIN, REGION
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_number
from videocodec.rdv.syntax.cells import COPY, cell_at, comes_before, is_inside, mode_of

NO_VECTORS = np.empty((0, 0), np.int32)
_ACROSS_ORDER = 4


@inline
def can_copy(samples: Int16Stack, top: int, y: int, x: int, size: int, vector: int) -> bool:
    """Whether all that the vector points to is finished, and in the band that starts at `top`."""
    down, across = vector_of(vector)
    last_y, last_x = y + down + size - 1, x + across + size - 1
    is_within = y + down >= top and x + across >= MARGIN and is_inside(samples, last_y, last_x)
    return is_within and comes_before(last_y, last_x, y, x)


@subkernel
def predict(
    samples: Int16Stack, top: int, y: int, x: int, size: int, vector: int, block: Int16Grid
) -> None:
    """Mid-grey, if the vector cannot be followed."""
    (down, across), possible = vector_of(vector), can_copy(samples, top, y, x, size, vector)
    for row in range(size):
        line = v.splat(0, np.int16, 32)
        if possible:
            line = v.load(samples, (0, y + down + row, x + across), 32)
        v.store(block, (row, 0), line)


@inline
def _vector_at(cells: Int32Grid, vectors: Int32Grid, y: int, x: int) -> int:
    return cell_at(vectors, y, x) if mode_of(cell_at(cells, y, x)) == COPY else 0


@subkernel
def neighbouring_vectors(
    cells: Int32Grid, vectors: Int32Grid, top: int, y: int, x: int
) -> tuple[int, int]:
    """Those of the blocks to the left and above, if they differ. Zeros for none come last."""
    left = _vector_at(cells, vectors, y, x - 1)
    above = _vector_at(cells, vectors, y - 1, x) if y > top else 0
    return left or above, above if left and above != left else 0


@subkernel
def code_vector(coder: BitCoder, nearby: tuple[int, int], vector: int) -> int:
    for index, other in enumerate(nearby):
        if other and code_bit(coder, (contexts.SAME_VECTOR + index,), vector == other):
            return other
    down, across = vector_of(vector or STILL)
    near_down = vector_of(nearby[0] or STILL)[0]
    if code_bit(coder, (contexts.SAME_HEIGHT + (nearby[0] != 0),), down == near_down):
        down = near_down
    else:
        down = REGION - _code_height(coder, REGION - down)
    size = code_number(coder, contexts.COPY_ACROSS, _ACROSS_ORDER, abs(across))
    is_left = size and code_bit(coder, (contexts.COPY_LEFT + (down < 0),), across < 0)
    return hypothesis(0, down, -size if is_left else size)


@inline
def _code_height(coder: BitCoder, height: int) -> int:
    """Every value of the low bits has odds of its own, so that the spacing of lines is learnt."""
    high = code_number(coder, contexts.COPY_FAR_UP, 0, height >> contexts.HEIGHT_BITS)
    node = 1
    for place in range(contexts.HEIGHT_BITS):
        node += (1 + code_bit(coder, (contexts.COPY_UP + node,), (height >> place) & 1)) << place
    return (high << contexts.HEIGHT_BITS) + node - (1 << contexts.HEIGHT_BITS)
