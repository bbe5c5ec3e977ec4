"""How much of a frame's error later frames inherit, and what follows from that.

An error is inherited where the next frame's own prediction error is too small to be coded. A
region that many frames inherit deserves a finer step. It should also not aim at its own source
frame, noise included, but at the mean of all the frames that will show it.
"""

from collections.abc import Sequence

import numpy as np

from videocodec.coding.knobs import KNOBS
from videocodec.coding.planes import MARGIN, REGION, SAMPLE_SCALE, bottom_of, extended, region_shape, right_of
from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row, Float32Stack, Int16Stack, Int64Grid
from videocodec.motion.flow import follow_back
from videocodec.motion.field import new_field, vector_of
from videocodec.video.lookahead import Analysis


def inherited_weights(
    group: Sequence[Analysis], slope: float, frames_after: int
) -> tuple[list[Float32Grid], list[Float32Grid]]:
    """For each frame and region: how many frames will show its error, and how many of the group's.

    The scene is taken to go on for `frames_after` frames past the group as it did last.
    """
    weights = np.ones(region_shape(group[0].layers[0]), np.float32)
    within, last = weights.copy(), group[-1]
    still = np.zeros_like(new_field(last.layers[0], []).motions)
    errors = last.variances if last.motion else last.texture * np.float32(KNOBS[40])
    if last.motion and len(group) > 2 and group[-2].motion and group[-3].motion:
        errors = (errors + group[-2].variances + group[-3].variances) / 3
    for _ in range(min(frames_after, int(KNOBS[41]))):
        later, weights = weights, np.empty_like(weights)
        _inherit(still, errors, last.texture, slope, later, within, weights, within.copy(), KNOBS)
    all_weights, all_within = [weights], [within]
    for after in reversed(group[1:]):
        weights, within = np.ones_like(weights), np.ones_like(weights)
        if after.motion:
            later = all_weights[-1], all_within[-1]
            _inherit(
                after.motion.motions,
                after.variances,
                after.texture,
                slope,
                *later,
                weights,
                within,
                KNOBS,
            )
        all_weights.append(weights)
        all_within.append(within)
    return all_weights[::-1], all_within[::-1]


@kernel
def _inherit(
    motions: Int64Grid, errors: Float32Stack, texture: Float32Stack, slope: float,
    later: Float32Grid, later_within: Float32Grid, weights: Float32Grid, within: Float32Grid,
    knobs: Float32Row,
) -> None:  # fmt: skip
    """One step back in time, from a frame's weights to those of the frame before it."""
    rows, columns = weights.shape
    for row in range(rows):
        for column in range(columns):
            heirs = heirs_within = blocks = 0.0
            for y in range(REGION * row, REGION * row + REGION, 16):
                for x in range(REGION * column, REGION * column + REGION, 16):
                    motion = motions[y + MARGIN >> 3, x + MARGIN >> 3]
                    down, across = vector_of(motion) if motion else (0, 0)
                    # Regions are sampled where the block went, weighed by how much it overlaps each.
                    top, left = y + down / 4, x + across / 4
                    first_row, first_column = (
                        int(np.floor(top / REGION)),
                        int(np.floor(left / REGION)),
                    )
                    for there in range(4):
                        r, c = first_row + (there >> 1), first_column + (there & 1)
                        if 0 <= r < rows and 0 <= c < columns:
                            high = min(top + 16, REGION * (r + 1)) - max(top, REGION * r)
                            wide = min(left + 16, REGION * (c + 1)) - max(left, REGION * c)
                            share = max(high, 0.0) * max(wide, 0.0) / 1024
                            heirs += share * later[r, c]
                            heirs_within += share * later_within[r, c]
            level = knobs[42] * slope / max(heirs, 1.0) ** knobs[43]
            error = v.load(errors, (row * columns + column, 0, 0), 64)
            picture = v.load(texture, (row * columns + column, 0, 0), 64) + 1e-3
            coded = picture / (picture + level * knobs[44])
            kept = v.total(coded * level / (error + level)) / v.total(coded)
            kept = min(kept ** knobs[45], knobs[46])
            weights[row, column] = 1 + kept * heirs
            within[row, column] = 1 + kept * heirs_within


def targets(
    group: Sequence[Analysis], layer: int, shift: tuple[int, int], weights: list[Float32Grid],
    within: list[Float32Grid], slope: float,
) -> list[Int16Stack]:  # fmt: skip
    """What one layer of each frame should aim at: its source, drawn towards the later ones."""
    aims = [group[-1].layers[layer]]
    for index in range(len(group) - 2, -1, -1):
        aim, motion = group[index].layers[layer], group[index + 1].motion
        if motion and KNOBS[47]:
            source, aim = aim, follow_back(motion, aims[-1], shift)
            tolerance = (
                np.float32(KNOBS[48 + layer] * slope * SAMPLE_SCALE**2)
                / weights[index] ** KNOBS[50]
            )
            share = KNOBS[47] * (1 - 1 / within[index])
            _blend(source, aim, *shift, share, tolerance, KNOBS)
            extended(aim)
        aims.append(aim)
    return aims[::-1]


@kernel
def _blend(
    source: Int16Stack, later: Int16Stack, down: int, across: int, shares: Float32Grid,
    tolerances: Float32Grid, knobs: Float32Row,
) -> None:  # fmt: skip
    """Mix `source` into `later`, wholly where they differ by far more than the tolerance."""
    for plane in range(len(source)):
        for y in range(MARGIN, bottom_of(source), 8):
            for x in range(MARGIN, right_of(source), 8):
                region = (y - MARGIN << down) // REGION, (x - MARGIN << across) // REGION
                own = v.load_block(source, (plane, y, x), 8, 8)
                gap = v.convert(v.load_block(later, (plane, y, x), 8, 8) - own, np.float32)
                squares, tolerance = gap * gap, tolerances[region] + 1e-3
                mismatch = squares * knobs[51] + v.total(squares) * ((1 - knobs[51]) / 64)
                pull = gap * (shares[region] * tolerance) / (mismatch + tolerance)
                v.store_block(later, (plane, y, x), 8, own + v.convert(pull, np.int16))
