"""The look-ahead's motion between two source frames: optical flow, refined by a block search."""

from collections.abc import Sequence

import cv2
import numpy as np

from videocodec.kernels import brief_kernel, inline, kernel
from videocodec.kernels.arrays import Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Pixels
from videocodec.planes.samples.interpolate import References, Sampling, as_references
from videocodec.planes.samples.motion import (
    LONGEST,
    QUARTER_BITS,
    STILL,
    hypothesis,
    moved,
    new_motions,
    pair,
    vector_of,
)
from videocodec.planes.samples.stack import (
    MARGIN,
    SAMPLE_SCALE,
    bottom_of,
    by_strips,
    quadrant,
    region_of,
    region_shape,
    right_of,
)
from videocodec.planes.search.alignment import FLOW_BLOCK
from videocodec.planes.search.match import (
    Block,
    MatchCache,
    better,
    follow_gradient,
    forget,
    match,
    scaling_for,
)
from videocodec.runtime.threads import ONE_THREAD, Threads

_SHRINK = 4
_SMALLEST_THUMBNAIL = 32  # OpenCV's flow refuses, or crashes on, less
# Lambda is not known yet, so the search uses a middling one: that of a step of 12 levels.
_INVERSE_LAMBDA = 8.7 / (12 * SAMPLE_SCALE) ** 2
_GOOD_ENOUGH_BITS = 60.0  # no other start is tried
_SETTLED_BITS = 8.0  # ... and no step from the best
_RATIOS = np.full((1, 1), 256, np.int32)  # vectors are only compared within one reference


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


class OpticalFlow:
    """Finds about where each block has gone, even if that is far."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)

    def seeds(self, luma: Int16Stack, small: Pixels, next_small: Pixels) -> Int64Grid:
        """From the thumbnails of this luma and of the next."""
        self._flow.setFinestScale(1)  # each time: on small pictures, `calc` changes it
        dense = self._flow.calc(small, next_small, None)  # type: ignore[call-overload]
        seeds = new_motions(luma)
        _sample_flow(dense, seeds)
        return seeds


def refined(
    luma: Int16Stack,
    other: Int16Stack,
    seeds: Int64Grid,
    shift: int = STILL,
    threads: Threads = ONE_THREAD,
) -> Int64Grid:
    """Where each block of one frame is in another, by a search from `seeds`, and from `shift`."""
    motions, references = new_motions(luma), as_references([other])

    def refine(top: int, bottom: int) -> None:
        _refine(luma, references, seeds, shift, MatchCache.new(), motions, top, bottom)

    by_strips(luma, threads, refine)
    return motions


def joined(steps: Sequence[Int64Grid], backwards: bool) -> Int64Grid:
    """The motion across several frames, from that of each frame towards the next."""
    motions = np.where(steps[0], STILL, 0)
    for step in reversed(steps) if backwards else steps:
        _go_on(step, -1 if backwards else 1, motions)
    return motions


def best_of_both(
    luma: Int16Stack, references: list[Int16Stack], motions: Sequence[Int64Grid]
) -> tuple[Int64Grid, Float32Stack]:
    """Each block from one reference, the other, or both; and each one's share of each region."""
    best, shares = new_motions(luma), np.zeros((2, *region_shape(luma)), np.float32)
    _choose_references(
        luma, as_references(references), motions[0], motions[1], MatchCache.new(), best, shares
    )
    return best, shares / shares.sum(axis=0)


@inline
def _fill_block(motions: Int64Grid, y: int, x: int, motion: int) -> None:
    for cell in range(4):
        row, column = quadrant(y, x, 4, cell)
        if row < 8 * motions.shape[0] - MARGIN and column < 8 * motions.shape[1] - MARGIN:
            motions[row >> 3, column >> 3] = motion


@inline
def _quarters(flow: float) -> int:
    return int(flow * 4 * _SHRINK + LONGEST + 0.5) - LONGEST if abs(flow) < LONGEST else 0


