"""docs/reference/format-motion.md. A motion is a tuple of (reference, down, across)."""

import re
from typing import NamedTuple

import numpy as np

from tests.plain.notation import clip, limit, page, q, rounded, window
from tests.plain.quadtree import Blocks, regions, walk

STILL, BOTH_STILL = ((0, 0, 0),), ((0, 0, 0), (1, 0, 0))


def taps_in(heading):
    """By 16ths of a sample, from the table in the format's page."""
    table = page("format-motion.md").split(f"| Phase | {heading} |")[1].split("\n\n")[0]
    rows = re.findall(r"(?m)^\| (\d) \| ([-\d, ]+) \|", table)
    taps = {int(phase): [int(tap) for tap in row.split(",")] for phase, row in rows}
    return {16 - phase: row[::-1] for phase, row in taps.items()} | taps


SHORT_TAPS, LONG_TAPS = taps_in("Short taps"), taps_in("Long taps")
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


def distinct(items):
    return list(dict.fromkeys(items))


def combined(one, other):
    return tuple(distinct([one[0], other[-1]]))


def scaled(hypothesis, own_distances, reference, distances):
    own, *vector = hypothesis
    reference = min(reference, len(distances) - 1)
    ratio = clip((512 * distances[reference] // own_distances[own] + 1) // 2, -4096, 4096)
    return reference, *(clipped(rounded(part * ratio, 8)) for part in vector)


def is_b_picture(distances):
    return len(distances) > 1 and distances[1] < 0


def temporal(field, own_distances, distances):
    """In a reordered stream: what gives the temporal candidate at a sample."""

    def at(y, x):
        if not (block := field.at(y, x)):
            return None
        if is_b_picture(distances):
            return tuple(scaled(block.motion[0], own_distances, r, distances) for r in (0, 1))
        return tuple(scaled(one, own_distances, one[0], distances) for one in block.motion)

    return at


class FieldReader:
    def __init__(self, reader, last, temporal_at, distances, extended):
        self.reader, self.last, self.temporal_at = reader, last, temporal_at
        self.field, self.extended = Blocks(), extended
        self.distances, self.references = distances, len(distances)

    def spatial_at(self, y, x):
        block = self.field.at(y, x)
        return block and block.motion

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
        found = [
            self.spatial_at(y + side - 1, x - 1),
            self.spatial_at(y - 1, x + side - 1),
            self.spatial_at(y - 1, x + side),
            self.spatial_at(y + side, x - 1),
            self.temporal_at(y + side // 2, x + side // 2),
            self.spatial_at(y - 1, x - 1),
        ]
        motions = distinct(filter(None, found))
        if len(motions) > 1:
            motions.append(combined(motions[0], motions[1]))
        motions = distinct([*motions, BOTH_STILL if is_b_picture(self.distances) else STILL])
        if not self.extended:
            return motions[:7]
        found = [
            self.temporal_at(y + side, x + side),
            self.spatial_at(y, x - 2 * side),
            self.spatial_at(y - 2 * side, x),
            self.spatial_at(y - side - 1, x - side - 1),
            self.spatial_at(y - side - 1, x + 2 * side),
            self.temporal_at(y + side, x),
            self.temporal_at(y, x + side),
            self.temporal_at(y, x),
        ]
        motions = distinct([*motions, *filter(None, found)])
        if len(motions) > 2:
            motions += combined(motions[0], motions[2]), combined(motions[1], motions[2])
        return distinct(motions)[:12]

    def block(self, y, x, n):
        reader, candidates = self.reader, self.candidates(y, x, 2**n)
        count, corner = len(candidates), 2 * (y % 32 >> n & 1) + (x % 32 >> n & 1)
        kind = clip(count - 3, 0, 7) if self.extended else count
        busy = count_unmerged(self.field.at(y, x - 1), self.field.at(y - 1, x))
        unmerged = reader.bit(
            ("unmerged_by_neighbours", n - 3, busy), ("unmerged_by_candidates", kind, corner == 3)
        )
        rows = ("index_by_size", unmerged, n - 3, corner), ("index_by_count", unmerged, kind)
        rank = 0
        while rank < count - 1 and reader.bit(*((*row, min(rank, 7)) for row in rows)):
            rank += 1
        motion = base = candidates[rank]
        if unmerged:
            is_pair = reader.bit(("paired", n - 3, len(base) == 2))
            motion = (self.hypothesis(base[0], 0, 0),)
            if is_pair:
                model = base[1] if len(base) == 2 else motion[0]
                motion += (self.hypothesis(model, 1, len(base)),)
        return Block(y, x, n, motion, unmerged)

    def hypothesis(self, model, which, kind):
        reference = model[0]
        if self.references > 1 and not self.reader.bit(("same_reference", kind)):
            rank = self.reader.unary(self.references - 2, ("reference", which, reference))
            reference = rank + (rank >= reference)
        guess = scaled(model, self.distances, reference, self.distances)[1:]
        across = self.difference(which, reference > 0, 0)
        down = self.difference(which, reference > 0, 1 + (abs(across) > 1))
        return reference, clipped(guess[0] + down), clipped(guess[1] + across)

    def difference(self, *indices):
        size = self.reader.unary(2, ("small_difference", *indices))
        if size == 2:
            size += self.reader.number(("large_difference", *indices), 1)
        return self.reader.with_sign(size)


def interpolate(plane, top, left, height, width, dy, dx, long=False):
    """A rectangle of the plane, displaced by 16ths of a sample."""
    taps, bits, length = (LONG_TAPS, 12, 12) if long else (SHORT_TAPS, 8, 8)
    corner = top + (dy >> 4) - length // 2 + 1, left + (dx >> 4) - length // 2 + 1
    area = window(plane, *corner, height + length - 1, width + length - 1)
    lines = sum(rounded(tap * area[:, t : t + width], bits) for t, tap in enumerate(taps[dx & 15]))
    return sum(rounded(tap * lines[t : t + height], bits) for t, tap in enumerate(taps[dy & 15]))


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


def compensate(field, luma_shape, references, shift, extended=False):
    """Predict a plane from that plane of each reference."""
    still, step, long = references[0], 2 if extended else 4, extended and shift == (0, 0)
    prediction = still.copy()
    for y, x, n, motion, _ in field.all:
        if motion != STILL:
            rows, down = overlap(y, 2**n, luma_shape[0], shift[0], still.shape[0])
            columns, across = overlap(x, 2**n, luma_shape[1], shift[1], still.shape[1])
            area = rows.start, columns.start, len(down), len(across)
            values = [
                limit(
                    interpolate(
                        references[r], *area, step * dy >> shift[0], step * dx >> shift[1], long
                    )
                )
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
