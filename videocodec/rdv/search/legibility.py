"""Keeping letters true in a starved picture of a screen.

Among sharp letters, a 6 that has gained a stroke reads as an 8, and its squared error is small. So
a block that gains or loses a stroke pays a fine. Mending one stroke costs less than the fine. Where
mending costs more, so much is lost that nobody would trust what is left.
"""

import numpy as np

from videocodec.kernels import subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack
from videocodec.planes.samples.stack import SAMPLE_SCALE
from videocodec.rdv.samples.transform import load_piece
from videocodec.rdv.search.palette_choice import extremes

_MOST_BITS = 60.0
_TIMES_ITS_WORTH = (
    60.0  # of the worst sample's error, so that the fine fades with the whole picture
)
_STROKE, _UNSEEN = 0.45, 12 * SAMPLE_SCALE  # an error of this share of the contrast, if it shows
_GROUND_SHARE, _GROUND_WITHIN = 1 / 4, 32  # of the samples; of the contrast, as a divisor


@subkernel
def fine_for(
    source: Int16Stack, samples: Int16Stack, y: int, x: int, log_size: int, weight: float
) -> float:
    """In bits, for a reconstructed luma block. `weight` is what a squared error is worth."""
    errors = v.splat(0, np.int16, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        wanted = load_piece(source, 0, y, x, log_size, index)
        errors = v.maximum(
            errors, v.absolute(wanted - load_piece(samples, 0, y, x, log_size, index))
        )
    worst = float(v.largest(errors))
    if worst < _UNSEEN:
        return 0.0
    log_size = max(log_size, 3)  # a smaller block may show too little of the ground
    least, most, dark, light = extremes(source, y & -8, x & -8, log_size, _GROUND_WITHIN)
    if worst < _STROKE * (most - least) or max(dark, light) < _GROUND_SHARE * (1 << 2 * log_size):
        return 0.0
    return min(_TIMES_ITS_WORTH * weight * worst * worst, _MOST_BITS)
