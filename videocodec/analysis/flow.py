"""The look-ahead's motion between two source frames: optical flow, refined by a block search."""

from functools import partial

import cv2
import numpy as np

from videocodec.bitstream.cells import quadrant
from videocodec.bitstream.motion.compensate import Sampling, as_references, read_hypothesis
from videocodec.bitstream.motion.field import (
    LONGEST,
    QUARTER_BITS,
    STILL,
    Field,
    References,
    hypothesis,
    is_in_field,
    new_field,
    place,
)
from videocodec.bitstream.planes import MARGIN, SAMPLE_SCALE, by_strips, clip_samples, right_of
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int16Stack
from videocodec.picture import Pixels
from videocodec.runtime.threads import ONE_THREAD, Threads
from videocodec.search.motion.match import Block, MatchCache, better, follow_gradient, forget, match

_BLOCK, _SHRINK = 16, 4
_SMALLEST_THUMBNAIL = 32  # OpenCV's flow refuses, or crashes on, less
# Lambda is not known yet, so the search uses a middling one: that of a step of 12 levels.
_INVERSE_LAMBDA = 8.7 / (12 * SAMPLE_SCALE) ** 2
_GOOD_ENOUGH_BITS = 60.0


def thumbnail(luma: Pixels) -> Pixels:
    """Luma at a quarter of its size, over whole blocks."""
    sides = [max(side + -side % _BLOCK, _SHRINK * _SMALLEST_THUMBNAIL) for side in luma.shape]
    below, beside = sides[0] - luma.shape[0], sides[1] - luma.shape[1]
    whole: cv2.typing.MatLike = luma
    if below or beside:
        whole = cv2.copyMakeBorder(luma, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    for _ in range(2):  # OpenCV has a fast path for halving
        whole = cv2.resize(whole, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return np.asarray(whole, np.uint8)


class Follower:
    """Finds where each block of a frame is in the next one."""

    def __init__(self, threads: Threads = ONE_THREAD) -> None:
        self._threads = threads
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)

    def follow(
        self,
        luma: Int16Stack,
        small: Pixels,
        next_luma: Int16Stack,
        next_small: Pixels,
        shift: int = STILL,
    ) -> Field:
        """`shift` is one more hypothesis for every block to try."""
        self._flow.setFinestScale(1)  # each time: on small pictures, `calc` changes it
        dense = self._flow.calc(small, next_small, None)  # type: ignore[call-overload]
        field = new_field(luma, 1)
        references = as_references([next_luma])

        def refine(top: int, bottom: int) -> None:
            _refine(luma, references, dense, shift, MatchCache.new(), field, top, bottom)

        by_strips(luma, self._threads, refine)
        return field


def still_field(luma: Int16Stack) -> Field:
    field = new_field(luma, 1)
    field.motions[:] = STILL
    return field


def follow_back(
    motion: Field, layer: Int16Stack, shift: tuple[int, int], threads: Threads = ONE_THREAD
) -> Int16Stack:
    """A layer of the next frame, moved block by block to where `follow` found it came from."""
    moved = np.empty_like(layer)
    by_strips(layer, threads, partial(_move_blocks, motion, as_references([layer]), shift, moved))
    return moved


@kernel
def _move_blocks(
    field: Field,
    references: References,
    shift: tuple[int, int],
    out: Int16Stack,
    top: int,
    bottom: int,
) -> None:
    height, width = _BLOCK >> shift[0], _BLOCK >> shift[1]
    sampling = Sampling(QUARTER_BITS + shift[0], QUARTER_BITS + shift[1], False)
    block = v.scratch((16, 32), np.int16)
    for plane in range(len(out)):
        for y in range(top, bottom, height):
            for x in range(MARGIN, right_of(out), width):
                down, across = (y - MARGIN) << shift[0], (x - MARGIN) << shift[1]
                one = field.motions[(MARGIN + down) >> 3, (MARGIN + across) >> 3]
                read_hypothesis(references, plane, one, y, x, sampling, height, width, block, 0)
                for row in range(height):
                    v.store(out, (plane, y + row, x), clip_samples(v.load(block, (row, 0), 16)))


@inline
def _quarters(flow: float) -> int:
    return int(flow * 4 * _SHRINK + LONGEST + 0.5) - LONGEST if abs(flow) < LONGEST else 0


@inline
def _best_motion(block: Block, flow: Float32Stack, shift: int, field: Field, top: int) -> int:
    """The strip above `top` is another thread's."""
    y, x = block.y, block.x
    centre = flow[(y - MARGIN + _BLOCK // 2) // _SHRINK, (x - MARGIN + _BLOCK // 2) // _SHRINK]
    left = field.motions[y >> 3, (x - 1) >> 3]
    above = field.motions[(y - 1) >> 3, x >> 3] if y > top else 0
    base = left or above or STILL
    found = match(block, base)
    for start in (above or base, hypothesis(0, _quarters(centre[1]), _quarters(centre[0])), STILL):
        if found.error > _GOOD_ENOUGH_BITS and start not in (base, found.motion):
            found = better(block, found, match(block, start), base)
    if shift not in (STILL, base) and found.error > _GOOD_ENOUGH_BITS:
        found = better(block, found, match(block, shift), shift)
    return follow_gradient(block, found, base, False, 3).motion


@kernel
def _refine(
    source: Int16Stack,
    references: References,
    flow: Float32Stack,
    shift: int,
    cache: MatchCache,
    field: Field,
    top: int,
    bottom: int,
) -> None:
    sampling = Sampling(QUARTER_BITS, QUARTER_BITS, False)
    for y in range(top, bottom, _BLOCK):
        for x in range(MARGIN, right_of(source), _BLOCK):
            block = Block(source, references, y, x, _BLOCK, _INVERSE_LAMBDA, sampling, cache)
            forget(cache)
            motion = _best_motion(block, flow, shift, field, top)
            for cell in range(4):
                row, column = quadrant(y, x, 4, cell)
                if is_in_field(field, row, column):
                    place(field, row, column, 3, motion, False)
