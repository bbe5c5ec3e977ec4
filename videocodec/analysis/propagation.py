"""Propagation: how much of a frame's error later frames inherit, as in x264's MB-tree.

An error is inherited where the next frame's own prediction error is too small to be coded. A
region that many frames inherit deserves a finer step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.analysis.targets import Heir, Targets
from videocodec.kernels import brief_kernel, inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Int64Grid
from videocodec.planes.samples.motion import still_motions, vector_of
from videocodec.planes.samples.stack import MARGIN, REGION, quadrant
from videocodec.planes.search.variances import Variances, packed, unpacked, variances_at
from videocodec.runtime.threads import ONE_THREAD, Threads

# These were tuned on the training clips. Levels are squared errors, as multiples of lambda.
_HORIZON = 6  # frames past the last one seen that are counted
_RECENT_FRAMES = 3  # that those are taken to resemble
_UNSEEN_CHANGE = 0.02  # of a key frame's variance, when no frame after it has been seen
_INHERITED_LEVEL, _TEXTURE_LEVEL = 3.2, 9.6


class Counts(NamedTuple):
    """For each region of a frame: how many frames will show its error."""

    all: Float32Grid
    in_group: Float32Grid


class _Inheritance(NamedTuple):
    """How a frame follows from one parent."""

    motions: Int64Grid
    shares: Float32Grid
    errors: Variances
    texture: Variances
    is_in_group: bool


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
        whole = np.ones(group[0].layout.region_shape, np.float32)
        counts = [Counts(whole.copy(), whole.copy()) for _ in frames]
        latest = [frames[indices[number]] for number in sorted(indices)[-_RECENT_FRAMES:]]
        unseen = _beyond_sight(latest, whole, lambda_, frames_after - len(following))
        counts[indices[latest[-1].number]].all[:] = unseen
        self._heirs: list[list[Heir]] = [[] for _ in group]
        for index, frame in reversed(list(enumerate(frames))):
            for link in frame.links:
                if (parent := indices.get(link.parent)) is None:
                    continue
                shares, is_in_group = (
                    whole if link.share is None else link.share,
                    index < len(group),
                )
                way = _Inheritance(link.motion, shares, frame.errors, frame.texture, is_in_group)
                handed = Counts(np.empty_like(whole), np.empty_like(whole))
                _hand_down(way, lambda_, counts[index], handed, counts[parent])
                if is_in_group:
                    self._heirs[parent].append(Heir(index, link.motion, handed.in_group))
        self.counts = [each.all for each in counts[: len(group)]]

    def targets(self, layer: int, lambda_: float) -> Targets:
        return Targets(self._group, self._heirs, self.counts, layer, lambda_, self._threads)


def _beyond_sight(
    latest: Sequence[Analysis], whole: Float32Grid, lambda_: float, frames_after: int
) -> Float32Grid:
    """The last frame's counts, if the scene goes on as it did last, but for its sudden changes."""
    last = latest[-1]
    steady = (each.used_prediction for each in latest if not each.is_abrupt)
    recent = [unpacked(prediction.errors) for prediction in steady if prediction]
    errors = np.mean(recent, axis=0) if recent else unpacked(last.texture) * _UNSEEN_CHANGE
    still = still_motions(last.layout.shapes[0])
    way = _Inheritance(still, whole, packed(errors), last.texture, False)
    counts, handed = Counts(whole, whole), Counts(np.empty_like(whole), np.empty_like(whole))
    for _ in range(min(frames_after, _HORIZON)):
        later, counts = counts, Counts(whole.copy(), whole)
        _hand_down(way, lambda_, later, handed, counts)
    return counts.all


@brief_kernel
def _hand_down(
    way: _Inheritance, lambda_: float, own: Counts, handed: Counts, parent: Counts
) -> None:
    """Find what a frame hands to one parent, and add that to the parent's counts."""
    _follow_motion(way.motions, own, handed)
    _inherit(way.errors, way.texture, lambda_, handed)
    for region in np.ndindex(way.shares.shape):
        handed.in_group[region] *= way.shares[region] * way.is_in_group
        parent.all[region] += handed.all[region] * way.shares[region]
        parent.in_group[region] += handed.in_group[region]


@subkernel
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


@subkernel
def _inherit(errors: Variances, texture: Variances, lambda_: float, counts: Counts) -> None:
    """Keep the share of the counts that the next frame passes the error on to."""
    rows, columns = counts.all.shape
    for region in range(rows * columns):
        at = region // columns, region % columns
        own_lambda = lambda_ / max(counts.all[at], 1.0)
        # Only subbands with some texture have an error that a finer step would lessen.
        picture = variances_at(texture, region, 0) + 1e-3
        coded = picture / (picture + _TEXTURE_LEVEL * own_lambda)
        change = variances_at(errors, region, 0) * (1 / (_INHERITED_LEVEL * own_lambda))
        kept = v.total(coded / (change * (change + 0.5) + 1)) / v.total(coded)
        counts.all[at] *= kept
        counts.in_group[at] *= kept
