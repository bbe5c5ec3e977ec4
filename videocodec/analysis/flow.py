"""The look-ahead's motion between two source frames: optical flow, refined by a block search."""

import cv2
import numpy as np

from videocodec.kernels import inline, kernel
from videocodec.kernels.arrays import Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Pixels
from videocodec.planes.samples.interpolate import References, Sampling, as_references
from videocodec.planes.samples.motion import LONGEST, QUARTER_BITS, STILL, hypothesis, new_motions
from videocodec.planes.samples.stack import (
    MARGIN,
    SAMPLE_SCALE,
    bottom_of,
    by_strips,
    quadrant,
    right_of,
)
from videocodec.planes.search.alignment import FLOW_BLOCK
from videocodec.planes.search.match import Block, MatchCache, better, follow_gradient, forget, match
from videocodec.runtime.threads import ONE_THREAD, Threads

_SHRINK = 4
_SMALLEST_THUMBNAIL = 32  # OpenCV's flow refuses, or crashes on, less
# Lambda is not known yet, so the search uses a middling one: that of a step of 12 levels.
_INVERSE_LAMBDA = 8.7 / (12 * SAMPLE_SCALE) ** 2
_GOOD_ENOUGH_BITS = 60.0


def thumbnail(luma: Pixels) -> Pixels:
    """Luma at a quarter of its size, over whole blocks."""
    sides = [max(side + -side % FLOW_BLOCK, _SHRINK * _SMALLEST_THUMBNAIL) for side in luma.shape]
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
    ) -> Int64Grid:
        """`shift` is one more hypothesis for every block to try."""
        self._flow.setFinestScale(1)  # each time: on small pictures, `calc` changes it
        dense = self._flow.calc(small, next_small, None)  # type: ignore[call-overload]
        motions = new_motions(luma)
        references = as_references([next_luma])

        def refine(top: int, bottom: int) -> None:
            _refine(luma, references, dense, shift, MatchCache.new(), motions, top, bottom)

        by_strips(luma, self._threads, refine)
        return motions


@inline
def _quarters(flow: float) -> int:
    return int(flow * 4 * _SHRINK + LONGEST + 0.5) - LONGEST if abs(flow) < LONGEST else 0


@inline
def _best_motion(block: Block, flow: Float32Stack, shift: int, motions: Int64Grid, top: int) -> int:
    """The strip above `top` is another thread's."""
    y, x = block.y, block.x
    centre = flow[
        (y - MARGIN + FLOW_BLOCK // 2) // _SHRINK, (x - MARGIN + FLOW_BLOCK // 2) // _SHRINK
    ]
    left = motions[y >> 3, (x - 1) >> 3]
    above = motions[(y - 1) >> 3, x >> 3] if y > top else 0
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
    motions: Int64Grid,
    top: int,
    bottom: int,
) -> None:
    sampling = Sampling(QUARTER_BITS, QUARTER_BITS, False)
    for y in range(top, bottom, FLOW_BLOCK):
        for x in range(MARGIN, right_of(source), FLOW_BLOCK):
            block = Block(source, references, y, x, FLOW_BLOCK, _INVERSE_LAMBDA, sampling, cache)
            forget(cache)
            motion = _best_motion(block, flow, shift, motions, top)
            for cell in range(4):
                row, column = quadrant(y, x, 4, cell)
                if row < bottom_of(source) and column < right_of(source):
                    motions[row >> 3, column >> 3] = motion
