"""One layer of a picture, its luma or its two chroma planes together, and its decoding."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videocodec.coding import bits, contexts, planes, steps, wiener
from videocodec.coding.blocks import Canvas
from videocodec.coding.cells import new_cells
from videocodec.coding.loop_filter import begin_filtering
from videocodec.coding.trained import starting_taps, tables
from videocodec.coding.tree import read_blocks
from videocodec.kernels import kernel
from videocodec.kernels.arrays import (
    Int16Grid,
    Int16Stack,
    Int32Grid,
    Int32Row,
    UInt8Stack,
)

_FIRST_INDEX = 56


@dataclass(frozen=True)
class Layer:
    """A decoded layer, and all else that the next picture inherits from it."""

    samples: Int16Stack
    chroma: bool
    weights: Int32Row
    cells: Int32Grid
    indices: Int32Grid
    offsets: Int32Grid
    taps: Int16Grid

    @classmethod
    def blank(cls, shape: tuple[int, ...], chroma: bool) -> "Layer":
        """Mid-grey, with the trained tables: what comes before a key frame or a still."""
        samples = np.zeros(planes.stack_shape(1 + chroma, shape), np.int16)
        return cls(
            samples,
            chroma,
            tables()["chroma_weights" if chroma else "luma_weights"],
            new_cells(samples),
            np.full((len(samples), 64), _FIRST_INDEX, np.int32),
            np.zeros(planes.region_shape(samples), np.int32),
            starting_taps(chroma, inter=False),
        )


@dataclass(frozen=True)
class Task:
    """What both encoder and decoder know of a layer before it is coded."""

    earlier: Layer
    prediction: Int16Stack | None = None  # by motion
    guide: Int16Stack | None = None  # for chroma: `planes.shrunk_like` of the finished luma


class Work(NamedTuple):
    """The arrays that the kernels fill for one layer."""

    canvas: Canvas
    earlier_indices: Int32Grid
    indices: Int32Grid
    earlier_taps: Int16Grid
    taps: Int16Grid
    classes: UInt8Stack
    filtered: Int16Stack

    @classmethod
    def on(cls, task: Task, trellis: bool) -> "Work":
        earlier, count = task.earlier, len(task.earlier.samples)
        samples = np.empty_like(earlier.samples)
        prediction = np.empty_like(samples) if task.prediction is None else task.prediction
        canvas = Canvas(
            samples,
            prediction,
            prediction if task.guide is None else task.guide,
            new_cells(samples),
            earlier.cells,
            earlier.offsets.copy(),
            np.empty((count, *steps.SUBBAND.shape), np.int32),
            np.zeros((count, 128), np.int64),
            task.prediction is not None,
            earlier.chroma,
            trellis,
        )
        classes = np.empty((count, *earlier.cells.shape), np.uint8)
        indices, taps = earlier.indices, earlier.taps
        return cls(
            canvas, indices, indices.copy(), taps, taps.copy(), classes, np.empty_like(samples)
        )

    def layer(self, weights: Int32Row, filtered: bool) -> Layer:
        canvas = self.canvas
        samples = self.filtered if filtered else canvas.samples
        taps = self.taps if canvas.inter else starting_taps(canvas.chroma, inter=True)
        return Layer(
            samples, canvas.chroma, weights, canvas.cells, self.indices, canvas.offsets, taps
        )


def decode_layer(reader: bits.BitCoder, task: Task) -> Layer:
    """Any bytes decode to some picture."""
    reader = bits.BitCoder(reader.state, task.earlier.weights.copy(), reader.data)
    work = Work.on(task, code_trellis(reader, False))
    return work.layer(reader.weights, _decode(reader, work))


@kernel
def code_trellis(coder: bits.BitCoder, trellis: bool) -> bool:
    """A layer's first bit: whether its levels follow the state machine."""
    return bits.code_bit(coder, (contexts.TRELLIS,), trellis) != 0


@kernel
def _decode(reader: bits.BitCoder, work: Work) -> bool:
    steps.code_indices(reader, work.earlier_indices, work.indices)
    steps.fill_units(work.indices, work.canvas.units)
    read_blocks(reader, work.canvas)
    filtered = begin_filtering(reader, work.canvas, work.classes, False)
    if filtered:
        wiener.code_taps(reader, work.earlier_taps, work.taps)
        wiener.apply_filter(work.canvas, work.classes, work.taps, work.filtered)
        planes.fill_margin(work.filtered, planes.REACH)
    return filtered