@brief_kernel
def _sample_flow(flow: Float32Stack, seeds: Int64Grid) -> None:
    for y in range(0, 8 * seeds.shape[0] - 2 * MARGIN, FLOW_BLOCK):
        for x in range(0, 8 * seeds.shape[1] - 2 * MARGIN, FLOW_BLOCK):
            centre = flow[(y + FLOW_BLOCK // 2) // _SHRINK, (x + FLOW_BLOCK // 2) // _SHRINK]
            seed = hypothesis(0, _quarters(centre[1]), _quarters(centre[0]))
            seeds[(MARGIN + y) >> 3, (MARGIN + x) >> 3] = seed


@brief_kernel
def _go_on(step: Int64Grid, sign: int, motions: Int64Grid) -> None:
    """Add to each block's vector the step that is found where it points."""
    bottom, right = 8 * step.shape[0] - MARGIN, 8 * step.shape[1] - MARGIN
    for y in range(MARGIN, bottom, FLOW_BLOCK):
        for x in range(MARGIN, right, FLOW_BLOCK):
            motion = motions[y >> 3, x >> 3]
            down, across = vector_of(motion)
            row = min(max(y + FLOW_BLOCK // 2 + (down >> QUARTER_BITS), MARGIN), bottom - 1)
            column = min(max(x + FLOW_BLOCK // 2 + (across >> QUARTER_BITS), MARGIN), right - 1)
            down, across = vector_of(step[row >> 3, column >> 3])
            _fill_block(motions, y, x, moved(motion, sign * down, sign * across))


@inline
def _best_motion(block: Block, seed: int, shift: int, motions: Int64Grid, top: int) -> int:
    """The strip above `top` is another thread's."""
    y, x = block.y, block.x
    left = motions[y >> 3, (x - 1) >> 3]
    above = motions[(y - 1) >> 3, x >> 3] if y > top else 0
    base = left or above or STILL
    found = match(block, base)
    for start in (above or base, seed, STILL):
        if found.error > _GOOD_ENOUGH_BITS and start not in (base, found.motion):
            found = better(block, found, match(block, start), base)
    if shift not in (STILL, base) and found.error > _GOOD_ENOUGH_BITS:
        found = better(block, found, match(block, shift), shift)
    moves = 3 if found.error > _SETTLED_BITS else 0
    return follow_gradient(block, found, base, False, moves).motion


@inline
def _block_at(
    source: Int16Stack, references: References, y: int, x: int, cache: MatchCache
) -> Block:
    forget(cache)
    sampling, scaling = Sampling(QUARTER_BITS, QUARTER_BITS, False), scaling_for(_INVERSE_LAMBDA)
    return Block(
        source, references, _RATIOS, y, x, FLOW_BLOCK, _INVERSE_LAMBDA, scaling, sampling, cache
    )


@kernel
def _refine(
    source: Int16Stack,
    references: References,
    seeds: Int64Grid,
    shift: int,
    cache: MatchCache,
    motions: Int64Grid,
    top: int,
    bottom: int,
) -> None:
    for y in range(top, bottom, FLOW_BLOCK):
        for x in range(MARGIN, right_of(source), FLOW_BLOCK):
            block, seed = _block_at(source, references, y, x, cache), seeds[y >> 3, x >> 3]
            _fill_block(motions, y, x, _best_motion(block, seed, shift, motions, top))


@kernel
def _choose_references(
    source: Int16Stack,
    references: References,
    to_past: Int64Grid,
    to_future: Int64Grid,
    cache: MatchCache,
    best: Int64Grid,
    shares: Float32Stack,
) -> None:
    for y in range(MARGIN, bottom_of(source), FLOW_BLOCK):
        for x in range(MARGIN, right_of(source), FLOW_BLOCK):
            block = _block_at(source, references, y, x, cache)
            down, across = vector_of(to_future[y >> 3, x >> 3])
            past, future = to_past[y >> 3, x >> 3], hypothesis(1, down, across)
            found, past_share = match(block, pair(past, future)), 0.5
            for one in (past, future):
                if found.error > _GOOD_ENOUGH_BITS:
                    single = match(block, one)
                    if single.error < found.error:
                        found, past_share = single, 1.0 if one == past else 0.0
            _fill_block(best, y, x, found.motion)
            row, column = region_of(y, x)
            shares[0, row, column] += past_share
            shares[1, row, column] += 1 - past_share
