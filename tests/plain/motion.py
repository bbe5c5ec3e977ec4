"""docs/format-motion.md. A motion is a tuple of hypotheses, each (reference, down, across)."""

from typing import NamedTuple

import numpy as np

from tests.plain.notation import clip, limit, q, rounded, window
from tests.plain.quadtree import Blocks, regions, walk

STILL = ((0, 0, 0),)
TAPS = [
    (0, 0, 0, 256, 0, 0, 0, 0),
    (-2, 7, -21, 247, 32, -10, 3, 0),
    (-3, 12, -35, 227, 71, -21, 6, -1),
    (-3, 13, -40, 195, 113, -30, 10, -2),
    (-3, 12, -37, 156, 156, -37, 12, -3),
]
TAPS += [TAPS[phase][::-1] for phase in (3, 2, 1)]
FADES = ([1, 4, 10, 23, 41, 54, 60, 63], [2, 16, 48, 62])


class Block(NamedTuple):
    y: int
    x: int
    n: int
    motion: tuple
    unmerged: int


def count_unmerged(*blocks):
    return sum(block.unmerged for block in blocks if block)


def clipped(part):
    return clip(part, -8191, 8191)


class FieldReader:
    def __init__(self, reader, last, references):
        self.reader, self.last, self.references = reader, last, references
        self.field = Blocks()

    def read(self, shape):
        for corner in regions(shape):
            for y, x, n in walk(shape, *corner, self.splits):
                self.field.add(self.block(y, x, n))
        return self.field

    def splits(self, y, x, n):
        half = 2**n // 2
        around = self.field.at(y + half, x - 1), self.field.at(y - 1, x + half)
        finer = sum(max(n - block.n, 0) for block in around if block)
        before = self.last.at(y + half, x + half)
        return n > 3 and self.reader.bit(
            ("split_by_neighbours", n - 4, finer, count_unmerged(*around)),
            ("split_by_earlier", n - 4, before.n - 3 if before else 0, count_unmerged(before)),
        )

    def candidates(self, y, x, side):
        blocks = [
            self.field.at(y + side - 1, x - 1),
            self.field.at(y - 1, x + side - 1),
            self.field.at(y - 1, x + side),
            self.field.at(y + side, x - 1),
            self.last.at(y + side // 2, x + side // 2),
            self.field.at(y - 1, x - 1),
        ]
        motions = list(dict.fromkeys(block.motion for block in blocks if block))
        if len(motions) > 1:
            motions.append(tuple(dict.fromkeys([motions[0][0], motions[1][-1]])))
        return list(dict.fromkeys([*motions, STILL]))[:7]

    def block(self, y, x, n):
        reader, candidates = self.reader, self.candidates(y, x, 2**n)
        count, corner = len(candidates), 2 * (y % 32 >> n & 1) + (x % 32 >> n & 1)
        busy = count_unmerged(self.field.at(y, x - 1), self.field.at(y - 1, x))
        unmerged = reader.bit(
            ("unmerged_by_neighbours", n - 3, busy), ("unmerged_by_candidates", count, corner == 3)
        )
        rows = ("index_by_size", unmerged, n - 3, corner), ("index_by_count", unmerged, count)
        motion = base = candidates[reader.unary(count - 1, *rows)]
        if unmerged:
            is_pair = reader.bit(("paired", n - 3, len(base) == 2))
            motion = (self.hypothesis(base[0], 0, 0),)
            if is_pair:
                model = base[1] if len(base) == 2 else motion[0]
                motion += (self.hypothesis(model, 1, len(base)),)
        return Block(y, x, n, motion, unmerged)

    def hypothesis(self, model, which, kind):
        reference, *vector = model
        if self.references > 1 and not self.reader.bit(("same_reference", kind)):
            rank = self.reader.unary(self.references - 2, ("reference", which, reference))
            reference = rank + (rank >= reference)
        ratio = (512 * (reference + 1) // (model[0] + 1) + 1) // 2
        guess = [clipped(rounded(part * ratio, 8)) for part in vector]
        across = self.difference(which, reference > 0, 0)
        down = self.difference(which, reference > 0, 1 + (abs(across) > 1))
        return reference, clipped(guess[0] + down), clipped(guess[1] + across)

    def difference(self, *indices):
        size = self.reader.unary(2, ("small_difference", *indices))
        if size == 2:
            size += self.reader.number(("large_difference", *indices), 1)
        return self.reader.with_sign(size)


def interpolate(plane, top, left, height, width, dy, dx):
    """A rectangle of the plane, displaced by eighths of a sample."""
    area = window(plane, top + (dy >> 3) - 3, left + (dx >> 3) - 3, height + 7, width + 7)
    lines = sum(rounded(tap * area[:, t : t + width], 8) for t, tap in enumerate(TAPS[dx & 7]))
    return sum(rounded(tap * lines[t : t + height], 8) for t, tap in enumerate(TAPS[dy & 7]))


def overlap(position, side, luma_length, shift, length):
    """Along one axis: the part of the plane that a block's window covers, and its weights there."""
    weights, fade = np.full(side + 8 >> shift, 64), FADES[shift]
    if position > 0:
        weights[: len(fade)] = fade
    if position + side < luma_length:
        weights[-len(fade) :] = fade[::-1]
    start = position - 4 >> shift
    span = slice(max(start, 0), min(start + len(weights), length))
    return span, np.minimum(512 * weights, 32767)[span.start - start : span.stop - start]


def compensate(field, luma_shape, references, shift):
    """Predict a plane from that plane of each reference."""
    still = references[0]
    prediction = still.copy()
    for y, x, n, motion, _ in field.all:
        if motion != STILL:
            rows, down = overlap(y, 2**n, luma_shape[0], shift[0], still.shape[0])
            columns, across = overlap(x, 2**n, luma_shape[1], shift[1], still.shape[1])
            area = rows.start, columns.start, len(down), len(across)
            values = [
                limit(interpolate(references[r], *area, 2 * dy >> shift[0], 2 * dx >> shift[1]))
                for r, dy, dx in motion
            ]
            value = rounded(sum(values), 1) if len(values) == 2 else values[0]
            prediction[rows, columns] += q(value - still[rows, columns], q(down[:, None], across))
    return prediction


def read_terms(reader):
    if not reader.bit(("weighted", 0)):
        return np.zeros((3, 3), np.int64)
    terms = [[reader.signed("weight_term", term) for term in range(3)] for _ in range(3)]
    return np.clip(terms, -4095, 4095)


def weighted(pictures, terms):
    if not terms.any():
        return pictures
    first, second = pictures[0], pictures[1] if len(pictures) > 1 else pictures[0]
    gain, second_gain, offset = terms.T[..., None, None]
    return [
        limit(rounded((256 + gain) * first + second_gain * second, 8) + 8 * offset),
        *pictures[1:],
    ]
