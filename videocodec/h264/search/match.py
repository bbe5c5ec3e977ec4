"""An estimate of the bits that a motion would cost, from the Hadamard spectrum of its error.

Every motion that is tried on a whole macroblock also tells how well it suits each partition.
"""

from typing import Annotated, NamedTuple

import numpy as np

from videocodec.h264.samples.inter import LumaSource, locate, luma_rows, weigh
from videocodec.h264.samples.picture import Picture
from videocodec.h264.search.current import NEVER, Target
from videocodec.h264.search.spectrum import BITS_PER_OCTAVE
from videocodec.h264.syntax.macroblock import BOTH, DIRECT, SIDE
from videocodec.h264.syntax.slice_header import WEIGHT_BITS
from videocodec.h264.syntax.vectors import Motion, Partition, list_of
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Int16Grid, Int32Row, Int32Stack
from videocodec.kernels.records import Record
from videocodec.planes.search.hadamard import OCTAVE, Rows, tile_octaves, two_tiles_octaves

WAYS = DIRECT + 1
PARTS = 8  # the four quadrants, the upper and lower halves, and the left and right
REMEMBERED = 64
_MOST_TRIALS = 512
_NOTED = WAYS * PARTS
_FIRST_OF_PART, _LAST_OF_PART = (0, 1, 2, 3, 0, 2, 0, 1), (0, 1, 2, 3, 1, 3, 2, 3)
_PART_SHARES = np.array(4 * [0.5] + 4 * [1.0], np.float32)
_SHARED_BITS = 0.4  # of the whole macroblock's vector, that a part is expected to pay
_LONGEST_ACROSS = 8191  # in quarter pixels, at every level
_FIRST_ROW, _SECOND_ROW = tuple(range(SIDE)), tuple(range(SIDE, 2 * SIDE))
_ODD, _QUADRANT_LANES = np.arange(8, dtype=np.int32) % 2, (0, 4, 1, 5)
_BITS_PER_PART = BITS_PER_OCTAVE / OCTAVE
# By the size of a vector's difference in one axis.
_DIFFERENCE_BITS = np.r_[0.6, 3.0 + 1.7 * np.log2(np.arange(1, 256))]


class MotionNotes(Record):
    # The trials are the motions tried on the whole macroblock.
    trial_count: int
    trial_motions: Annotated[Int32Stack, (_MOST_TRIALS, 2, 3)]  # by list
    trial_errors: Annotated[Float32Grid, (_MOST_TRIALS, PARTS)]
    # The least error, with a share of the vectors' bits. The lowest bits name the trial.
    part_costs: Annotated[Float32Grid, (WAYS, PARTS)]
    partner: Annotated[Int16Grid, (SIDE, SIDE)]  # what the other list adds to a weighted sum
    tried: Annotated[Int32Row, REMEMBERED]  # vectors of the present search, by a hash
    hints: Annotated[Int16Grid, (32, 4)]  # motions to start from
    hint_count: int
    longest_down: int  # the level's limit


class Match(NamedTuple):
    motion: Motion
    cost: float


class Block(NamedTuple):
    """A partition, and what a search for it in one reference starts from."""

    y: int
    x: int
    part: Partition
    predicted: Motion
    other_bits: float  # of the reference, and of any partner
    factor: int  # of weighted prediction
    offset: int
    way: int
    partner: Motion  # in the other list, if the way is BOTH


class Search(NamedTuple):
    target: Target
    notes: MotionNotes
    picture: Picture
    block: Block


@inline
def _errors(search: Search, source: LumaSource, row: int, width: v.Lanes) -> v.Vector:
    corner = 8 * search.block.part.row + row, 8 * search.block.part.column
    block, predicted = search.block, luma_rows(search.picture, source, row, width)
    if block.way >= BOTH:
        partner = v.load_block(search.notes.partner, corner, 2, width)
        predicted = (predicted * block.factor + partner) >> WEIGHT_BITS
    else:
        predicted = weigh(predicted, block.factor, block.offset)
    return v.load_block(search.target.pixels, corner, 2, width) - predicted


@inline
def _narrow_octaves(search: Search, source: LumaSource, top: int, weight: float) -> v.Vector:
    a, b = _errors(search, source, top, 8), _errors(search, source, top + 2, 8)
    c, d = _errors(search, source, top + 4, 8), _errors(search, source, top + 6, 8)
    return tile_octaves((a, b, c, d), weight, 1.0)


@inline
def _wide_rows(search: Search, source: LumaSource, top: int) -> Rows:
    upper, lower = _errors(search, source, top, SIDE), _errors(search, source, top + 2, SIDE)
    a, b = v.permute(upper, _FIRST_ROW), v.permute(upper, _SECOND_ROW)
    return a, b, v.permute(lower, _FIRST_ROW), v.permute(lower, _SECOND_ROW)


