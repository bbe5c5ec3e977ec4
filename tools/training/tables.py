"""Train the tables that every key frame of an extended stream starts from.

    tools/run python -m tools.training.tables VIDEO... PICTURE...

Each round codes all the material, and averages what the coder had learnt on the way; the next
round starts from that. The tables are part of the format: a file needs those it was written with.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from videocodec import Frame, VideoFormat
from videocodec.media.sources import open_video
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rdv.frame_coder import RdvAttempt
from videocodec.rdv.samples import alf
from videocodec.rdv.syntax import bits, contexts, trained
from videocodec.rdv.syntax import motion_contexts as motion_contexts
from videocodec.rdv.syntax.tools import Tools

LAMBDAS = (12.0, 50.0, 200.0)
FRAMES, GROUP = 21, 7
STREAM_TOOLS = Tools.CHAINED | Tools.EXTENDED
NO_KEYS = 1000 * GROUP
# A trained weight learns as slowly as one that has been used this often.
SETTLED_USES = 120
_SCALE = 1e4  # of one picture's error, beside the ridge in `best_taps`
# These follow the user's options, or one video's kind and font, so they are left to be learnt.
LEFT_TO_LEARN = [
    contexts.DEPENDENT,
    contexts.NETWORK,
    contexts.SCREEN,
    *range(contexts.RESHAPED, contexts.FILTERED + 1),
    *range(contexts.COPY_UP, contexts.COPY_ACROSS),
]


class Lessons:
    """Sums of what coders had learnt, each weight counting by how much it was used."""

    def __init__(self, tables: dict[str, np.ndarray]) -> None:
        self.tables = tables
        self.odds: dict[str, np.ndarray] = defaultdict(float)
        self.uses: dict[str, np.ndarray] = defaultdict(float)
        self.moments: dict[str, np.ndarray] = defaultdict(float)

    def add(self, attempt: RdvAttempt) -> None:
        if not attempt.choices:
            return
        motion, _, layers = attempt.choices.result()
        kind = "inter" if motion.field.references else "key"
        self.add_weights("motion_weights", motion.weights)
        for name, part in zip(("luma", "chroma"), layers, strict=True):
            for weights in part.result().layer.weights:
                self.add_weights(f"{name}_weights", weights)
            moments = part.result().moments.astype(np.float64)
            # Or the pictures with the most error would decide the taps alone.
            self.moments[f"{name}_{kind}_taps"] += moments / moments[:, -1, -1].sum() * _SCALE

    def add_weights(self, name: str, weights: np.ndarray) -> None:
        uses = (weights & bits.USES_MASK) - (self.tables[name] & bits.USES_MASK)
        self.odds[name] += uses * (weights & ~bits.USES_MASK).astype(np.float64)
        self.uses[name] += uses

    def new_weights(self) -> dict[str, np.ndarray]:
        tables = {}
        for name, uses in self.uses.items():
            odds = (self.odds[name] + 8.0 * self.tables[name]) / (uses + 8)
            settled = np.minimum(30 + uses // 8, SETTLED_USES).astype(np.int32)
            # Whole 256ths of a nat are exact enough, and keep the file small.
            tables[name] = (np.rint(odds / 2**16).astype(np.int32) << 16) + settled
        return tables

    def new_tables(self) -> dict[str, np.ndarray]:
        tables = {name: best_taps(moments) for name, moments in self.moments.items()}
        tables |= self.new_weights()
        for name in ("luma_weights", "chroma_weights"):
            tables[name][LEFT_TO_LEARN] = 0
        return tables


def best_taps(moments: np.ndarray) -> np.ndarray:
    covariance, pull = moments[:, :-1, :-1], moments[:, :-1, -1:]
    ridge = np.eye(alf.TAPS) * (1 + 1e-4 * covariance.max(axis=(1, 2), keepdims=True))
    taps = np.linalg.solve(covariance + ridge, pull)[..., 0] * 2**alf.TAP_BITS
    uses = np.where(covariance.any(axis=(1, 2)), alf.KEPT, alf.OFF)
    return np.c_[taps.round().clip(-alf.LARGEST_TAP, alf.LARGEST_TAP), uses].astype(np.int16)


def blank_tables() -> dict[str, np.ndarray]:
    tables = {"motion_weights": bits.new_weights(motion_contexts.COUNT)}
    for name in ("luma", "chroma"):
        tables[f"{name}_weights"] = bits.new_weights(contexts.COUNT)
        for kind in ("key", "inter"):
            tables[f"{name}_{kind}_taps"] = np.zeros((alf.CLASSES, alf.TAPS + 1), np.int16)
    return tables


def attempts(
    frames: list[Frame], format: VideoFormat, lambda_: float, preset: str
) -> Iterator[RdvAttempt]:
    """The coder's state after the key frame, and after each group."""
    loop = GroupLoop(EncoderSettings(format, GROUP, NO_KEYS, preset))
    for part in (frames[:1], frames[1:]):
        for group in loop.groups_of(part):
            yield loop.code(group, HIGHEST_BITRATE, least_lambda=lambda_).coded.state.last


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("material", nargs="+", type=Path, help="colour videos and pictures")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--output", type=Path, default=trained.tables_path(Tools.EXTENDED))
    arguments = parser.parse_args()
    material = []
    for path in arguments.material:
        with open_video(path, frames=FRAMES) as video:
            format = replace(
                video.format, primaries=None, transfer=None
            )  # tags would be another flag
            material.append(([Frame(frame.planes, format) for frame in video], format))
    tables = trained.tables(STREAM_TOOLS)  # the very arrays that the encoder will look up
    tables.update(blank_tables())
    for number in range(arguments.rounds):
        lessons = Lessons(tables)
        presets = cycle(("medium", "slow"))  # an even mix, as there is an odd number of lambdas
        for frames, format in material:
            for lambda_ in LAMBDAS:
                for attempt in attempts(frames, format, lambda_, next(presets)):
                    lessons.add(attempt)
        tables.update(lessons.new_tables())
        print(f"round {number + 1} of {arguments.rounds}")
    np.savez_compressed(arguments.output, **tables)


if __name__ == "__main__":
    main()
