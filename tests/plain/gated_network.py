"""The gated network of docs/reference/format-layers.md. Arrays are by quad, and then by feature."""

import numpy as np

from tests.plain.notation import ROOT, rounded, window

WEIGHTS = [
    dict(np.load(ROOT / f"videocodec/rdv/syntax/gated-network{kind}.npz"))
    for kind in ("-intra", "")
]


def nearby(features):
    rows, columns, _ = features.shape
    padded = np.pad(features, [(1,), (1,), (0,)])
    return np.dstack([padded[y : y + rows, x : x + columns] for y, x in np.ndindex(3, 3)])


def facts_of(block, y, x, unit, inter):
    borders = sum((at + 2) % 2**block.n < 4 for at in (y, x))
    octave = max(unit, 1).bit_length() - 1
    flags = 1024 * block.has_levels, 1024 * (block.mode > 0)
    return 512 * borders, *flags, 256 * (block.n - 2), 256 * (octave - 8), 1024 * inter


def guesses(name, samples, prediction, guide, blocks, units, touched, inter):
    """`guide` has two more samples on every side. `touched` is by sample, for its region."""

    def sums(stage, inputs, rows=slice(None)):
        return inputs @ WEIGHTS[inter][f"{name}_{stage}"][rows].astype(np.int64).T

    shape, biases = units.shape, 1024 * WEIGHTS[inter][f"{name}_biases"].astype(np.int64)
    unit, is_on = units[::2, ::2, None], touched[::2, ::2, None]
    planes = [np.pad(plane, 2, "edge") for plane in (*samples, *prediction)]
    planes[len(samples) : len(samples)] = [guide] if name == "chroma" else []
    around = [window(p, y, x, *shape)[::2, ::2] for p in planes for y, x in np.ndindex(6, 6)]
    most = 32 * np.maximum(unit, 1)
    signals = np.clip(sums("signal", np.dstack(around)) >> 8, -most, most)
    signals = is_on * (signals * (2**22 // np.maximum(unit, 1)) >> 16)
    facts = [
        [facts_of(blocks.at(y, x), y, x, int(units[y, x]), inter) for x in range(0, shape[1], 2)]
        for y in range(0, shape[0], 2)
    ]
    energies = sums("energy", np.dstack([abs(signals), facts])) + biases[:16]
    energies = is_on * np.clip(energies >> 12, 0, 4096)
    for rows in (slice(0, 16), slice(16, 32)):
        more = sums("mixing", nearby(energies), rows) + biases[16:][rows]
        energies = energies + is_on * np.clip(more >> 12, 0, 4096)
    gates = np.clip(sums("gate", energies) + biases[48:] >> 12, -1024, 1024)
    outputs = np.clip(sums("guess", nearby(rounded(signals * gates, 10))) >> 12, -4096, 4096)
    quads = (is_on * rounded(outputs * unit, 10)).reshape(*unit.shape[:2], -1, 2, 2)
    return quads.transpose(2, 0, 3, 1, 4).reshape(samples.shape)
