"""Propagation: how much of a frame's error later frames inherit, as in x264's MB-tree.

An error is inherited where the next frame's own prediction error is too small to be coded. A
region that many frames inherit deserves a finer step. It should also not aim at its own source
frame, noise included, but at the mean of all the frames that will show it.
"""

from collections.abc import Sequence

import numpy as np

from videocodec.analysis.flow import follow_back
from videocodec.analysis.lookahead import Analysis
from videocodec.bitstream.cells import quadrant
from videocodec.bitstream.motion.field import new_field, vector_of
from videocodec.bitstream.planes import (
    MARGIN,
    PADDING,
    REGION,
    SAMPLE_SCALE,
    bottom_of,
    fill_margin,
    region_shape,
    right_of,
)
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack, Int64Grid
from videocodec.rate.source import Propagation

# These were tuned on the training clips. Levels are squared errors, as multiples of lambda.
_HORIZON = 9  # frames past a group's end that are counted
_UNSEEN_CHANGE = 0.02  # of a key frame's variance, when no frame after it has been seen
_INHERITED_LEVEL, _TEXTURE_LEVEL = 3.2, 9.6
_BLEND_LEVELS = (2.0, 1.0)  # luma, chroma


def propagate(group: Sequence[Analysis], lambda_: float, frames_after: int) -> list[Propagation]:
    """The scene is taken to go on as it did last, for `frames_after` frames past the group."""
    last = group[-1]
    luma = last.layer(0)
    alone = np.ones(region_shape(luma), np.float32)
    counts = Propagation(alone, alone)
    recent = [analysis.variances for analysis in group[-3:] if not analysis.is_key]
    errors = np.mean(recent, axis=0) if recent else last.texture * np.float32(_UNSEEN_CHANGE)
    still = new_field(luma, 1).motions
    for _ in range(min(frames_after, _HORIZON)):
        counts = Propagation(
            _one_frame_earlier(counts, still, errors, last.texture, lambda_).all, alone
        )
    backwards = [counts]
    for after in reversed(group[1:]):
        if after.motion:
            counts = _one_frame_earlier(
                counts, after.motion.motions, after.variances, after.texture, lambda_
            )
        else:
            counts = Propagation(alone, alone)
        backwards.append(counts)
    return backwards[::-1]


def _one_frame_earlier(
    later: Propagation,
    motions: Int64Grid,
    errors: Float32Stack,
    texture: Float32Stack,
    lambda_: float,
) -> Propagation:
    counts = Propagation(np.empty_like(later.all), np.empty_like(later.all))
    _follow_motion(motions, later, counts)
    _inherit(errors, texture, lambda_, counts)
    return counts


@kernel
def _follow_motion(motions: Int64Grid, later: Propagation, counts: Propagation) -> None:
    """Average the later frame's counts over where each region's four blocks went."""
    rows, columns = counts.all.shape
    for row in range(rows):
        for column in range(columns):
            every = in_group = 0.0
            for block in range(4):
                y, x = quadrant(REGION * row, REGION * column, 5, block)
                motion = motions[(y + MARGIN) >> 3, (x + MARGIN) >> 3]
                down, across = vector_of(motion) if motion else (0, 0)
                for corner in range(4):
                    there_row, high = _overlap(y + (down >> 2), corner >> 1)
                    there_column, wide = _overlap(x + (across >> 2), corner & 1)
                    if 0 <= there_row < rows and 0 <= there_column < columns:
                        every += high * wide * later.all[there_row, there_column]
                        in_group += high * wide * later.in_group[there_row, there_column]
            counts.all[row, column] = every / REGION**2
            counts.in_group[row, column] = in_group / REGION**2


@inline
def _overlap(start: int, second: int) -> tuple[int, int]:
    """The first or second region that 16 samples from `start` touch, and by how many."""
    spill = max(start % REGION + 16 - REGION, 0)
    return start // REGION + second, spill if second else 16 - spill


@kernel
def _inherit(
    errors: Float32Stack, texture: Float32Stack, lambda_: float, counts: Propagation
) -> None:
    """Keep the share of the counts that the next frame passes the error on to, and add one."""
    rows, columns = counts.all.shape
    for region in range(rows * columns):
        at = region // columns, region % columns
        own_lambda = lambda_ / max(counts.all[at], 1.0)
        # Only subbands with some texture have an error that a finer step would lessen.
        picture = v.load(texture, (region, 0, 0), 64) + 1e-3
        coded = picture / (picture + _TEXTURE_LEVEL * own_lambda)
        change = v.load(errors, (region, 0, 0), 64) / (_INHERITED_LEVEL * own_lambda)
        kept = v.total(coded / (change * (change + 0.5) + 1)) / v.total(coded)
        counts.all[at], counts.in_group[at] = (
            1 + kept * counts.all[at],
            1 + kept * counts.in_group[at],
        )


def targets(
    group: Sequence[Analysis],
    layer: int,
    shift: tuple[int, int],
    counts: list[Propagation],
    lambda_: float,
) -> list[Int16Stack]:
    """What one layer of each frame should aim at: its source, drawn towards the later ones."""
    if layer == len(group[0].layout.shapes):
        return []
    aims = [group[-1].layer(layer)]
    for index in range(len(group) - 2, -1, -1):
        aim, motion = group[index].layer(layer), group[index + 1].motion
        if motion:
            source, aim = aim, follow_back(motion, aims[-1], shift)
            level = _BLEND_LEVELS[layer] * lambda_ * SAMPLE_SCALE**2
            tolerance = np.float32(level) / counts[index].all
            share = (1 - 1 / counts[index].in_group).astype(np.float32)
            _blend(source, aim, *shift, share, tolerance)
        aims.append(aim)
    return aims[::-1]


@kernel
def _blend(
    source: Int16Stack,
    later: Int16Stack,
    down: int,
    across: int,
    shares: Float32Grid,
    tolerances: Float32Grid,
) -> None:
    """Mix `source` into `later`, wholly where they differ by far more than the tolerance."""
    for plane in range(len(source)):
        for y in range(MARGIN, bottom_of(source), 8):
            for x in range(MARGIN, right_of(source), 8):
                region = ((y - MARGIN) << down) // REGION, ((x - MARGIN) << across) // REGION
                own = v.load_block(source, (plane, y, x), 8, 8)
                gap = v.convert(v.load_block(later, (plane, y, x), 8, 8) - own, np.float32)
                squares, tolerance = gap * gap, tolerances[region] + 1e-3
                mismatch = (squares + v.total(squares) / 64) * 0.5
                pull = gap * (shares[region] * tolerance) / (mismatch + tolerance)
                v.store_block(later, (plane, y, x), 8, own + v.convert(pull, np.int16))
    fill_margin(later, PADDING)
