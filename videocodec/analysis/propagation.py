"""Propagation: how much of a frame's error later frames inherit, as in x264's MB-tree.

An error is inherited where the next frame's own prediction error is too small to be coded. A
region that many frames inherit deserves a finer step. It should also not aim at its own source
frame, noise included, but at the mean of all the frames that will show it.
"""

from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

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
from videocodec.runtime.threads import ONE_THREAD, Threads

# These were tuned on the training clips. Levels are squared errors, as multiples of lambda.
_HORIZON = 6  # frames past the last one seen that are counted
_RECENT_FRAMES = 3  # that those are taken to resemble
_UNSEEN_CHANGE = 0.02  # of a key frame's variance, when no frame after it has been seen
_INHERITED_LEVEL, _TEXTURE_LEVEL = 3.2, 9.6
_BLEND_LEVELS = (1.7, 0.85)  # luma, chroma
_NOISE_TOLERANCE, _UNCODED_TOLERANCE = 4.0, 2.5  # times the noise's variance; times those levels


class Counts(NamedTuple):
    """For each region of a frame: how many frames will show its error."""

    all: Float32Grid
    in_group: Float32Grid


class _Heir(NamedTuple):
    child: int  # its index
    motion: Int64Grid
    frames: Float32Grid  # of the group, that inherit through it


class Propagation:
    """A `rate.source.Propagation`. Backwards in coding order, frames hand their counts to parents.

    `frames_after` more frames will predict from the group, and `following` are the first of those.
    """

    def __init__(
        self,
        group: Sequence[Analysis],
        lambda_: float,
        frames_after: int,
        following: Sequence[Analysis] = (),
        threads: Threads = ONE_THREAD,
    ) -> None:
        self._group, self._threads, frames = group, threads, [*group, *following]
        indices = {frame.number: index for index, frame in enumerate(frames)}
        alone = np.ones(region_shape(group[0].layer(0)), np.float32)
        counts = [Counts(alone, alone) for _ in frames]
        latest = [frames[indices[number]] for number in sorted(indices)[-_RECENT_FRAMES:]]
        unseen = _beyond_sight(latest, alone, lambda_, frames_after - len(following))
        counts[indices[latest[-1].number]] = Counts(unseen, alone)
        self._heirs: list[list[_Heir]] = [[] for _ in frames]
        for index, frame in reversed(list(enumerate(frames))):
            for link in frame.links:
                if (parent := indices.get(link.parent)) is None:
                    continue
                handed = _handed(counts[index], link.motion, frame.errors, frame.texture, lambda_)
                every, in_group = (each * link.share for each in handed)
                if index < len(group):
                    self._heirs[parent].append(_Heir(index, link.motion, in_group))
                counts[parent] = Counts(
                    counts[parent].all + every,
                    counts[parent].in_group + in_group * (index < len(group)),
                )
        self.counts = [each.all for each in counts[: len(group)]]

    def targets(self, layer: int, lambda_: float) -> list[Int16Stack]:
        """What one layer of each frame should aim at: its source, drawn towards its heirs'."""
        group, threads = self._group, self._threads
        if layer == len(group[0].layout.shapes):
            return []
        shift = group[0].layout.shift if layer else (0, 0)
        level = np.float32(_BLEND_LEVELS[layer] * lambda_ * SAMPLE_SCALE**2)
        aims: dict[int, Int16Stack] = {}
        for index in reversed(range(len(group))):
            # A repeat is shown as its picture is, so they all share the aim of the last.
            repeats = sum(1 for _ in takewhile(lambda each: each.is_repeat, group[index:0:-1]))
            aim, weight = None, np.full_like(self.counts[index], 1 + repeats)
            for heir in self._heirs[index]:
                weight = weight + heir.frames
                if group[heir.child].is_repeat:
                    aim = aims[heir.child]
                elif not group[heir.child].is_fading:
                    own = group[index].layer(layer, threads) if aim is None else aim
                    aim = follow_back(heir.motion, [aims[heir.child]], shift, threads)
                    # Noise is worth averaging out, unless the heir would code its own anyway.
                    noise = _NOISE_TOLERANCE * group[heir.child].noise(layer) * SAMPLE_SCALE**2
                    uncoded = _UNCODED_TOLERANCE * level / self.counts[heir.child]
                    tolerance = level / (self.counts[index] + repeats) + np.minimum(noise, uncoded)
                    blend = partial(_blend, own, aim, *shift, heir.frames / weight, tolerance)
                    by_strips(own, threads, blend)
                    fill_margin(aim, PADDING)
            aims[index] = group[index].layer(layer, threads) if aim is None else aim
        return [aims[index] for index in range(len(group))]


def _beyond_sight(
    latest: Sequence[Analysis], alone: Float32Grid, lambda_: float, frames_after: int
) -> Float32Grid:
    """The last frame's counts, if the scene goes on as it did last, but for its sudden changes."""
    last = latest[-1]
    steady = (each.used_prediction for each in latest if not each.is_abrupt)
    recent = [prediction.errors for prediction in steady if prediction]
    errors = np.mean(recent, axis=0) if recent else last.texture * np.float32(_UNSEEN_CHANGE)
    counts, still = alone, new_motions(last.layer(0), STILL)
    for _ in range(min(frames_after, _HORIZON)):
        counts = 1 + _handed(Counts(counts, alone), still, errors, last.texture, lambda_).all
    return counts


def _handed(
    own: Counts, motions: Int64Grid, errors: Float32Stack, texture: Float32Stack, lambda_: float
) -> Counts:
    """What a frame adds to the counts of its one parent."""
    counts = Counts(np.empty_like(own.all), np.empty_like(own.all))
    _follow_motion(motions, own, counts)
    _inherit(errors, texture, lambda_, counts)
    return counts


@brief_kernel
def _follow_motion(motions: Int64Grid, later: Counts, counts: Counts) -> None:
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
def _inherit(errors: Float32Stack, texture: Float32Stack, lambda_: float, counts: Counts) -> None:
    """Keep the share of the counts that the next frame passes the error on to."""
    rows, columns = counts.all.shape
    for region in range(rows * columns):
        at = region // columns, region % columns
        own_lambda = lambda_ / max(counts.all[at], 1.0)
        # Only subbands with some texture have an error that a finer step would lessen.
        picture = v.load(texture, (region, 0, 0), 64) + 1e-3
        coded = picture / (picture + _TEXTURE_LEVEL * own_lambda)
        change = v.load(errors, (region, 0, 0), 64) / (_INHERITED_LEVEL * own_lambda)
        kept = v.total(coded / (change * (change + 0.5) + 1)) / v.total(coded)
        counts.all[at] *= kept
        counts.in_group[at] *= kept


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
