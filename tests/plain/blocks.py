"""The syntax of one block, from docs/reference/format-layers.md."""

from typing import NamedTuple

import numpy as np

from tests.plain.notation import clip, grade, rounded

ANGLES, (COPY, PALETTE, TINT) = range(4, 69), range(69, 72)
EXTENT_STARTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 14, 18, 26, 34, 50)
EXTENT_BITS = (0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4)
NEAR_EDGES = (1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 24, 32, 44, 63)


def offsets(picture):
    """The offsets from the star, each as many times as it weighs."""
    return [
        (row - 2, column - 1)
        for row, line in enumerate(picture.split())
        for column, mark in enumerate(line)
        if mark.isdigit()
        for _ in range(int(mark))
    ]


NEAR = offsets("...... ..1... .*21.. .21... .1.... ......")
FAR = offsets("...11. ...111 .*..11 ...111 1.111. 1111..")


class Block(NamedTuple):
    y: int
    x: int
    n: int
    mode: int = 0
    basis: int = 0
    extents: tuple = (0, 0)
    parameter: tuple | None = None

    @property
    def vector(self):
        return self.parameter if self.mode == COPY else None

    @property
    def has_levels(self):
        return any(self.extents)

    @property
    def family(self):
        return 1 if self.mode >= COPY else grade(self.mode, 1, 4, 36)

    def changes(self, plane):
        return self.mode > 0 or self.extents[plane] > 0


MISSING = Block(0, 0, 2)


def extent_class(extent):
    return grade(extent, *EXTENT_STARTS[1:])


