"""The loop filters of docs/reference/format-layers.md. `units` holds the unit at each sample."""

from itertools import product

import numpy as np

from tests.plain.notation import clip, limit, rounded, window, wrap

DIAMOND = ((1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0))
CROSS = ((0, 1), (1, 0))


def deblock(samples, plane, blocks, units):
    samples = samples.copy()
    height, width = samples.shape
    for down, across in CROSS:
        for y, x in product(range(0, height, 4), range(0, width, 4)):
            after, before = blocks.at(y, x), blocks.at(y - down, x - across)
            if before not in (None, after) and (before.changes(plane) or after.changes(plane)):
                lines, edge = (samples.T[x : x + 4], y) if down else (samples[y : y + 4], x)
                smooth_piece(lines, edge, (before, after), int(units[y, x]))
    return samples


def smooth_piece(lines, edge, pair, unit):
    def bend(i, d):
        at = edge + i
        return sum(abs(s[at - d] - 2 * s[at] + s[at + d]) for s in (lines[0], lines[3]))

    bound = unit * (3 if any(block.mode for block in pair) else 2) >> 4
    reach = min(min(2**block.n for block in pair) // 2 - 1, 7)
    near = bend(1, 1) + bend(-2, 1)
    if near > 4 * unit:
        return
    if 4 * near > 3 * unit:
        reach = min(reach, 2 if near < 2 * unit else 1)
    elif reach == 7 and 2 * (bend(3, 3) + bend(-4, 3)) > 3 * unit:
        reach = 3
    most = bound * (3 if reach > 2 else 2)
    for s in lines:
        jump = int(3 * (s[edge] - s[edge - 1]) - (s[edge + 1] - s[edge - 2])) >> 1
        for i in range(reach if abs(jump) < 16 * bound else 0):
            change = rounded(clip(jump, -most, most) * (65536 // (2 * reach + 1)) * (reach - i), 16)
            s[edge + i] = clip(s[edge + i] - change, -8192, 8128)
            s[edge - 1 - i] = clip(s[edge - 1 - i] + change, -8192, 8128)


def read_table(reader, table):
    table, any_on = table.copy(), reader.bit(("any_class_on", 0))
    on = 0
    for k, row in enumerate(table):
        on = any_on and reader.bit(("class_on_by_others", row[15], on), ("class_on_by_class", k))
        row[15] = on
        if on and reader.bit(("taps_changed", 0)):
            row[:15] = [clip(row[t] + reader.signed("tap_change", t), -127, 127) for t in range(15)]
    return table


def classify(samples, plane, chroma, blocks, units):
    """The class of each cell."""
    height, width = samples.shape

    def bends(down, across):
        """From two samples before the coded area to two after it."""
        before, centre, after = (
            window(samples, k * down - 2, k * across - 2, height + 4, width + 4) for k in (-1, 0, 1)
        )
        return abs(before - 2 * centre + after) >> 5

    maps = np.array([bends(*d) for d in (*CROSS, *DIAMOND[:2])])
    classes = np.zeros((height // 4, width // 4), np.int64)
    for y, x in product(range(0, height, 4), range(0, width, 4)):
        even, odd = maps[:, y : y + 8 : 2, x : x + 4], maps[:, y + 1 : y + 8 : 2, x + 4 : x + 8]
        across, down, falling, rising = (even + odd).sum(axis=(1, 2)).tolist()
        kind = sum(k * int(units[y, x]) >> 3 < across + down for k in (3, 10, 24))
        if chroma:
            kind += 4 * plane
        elif kind:
            kind += 3 * direction(across, down, falling, rising)
        classes[y // 4, x // 4] = kind + 16 * blocks.at(y, x).changes(plane)
    return classes


def direction(across, down, falling, rising):
    slanted = max(falling, rising) * min(across, down) > max(across, down) * min(falling, rising)
    a, b = (falling, rising) if slanted else (across, down)
    return 0 if 2 * max(a, b) <= 3 * min(a, b) else (3 if slanted else 1) + (b > a)


def alf(samples, prediction, guide, classes, table, units, extended=False, guess=None):
    """`guide` has one more sample on every side. A `guess` is a network's."""

    def differences(source, start, d):
        before, centre, after = (
            window(source, start + k * d[0], start + k * d[1], *samples.shape) for k in (-1, 0, 1)
        )
        return before - centre, after - centre

    def bend(source, start, d, most):
        return sum(np.clip(each, -most, most) for each in differences(source, start, d))

    def whole(source, start, d):
        return sum(differences(source, start, d)) >> 1

    gap = np.clip(prediction - samples, -2 * units, 2 * units)
    if extended:
        inputs = [
            *(bend(samples, 0, d, units >> 1) for d in CROSS),
            *(bend(samples, 0, d, 4 * units) for d in ((1, 1), (1, -1))),
            *(bend(samples, 0, d, units >> 2) for d in ((0, 2), (2, 0))),
            *(whole(samples, 0, (k * y, k * x)) for k in (1, 2, 3) for y, x in CROSS),
            gap,
            *(whole(guide, 1, d) for d in CROSS),
        ]
        if guess is not None:
            inputs[13:] = guess, (inputs[13] >> 1) + (inputs[14] >> 1)
    else:
        inputs = [
            *(bend(samples, 0, d, 2 * units) for d in CROSS),
            *(bend(samples, 0, d, units) for d in DIAMOND),
            gap,
            *(bend(guide, 1, d, 2 * units) for d in CROSS),
        ]
    taps = table[classes.repeat(4, 0).repeat(4, 1)]
    change = sum(rounded(values * taps[..., t], 7) for t, values in enumerate(inputs))
    return limit(wrap(samples + change * taps[..., 15], 16))
