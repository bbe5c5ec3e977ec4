"""Train how the contexts of a reordered stream lean for each kind of picture.

    tools/run python -m tools.training.leanings VIDEO...

A picture's weights move towards its own statistics. What they move by on average is added to the
leanings of its kind, until nothing is left to learn. The leanings are part of the format.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import numpy as np

from tools.training import material
from tools.training.tables import STREAM_TOOLS
from videocodec.rdv.frame_coder import RdvFrameCoder
from videocodec.rdv.samples.memory import PictureContext
from videocodec.rdv.syntax import trained
from videocodec.rdv.syntax.field import kind_of
from videocodec.rdv.syntax.tools import Tools

NAMES = ("motion", "luma", "chroma")
FIRST_RATE, LAST_RATE = 1.0, 0.05


def moves_in_a_piece(frames: list, random: np.random.Generator) -> dict[tuple[str, int], list]:
    """By table and kind of picture: how each picture moved the weights, less their uses."""
    choose, moves = RdvFrameCoder._choose, defaultdict(list)

    def watched(coder, request, context: PictureContext, *others):
        choices = choose(coder, request, context, *others)
        field = choices.motion.field
        earlier = (context.earlier_layer(index, field).weights[0] for index in range(2))
        later = (each.result().layer.weights[0] for each in choices.layers)
        starts, ends = [context.motion_weights(field), *earlier], [choices.motion.weights, *later]
        for name, start, end in zip(NAMES, starts, ends, strict=True):
            moves[name, kind_of(field)].append((end >> 8) - (start >> 8))
        return choices

    with mock.patch.object(RdvFrameCoder, "_choose", watched):
        material.code_a_piece(frames, random.random(), random)
    return moves


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("material", nargs="+", type=Path, help="colour videos")
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--output", type=Path, default=trained.tables_path(Tools.REORDERED))
    arguments = parser.parse_args(argv)
    videos, random = material.read(arguments.material), np.random.default_rng(0)
    tables = trained.tables(STREAM_TOOLS | Tools.REORDERED)  # the arrays that the encoder looks up
    leanings = {name: tables[f"{name}_leanings"] for name in NAMES}
    for each in leanings.values():
        each[:] = 0
    for rate in np.geomspace(FIRST_RATE, LAST_RATE, arguments.rounds):
        for frames in videos:
            for (name, kind), moves in moves_in_a_piece(frames, random).items():
                if kind:  # key frames have the trained weights themselves
                    mean = np.sum(moves, axis=0, dtype=np.float64) / (len(moves) + 1)
                    leanings[name][kind] += np.rint(rate * mean).astype(np.int32) << 8
    # Whole 64ths of a nat are as exact as the coder's odds, and keep the file small.
    arrays = {f"{name}_leanings": each + 2**17 >> 18 << 18 for name, each in leanings.items()}
    np.savez_compressed(arguments.output, **arrays)


if __name__ == "__main__":
    main()