class Square:
    """A square of the quadtree with its neighbours, which may split or be read as a block."""

    def __init__(self, reader, blocks, last, y, x, n):
        self.reader, self.place, self.n, half = reader, (y, x, n), n, 2**n // 2
        left, above = blocks.at(y + half, x - 1), blocks.at(y - 1, x + half)
        self.around = left or above or MISSING, above or left or MISSING
        self.beside = blocks.at(y, x - 1), blocks.at(y - 1, x)
        self.before = last.at(y + half, x + half) or MISSING
        self.before_at_corner = last.at(y, x)

    def count(self, holds):
        return sum(map(holds, self.around))

    def splits(self, inter):
        finer = sum(clip(self.n - b.n, 0, 2) for b in self.around if b is not MISSING)
        return self.reader.bit(
            ("split_by_neighbours", inter, self.n - 2, finer, self.count(lambda b: b.has_levels)),
            ("split_by_earlier", self.n - 2, self.before.n - 2, self.before.has_levels),
        )

    def read(self, inter, layer):
        """The block, and the signed values of those planes that have any."""
        planes, dependent = len(layer.planes), layer.dependent
        block = Block(*self.place, self.mode(inter, layer))
        if block.mode >= COPY:
            block = block._replace(parameter=self.parameter(block.mode, inter))
        if block.mode == PALETTE:
            return block, {}
        extents, values = [0, 0], {}
        for plane in range(planes):
            extents[plane] = extent = self.extent(block, plane, extents[0])
            if extent and planes == 1:
                by_mode = "basis_by_mode", self.n - 2, block.family
                basis = self.reader.unary(9, by_mode, ("basis_by_extent", extent_class(extent)))
                block = block._replace(basis=basis)
            if extent:
                values[plane] = read_values(self.reader, block, extent, values.get(0), dependent)
        return block._replace(extents=tuple(extents)), values

    def mode(self, inter, layer):
        bit, before, chroma = self.reader.bit, self.before, layer.name == "chroma"
        if inter and not bit(
            ("intra_by_neighbours", self.n - 2, self.count(lambda b: b.mode > 0)),
            ("intra_by_earlier", (before.mode > 0) + before.has_levels),
        ):
            return 0
        if layer.screen and (mode := self.screen_mode(inter, layer)):
            return mode
        if not inter and before.mode in ANGLES and bit(("as_luma", self.n - 2, before.n == self.n)):
            return before.mode
        if not bit(("smooth", inter, self.n - 2, self.count(lambda b: b.mode in ANGLES))):
            return self.angle(*(block.mode for block in self.around))
        if chroma and bit(("from_luma", self.count(lambda b: b.mode == 3))):
            return 3
        return 1 + bit(("flat", self.count(lambda b: b.mode == 2)))

    def screen_mode(self, inter, layer):
        asked = {"copy": COPY, "painted": TINT if layer.name == "chroma" else PALETTE}
        for name, mode in list(asked.items())[: 1 + layer.reordered]:
            rows = [(name, inter, self.n - 2, sum(b.mode == mode for b in self.around))]
            if layer.reordered:
                hint = grade(self.before.mode, COPY, PALETTE)
                rows.append((f"{name}_by_earlier", inter, self.n - 2, hint))
            if self.reader.bit(*rows):
                return mode
        return 0

    def parameter(self, mode, inter):
        others = [None if inter else self.before_at_corner, *self.beside]
        near = list(dict.fromkeys(b.parameter for b in others if b and b.mode == mode))[:2]
        for i, parameter in enumerate(near):
            if self.reader.bit(("same_vector" if mode == COPY else "same_halves", i)):
                return parameter
        return self.vector(near) if mode == COPY else (self.half(0), self.half(1))

    def half(self, which):
        node = 1
        for i in reversed(range(10)):
            rows = ("half_by_value", which, node), ("half_by_place", which, i, node & 1)
            node = 2 * node + self.reader.bit(*rows)
        return node - 1536

    def vector(self, near):
        bit, number = self.reader.bit, self.reader.number
        down = near[0][0] if near else 0
        if not bit(("same_height", bool(near))):
            far, low = number(("copy_far_up",), 0), 0
            for i in range(8):
                low += bit(("copy_up", 2**i + low)) << i
            down = 32 - 256 * far - low
        across = number(("copy_across",), 4)
        if across and bit(("copy_left", down < 0)):
            across = -across
        return clip(down, -8191, 8191), clip(across, -8191, 8191)

    def angle(self, left, above):
        reader, bit = self.reader, self.reader.bit
        first = next(mode for mode in (left, above, 52) if mode in ANGLES)
        second = above if above in ANGLES and above != first else 20
        k = 2 if left == above in ANGLES else int(left in ANGLES or above in ANGLES)
        if bit(("likely_angle", k, 0)):
            return first
        if second != first and bit(("likely_angle", k, 1)):
            return second
        if bit(("likely_angle", k, 2)):
            base = second if bit(("near_second_angle", second == above)) else first
            return clip(base + reader.with_sign(1 + reader.unary(3, ("turn",))), 4, 68)
        if bit(("angle", 0)):
            return 68
        node = 1
        for _ in range(6):
            node = 2 * node + bit(("angle", node))
        return node - 60

    def extent(self, block, plane, first_extent):
        def scaled(other):
            return -(-other.extents[plane] * 2**self.n // 2**other.n)

        size, widest = self.n - 2, 2 * 2**self.n - 1
        nearby = rounded(sum(min(scaled(other), 63) for other in self.around), 1)
        hint = first_extent if plane else scaled(self.before)
        kind = self.reader.unary(
            extent_class(widest),
            ("extent_by_mode", size, block.mode > 0, self.count(lambda b: b.extents[plane] > 0)),
            ("extent_by_neighbours", size, extent_class(nearby)),
            ("extent_by_earlier", size, plane, extent_class(hint)),
        )
        return min(EXTENT_STARTS[kind] + self.reader.raw(EXTENT_BITS[kind]), widest)


def read_scan(reader, block, extent):
    """The places from the first level on."""
    side = 2**block.n
    highest, *others = (
        [(u, diagonal - u) for u in range(side) if 0 <= diagonal - u < side]
        for diagonal in reversed(range(extent))
    )
    i = 0
    while i < len(highest) - 1 and not reader.bit(
        ("first_by_places_left", len(highest) - 1 - i, i == 0),
        ("first_by_mode", block.n - 2, block.family, min(i, 2)),
    ):
        i += 1
    return highest[i:] + [place for diagonal in others for place in diagonal]


def read_values(reader, block, extent, partners, dependent):
    size, levels, state = block.n - 2, {}, 0
    values = np.zeros((2**block.n, 2**block.n), np.int64)
    for u, v in read_scan(reader, block, extent):
        near = sum(min(levels.get((u + i, v + j), 0), 4000) for i, j in NEAR)
        far = sum(min(levels.get((u + i, v + j), 0), 4) for i, j in FAR)
        partner = 0 if partners is None else int(partners[u, v])
        other = 0 if partners is None else min(abs(partner) + 3 >> 1, 3)
        odd, border = state & 1, 1 if u == 0 else 2 if v == 0 else 0
        distance = grade(u + v, 1, 2, 3, 4, 5, 7, 10, 15, 23)
        crowd = grade(near, *NEAR_EDGES), grade(far, 1, 2, 3, 5, 8, 14, 31)
        depth = grade(extent - 1 - u - v, 1, 2, 3, 5, 9)
        level = reader.unary(
            4,
            ("level_by_place", size, block.family, distance, border, odd),
            ("level_by_neighbours", size, *crowd, odd),
            ("level_by_extent", other, extent_class(extent), depth, odd),
            start=0 if levels else 1,
        )
        if level == 4:
            order = grade(near, *(40 << k for k in range(10)))
            level = min(4 + reader.number(("escape", order), order), 2**18)
        if level:
            negative = reader.bit(("sign", partner < 0)) if partner else reader.raw(1)
            values[u, v] = odd - 2 * level if negative else 2 * level - odd
        levels[u, v] = level
        if dependent:
            state = (state >> 1) ^ (5 * odd) ^ (2 * (level & 1))
    return values
