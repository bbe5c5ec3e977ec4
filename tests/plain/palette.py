"""The palettes of docs/reference/format-layers.md."""

from collections import defaultdict

import numpy as np

from tests.plain.notation import clip, limit


def read_samples(reader, block, plane, top, unit):
    """`plane` has the blocks so far, and `top` is the band's."""
    (ground, ink), side = block.parameter, 2**block.n
    ground, span = 16 * ground, 16 * (ink - ground)
    steps, span = clip((abs(span) + max(unit, 1)) // (2 * max(unit, 1)), 2, 255), span or 1
    indices, samples = defaultdict(int), np.empty((side, side), np.int64)
    for y, x in np.ndindex(side + 2, side + 2):
        y, x = y - 2, x - 2
        if min(y, x) >= 0:
            indices[y, x] = read_index(reader, steps, indices, y, x)
            samples[y, x] = ground + (2 * span * indices[y, x] + steps) // (2 * steps)
        elif block.y + y >= top and block.x + x >= 0:
            sample = int(plane[block.y + y, block.x + x])
            indices[y, x] = clip((2 * (sample - ground) * steps + span) // (2 * span), 0, steps)
    return limit(samples)


def read_index(reader, steps, indices, y, x):
    offsets = (0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0)
    near = [indices[y + down, x + across] for down, across in offsets]
    w, n, nw, ne, ww, nn = (index and 1 + 4 * index // steps for index in near)
    low, middle, high, depth, node = 0, 0, steps, 0, 0
    while low < high:
        sides = ((i >= low) + (i > middle) + (i > high) for i in near[:4])
        slope = clip(4 * (2 * (near[0] + near[1] - near[2] - middle) - 1) // steps, -8, 7) + 8
        place = node if node < 8 else 7 if high == steps else 4
        above = reader.bit(
            ("index_by_sides", min(depth, 4), *sides),
            ("index_by_row", w, n, ww, place),
            ("index_by_column", w, n, nn, place),
            ("index_by_corners", nw, ne, n, place),
            ("index_by_slope", min(steps - 2, 7), slope, place),
        )
        low, high = (middle + 1, high) if above else (low, middle)
        middle, depth, node = (low + high) // 2, depth + 1, 2 * node + above
    return low
