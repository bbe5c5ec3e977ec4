"""Intra block copy: a block is predicted from an earlier place in its own picture.

Text and icons repeat exactly, so this is the tool that screens need most.
"""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack
from videocodec.planes.samples.motion import vector_of
from videocodec.planes.samples.stack import MARGIN
from videocodec.rdv.syntax.cells import comes_before, is_inside


@inline
def can_copy(samples: Int16Stack, top: int, y: int, x: int, size: int, vector: int) -> bool:
    """Whether all that the vector points to is finished, and in the band that starts at `top`."""
    down, across = vector_of(vector)
    last_y, last_x = y + down + size - 1, x + across + size - 1
    is_within = y + down >= top and x + across >= MARGIN and is_inside(samples, last_y, last_x)
    return is_within and comes_before(last_y, last_x, y, x)


@subkernel
def predict(
    samples: Int16Stack,
    plane: int,
    top: int,
    y: int,
    x: int,
    size: int,
    vector: int,
    block: Int16Grid,
) -> None:
    """Mid-grey, if the vector cannot be followed."""
    (down, across), possible = vector_of(vector), can_copy(samples, top, y, x, size, vector)
    for row in range(size):
        line = v.splat(0, np.int16, 32)
        if possible:
            line = v.load(samples, (plane, y + down + row, x + across), 32)
        v.store(block, (row, 0), line)
