"""The intra prediction of docs/reference/format-layers.md. An edge starts at the corner."""

import numpy as np

from tests.plain.blocks import TINT
from tests.plain.notation import clip, limit, q, rounded

SLOPES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32)
SMOOTH_BEYOND = {4: 16, 8: 14, 16: 2, 32: 0}
PULLS = {
    4: (16384, 4096, 1024),
    8: (16384, 4096, 1024),
    16: (16384, 8192, 4096, 2048, 1024),
    32: (16384, 16384, 8192, 8192, 4096, 4096, 2048, 2048, 1024, 1024),
}


def pull_of(side):
    return np.array(PULLS[side] + (0,) * (side - len(PULLS[side])))


def entry(edge, i):
    """The corner is at -1, and the last entry repeats."""
    return edge[np.minimum(i + 1, len(edge) - 1)]


def edges_of(plane, y, x, side, is_decoded, top):
    """The top edge and the left one."""
    corner = max(y - 1, top), max(x - 1, 0)
    lines = [(y - 1, x + i) for i in range(2 * side)], [(y + i, x - 1) for i in range(2 * side)]
    for line in lines:
        edge = [plane[corner]]
        for place in line:
            if not is_decoded(*place):
                break
            edge.append(plane[place])
        yield np.array(edge)


def predict(plane, guide, block, is_decoded, top, p):
    """`plane` is zero where nothing is decoded, which gives the first block its corner."""
    y, x, side = block.y, block.x, 2**block.n
    if block.vector:
        return copied(plane, y + block.vector[0], x + block.vector[1], side, is_decoded)
    edges = list(edges_of(plane, y, x, side, is_decoded, top))
    if block.mode not in (3, TINT):
        return from_edges(*edges, block.n, block.mode)
    luma, chroma = (
        np.concatenate([entry(edge, np.arange(side)) for edge in pair])
        for pair in (edges_of(guide, y, x, side, is_decoded, top), edges)
    )
    tint = block.parameter and block.parameter[p]
    return from_luma(luma, chroma, guide[y : y + side, x : x + side], block.n, tint)


def copied(plane, y, x, side, is_decoded):
    if all(is_decoded(y + down, x + across) for down, across in np.ndindex(side, side)):
        return plane[y : y + side, x : x + side].copy()
    return np.zeros((side, side), np.int64)


def from_edges(top, left, n, mode):
    if mode < 4:
        return smooth(top, left, n, flat=mode == 2)
    if mode >= 36:
        return angled(top, left, 2**n, mode - 52)
    return angled(left, top, 2**n, 20 - mode).T


def smooth(top, left, n, flat):
    side, pull = 2**n, pull_of(2**n)
    y, x = np.ogrid[:side, :side]
    if flat:
        total = entry(top, x).sum() + entry(left, y).sum()
    else:
        total = (side - 1 - y) * entry(top, x) + (y + 1) * entry(left, side)
        total += (side - 1 - x) * entry(left, y) + (x + 1) * entry(top, side)
    s = rounded(total, n + 1)
    return limit(s + q(entry(top, x) - s, pull[y]) + q(entry(left, y) - s, pull[x]))


def angled(main, other, side, turn):
    slope, pull = SLOPES[abs(turn)], pull_of(side)
    run = 8192 // max(slope, 1)
    slope = -slope if turn < 0 else slope
    y, x = np.ogrid[:side, :side]

    def extended(i):
        beyond = entry(other, np.clip(rounded((-1 - i) * run, 8), 0, side) - 1)
        return np.where(i < -1, beyond, entry(main, np.maximum(i, -1)))

    position = (y + 1) * slope
    t = position & 31
    if abs(turn) > SMOOTH_BEYOND[side]:
        taps = 512 * (32 - t), 512 * (64 - t), 512 * (32 + t), 512 * t
    else:
        taps = (
            -(t**3) + 64 * t**2 - 1024 * t,
            3 * t**3 - 160 * t**2 + 65536,
            -3 * t**3 + 128 * t**2 + 1024 * t,
            t**3 - 32 * t**2,
        )
    s = sum(
        q(extended(x + (position >> 5) + j - 1), np.minimum(tap >> 1, 32767))
        for j, tap in enumerate(taps)
    )
    if turn == 0:
        s += q(entry(other, y) - other[0], pull[x])
    block = limit(s)
    if slope >= 8:
        met = entry(other, np.minimum(y + rounded((x + 1) * run, 8), 2 * side - 1))
        block += q(met - block, pull[x]) * (x < (6 if side >= 16 else 3))
    return block


def from_luma(g, c, guide, n, tint=None):
    spread = g @ g - (g.sum() * g.sum() >> n + 1) + 16384 * 2**n
    gain = clip(1024 * (g @ c - (g.sum() * c.sum() >> n + 1)) // spread, -4096, 4096)
    gain = gain if tint is None else 8 * tint
    return limit(rounded((guide - (g.sum() >> n + 1)) * gain, 10) + (c.sum() >> n + 1))
