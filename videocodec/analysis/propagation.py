"""Propagation: how much of a frame's error later frames inherit, as in x264's MB-tree.

An error is inherited where the next frame's own prediction error is too small to be coded. A
region that many frames inherit deserves a finer step. It should also not aim at its own source
frame, noise included, but at the mean of all the frames that will show it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.kernels import brief_kernel, inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack, Int64Grid
from videocodec.planes.samples.motion import STILL, new_motions, vector_of
from videocodec.planes.samples.stack import (
    MARGIN,
    PADDING,
    REGION,
    SAMPLE_SCALE,
    by_strips,
    fill_margin,
    quadrant,
    region_shape,
    right_of,
)
from videocodec.planes.search.alignment import follow_back
from videocodec.rate.source import Propagation
from videocodec.runtime.threads import ONE_THREAD, Threads

# These were tuned on the training clips. Levels are squared errors, as multiples of lambda.
_HORIZON = 6  # frames past the last one seen that are counted
_UNSEEN_CHANGE = 0.02  # of a key frame's variance, when no frame after it has been seen
_INHERITED_LEVEL, _TEXTURE_LEVEL = 3.2, 9.6
_BLEND_LEVELS = (2.0, 1.0)  # luma, chroma


def propagate(
    group: Sequence[Analysis], lambda_: float, frames_after: int, following: Sequence[Analysis] = ()
) -> list[Propagation]:
    """Backwards from the frames that follow the group, each handing its counts to its parent."""
    frames = [*group, *following]
    alone = np.ones(region_shape(group[0].layer(0)), np.float32)
    counts = [Propagation(alone, alone) for _ in frames]
    unseen = frames_after - len(following)
    counts[-1] = Propagation(_beyond_sight(frames, alone, lambda_, unseen), alone)
    for index in range(len(frames) - 1, 0, -1):
        prediction, parent = frames[index].used_prediction, _parent_index(frames, index)
        if prediction and parent is not None:
            motions, texture = prediction.motion, frames[index].texture
            handed = _one_frame_earlier(counts[index], motions, prediction.errors, texture, lambda_)
            in_group = counts[parent].in_group + (handed.in_group - 1) * (index < len(group))
            counts[parent] = Propagation(counts[parent].all + handed.all - 1, in_group)
    return counts[: len(group)]


def _parent_index(group: Sequence[Analysis], index: int) -> int | None:
    prediction = group[index].used_prediction
    if prediction is None or prediction.parent < group[0].number:
        return None
    return prediction.parent - group[0].number


def _beyond_sight(
    group: Sequence[Analysis], alone: Float32Grid, lambda_: float, frames_after: int
) -> Float32Grid:
    """The last frame's counts, if the scene goes on as it did last, but for its sudden changes."""
    last = group[-1]
    recent = [each.variances for each in group[-3:] if not (each.is_key or each.is_abrupt)]
    errors = np.mean(recent, axis=0) if recent else last.texture * np.float32(_UNSEEN_CHANGE)
    counts, still = alone, new_motions(last.layer(0), STILL)
    for _ in range(min(frames_after, _HORIZON)):
        counts = _one_frame_earlier(
            Propagation(counts, alone), still, errors, last.texture, lambda_
        ).all
    return counts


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


@brief_kernel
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


@brief_kernel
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
    threads: Threads = ONE_THREAD,
) -> list[Int16Stack]:
    """What one layer of each frame should aim at: its source, drawn towards the later ones."""
    if layer == len(group[0].layout.shapes):
        return []
    aims: dict[int, Int16Stack] = {}
    children = {_parent_index(group, index): index for index in range(len(group))}
    for index in reversed(range(len(group))):
        child = children.get(index)
        prediction = group[child].used_prediction if child else None
        if child is None or prediction is None or prediction.is_weighted:
            aims[index] = group[index].layer(layer, threads)
        elif group[child].is_repeat:  # it will be shown as it is, so it adds nothing to the aim
            aims[index] = aims[child]
        else:
            first = index
            while first and group[first].is_repeat:
                first -= 1
            aims[index] = follow_back(prediction.motion, aims[child], shift, threads)
            level = _BLEND_LEVELS[layer] * lambda_ * SAMPLE_SCALE**2
            tolerance = np.float32(level) / counts[first].all
            share = (1 - (1 + index - first) / counts[first].in_group).clip(0).astype(np.float32)
            source = group[index].layer(layer, threads)
            blend = partial(_blend, source, aims[index], *shift, share, tolerance)
            by_strips(source, threads, blend)
            fill_margin(aims[index], PADDING)
    return [aims[index] for index in range(len(group))]


@kernel
def _blend(
    source: Int16Stack,
    later: Int16Stack,
    down: int,
    across: int,
    shares: Float32Grid,
    tolerances: Float32Grid,
    top: int,
    bottom: int,
) -> None:
    """Mix `source` into `later`, wholly where they differ by far more than the tolerance."""
    for plane in range(len(source)):
        for y in range(top, bottom, 8):
            for x in range(MARGIN, right_of(source), 8):
                region = ((y - MARGIN) << down) // REGION, ((x - MARGIN) << across) // REGION
                own = v.load_block(source, (plane, y, x), 8, 8)
                gap = v.convert(v.load_block(later, (plane, y, x), 8, 8) - own, np.float32)
                squares, tolerance = gap * gap, tolerances[region] + 1e-3
                mismatch = (squares + v.total(squares) / 64) * 0.5
                pull = gap * (shares[region] * tolerance) / (mismatch + tolerance)
                v.store_block(later, (plane, y, x), 8, own + v.convert(pull, np.int16))
