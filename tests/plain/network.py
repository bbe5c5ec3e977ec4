"""The network of docs/reference/format-layers.md."""

import numpy as np

from tests.plain.notation import ROOT, window

WEIGHTS = dict(np.load(ROOT / "videocodec/rdv/syntax/network.npz"))


def layer(name, inputs, limits):
    sums = np.stack(inputs, axis=-1) @ WEIGHTS[name].astype(np.int64).T
    return np.moveaxis(np.clip(sums >> 12, -limits[..., None], limits[..., None]), -1, 0)


def guesses(samples, units, touched):
    """`touched` says for each sample whether its region is."""
    limits = (units * touched)[::2, ::2]
    around = [window(samples, y - 1, x - 1, *samples.shape)[::2, ::2] for y, x in np.ndindex(4, 4)]
    narrow = np.pad(layer("second", layer("first", around, limits), limits), [(0,), (1,), (1,)])
    rows, columns = limits.shape
    nearby = [each[y : y + rows, x : x + columns] for y, x in np.ndindex(3, 3) for each in narrow]
    quads = layer("last", nearby, 4 * limits).reshape(2, 2, rows, columns)
    return quads.transpose(2, 0, 3, 1).reshape(samples.shape)
