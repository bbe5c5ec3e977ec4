"""The look-ahead's motion between two source frames: optical flow, refined by a block search."""

import cv2
import numpy as np

from videocodec.coding.knobs import KNOBS
from videocodec.coding.planes import MARGIN, SAMPLE_SCALE, bottom_of, right_of
from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Float32Stack, Int16Stack
from videocodec.motion.compensate import as_references
from videocodec.motion.field import STILL, Field, References, hypothesis, new_field, place
from videocodec.motion.match import Block, descend, mismatch
from videocodec.motion.syntax import is_in_field, rough_bits
from videocodec.picture import Pixels

_BLOCK = 16
_SMALLEST_THUMBNAIL = 32  # OpenCV's flow refuses, or crashes on, less
# A middling price, since the slope is not known yet: that of a step of 12 levels.
_PRICE = 8.7 / (12 * SAMPLE_SCALE) ** 2


def thumbnail(luma: Pixels) -> Pixels:
    """Luma at half size, over whole blocks."""
    sides = [max(side + -side % _BLOCK, 2 * _SMALLEST_THUMBNAIL) for side in luma.shape]
    below, beside = sides[0] - luma.shape[0], sides[1] - luma.shape[1]
    whole = cv2.copyMakeBorder(luma, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    return np.asarray(cv2.resize(whole, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))


def follow(luma: Int16Stack, small: Pixels, next_luma: Int16Stack, next_small: Pixels) -> Field:
    """Where each block of a frame is found in the next one."""
    estimator = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    estimator.setFinestScale(1 if min(small.shape) < 128 else 2)
    dense = estimator.calc(small, next_small, None)  # type: ignore[call-overload]
    centres = dense[_BLOCK // 4 :: _BLOCK // 2, _BLOCK // 4 :: _BLOCK // 2]
    field = new_field(luma, [1])
    _refine(luma, as_references([next_luma]), np.nan_to_num(8 * centres), field, KNOBS)
    return field


@kernel
def _refine(
    source: Int16Stack, references: References, flow: Float32Stack, field: Field, knobs: Float32Row
) -> None:
    starts = v.scratch(4, np.int64)
    for y in range(MARGIN, bottom_of(source), _BLOCK):
        for x in range(MARGIN, right_of(source), _BLOCK):
            block = Block(source, references, field.distances, y, x, _BLOCK, _PRICE, knobs)
            across, down = flow[(y - MARGIN) // _BLOCK, (x - MARGIN) // _BLOCK]
            left, above = field.motions[y >> 3, x - 1 >> 3], field.motions[y - 1 >> 3, x >> 3]
            base = left or above or STILL
            starts[0], starts[1], starts[2] = base, above or base, STILL
            starts[3] = hypothesis(0, round(down), round(across))
            best, best_error, lowest = base, 0.0, 1e20
            for index in range(4):
                if index == 0 or starts[index] != base:
                    error = mismatch(block, starts[index])
                    cost = error + rough_bits(starts[index], base, field.distances)
                    if cost < lowest:
                        best, best_error, lowest = starts[index], error, cost
            if best_error > knobs[38]:
                best, best_error = descend(block, best, best_error, base, False, 4, 6)
                best, best_error = descend(block, best, best_error, base, False, 2, 1)
            best, _ = descend(block, best, best_error, base, False, 1, 3)
            if is_in_field(field, y + 8, x + 8):
                place(field, y, x, 4, best, False)
            else:
                for cell in range(4):
                    top, side = y + 8 * (cell >> 1), x + 8 * (cell & 1)
                    if is_in_field(field, top, side):
                        place(field, top, side, 3, best, False)