@inline
def forget_trials(notes: MotionNotes) -> None:
    v.store(notes.part_costs, (0, 0), v.splat(NEVER, np.float32, _NOTED))
    notes.trial_count = 0


@inline
def _note_motion(notes: MotionNotes, trial: int, motion: Motion) -> None:
    for field in range(3):
        notes.trial_motions[trial, list_of(motion.reference), field] = motion[field]


@inline
def _note_parts(search: Search, motion: Motion, bits: float, quadrants: v.Vector) -> None:
    notes, way, trial = search.notes, search.block.way, search.notes.trial_count
    if trial == _MOST_TRIALS:
        return
    errors = v.permute(quadrants, _FIRST_OF_PART) + v.permute(quadrants, _LAST_OF_PART)
    errors *= v.load(_PART_SHARES, 0, PARTS)
    # Positive floats order as their bits do.
    costs = v.reinterpret(errors + bits, np.int32) & -_MOST_TRIALS | trial
    least = v.reinterpret(v.load(notes.part_costs, (way, 0), PARTS), np.int32)
    v.store(notes.part_costs, (way, 0), v.reinterpret(v.minimum(costs, least), np.float32))
    v.store(notes.trial_errors, (trial, 0), errors)
    _note_motion(notes, trial, search.block.partner)
    _note_motion(notes, trial, motion)
    notes.trial_count += 1


@inline
def _best_trial(notes: MotionNotes, way: int, part: int) -> int:
    return int(v.reinterpret(v.load(notes.part_costs, (way, part), 1), np.int32)[0] % _MOST_TRIALS)


@inline
def noted_motion(notes: MotionNotes, way: int, side: int, part: int) -> Motion:
    noted = notes.trial_motions[_best_trial(notes, way, part), side]
    return Motion(int(noted[0]), int(noted[1]), int(noted[2]))


@inline
def noted_error(notes: MotionNotes, way: int, part: int) -> float:
    return np.float64(notes.trial_errors[_best_trial(notes, way, part), part])


@inline
def _error_bits(search: Search, motion: Motion, motion_bits: float) -> float:
    source, part = locate(search.picture, search.block.y, search.block.x, motion), search.block.part
    weight = search.target.inverse_lambda * (1 / (64 * BITS_PER_OCTAVE))
    upper = lower = v.splat(0, np.int32, 8)
    if part.width == 1:
        for top in range(0, 8 * part.height, 8):
            lower += _narrow_octaves(search, source, top, weight)
        return float(v.total(lower) * _BITS_PER_PART)
    for top in range(0, 8 * part.height, 8):
        rows = _wide_rows(search, source, top), _wide_rows(search, source, top + 4)
        upper, lower = lower, two_tiles_octaves(rows[0], rows[1], weight, 1.0)
    if part.height == 1:
        return float(v.total(lower) * _BITS_PER_PART)
    sums = v.where(v.load(_ODD, 0, 8) > 0, lower + v.swap(lower, 1), upper + v.swap(upper, 1))
    sums = v.permute(sums + v.swap(sums, 2), _QUADRANT_LANES)
    quadrants = v.convert(sums, np.float32) * _BITS_PER_PART
    _note_parts(search, motion, _SHARED_BITS * motion_bits, quadrants)
    return np.float64(v.total(quadrants))


@inline
def is_allowed(notes: MotionNotes, motion: Motion) -> bool:
    return abs(motion.across) <= _LONGEST_ACROSS and abs(motion.down) <= notes.longest_down


@inline
def _difference_bits(difference: int) -> float:
    return float(_DIFFERENCE_BITS[min(abs(difference), len(_DIFFERENCE_BITS) - 1)])


@inline
def vector_bits(predicted: Motion, across: int, down: int) -> float:
    return _difference_bits(across - predicted.across) + _difference_bits(down - predicted.down)


@inline
def side_bits(block: Block, across: int, down: int) -> float:
    """Of a vector, and of all that goes with it."""
    return block.other_bits + vector_bits(block.predicted, across, down)


@inline
def forget_tried(notes: MotionNotes) -> None:
    v.store(notes.tried, 0, v.splat(1 << 30, np.int32, REMEMBERED))


@inline
def is_new(notes: MotionNotes, across: int, down: int) -> bool:
    """True only the first time that a search asks, as far as it remembers."""
    slot, key = (across + 11 * down) & (REMEMBERED - 1), (down << 16) + across
    known, notes.tried[slot] = notes.tried[slot], key
    return bool(known != key)


@subkernel
def better(search: Search, best: Match, across: int, down: int) -> Match:
    """The better of a match and this vector."""
    motion, cost = (
        Motion(search.block.predicted.reference, across, down),
        side_bits(search.block, across, down),
    )
    if (
        not is_new(search.notes, across, down)
        or cost >= best.cost
        or not is_allowed(search.notes, motion)
    ):
        return best
    cost += _error_bits(search, motion, cost)
    return Match(motion, cost) if cost < best.cost else best
