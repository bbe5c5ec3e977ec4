"""One layer of a picture, its luma or its two chroma planes together, and its decoding."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videocodec.bitstream import alf, bits, contexts, planes, steps
from videocodec.bitstream.blocks import Canvas
from videocodec.bitstream.cells import new_cells
from videocodec.bitstream.loop_filter import begin_filtering
from videocodec.bitstream.network import Network, code_guesses, new_features
from videocodec.bitstream.tools import Tools
from videocodec.bitstream.trained import starting_taps, tables, trained_network
from videocodec.bitstream.tree import read_blocks
from videocodec.kernels import kernel
from videocodec.kernels.arrays import (
    Int16Grid,
    Int16Stack,
    Int32Grid,
    Int32Row,
    UInt8Stack,
)

_FIRST_QP = 56


@dataclass(frozen=True)
class Layer:
    """A decoded layer, and all else that the next picture inherits from it."""

    samples: Int16Stack
    chroma: bool
    tools: Tools
    weights: Int32Row
    cells: Int32Grid
    qps: Int32Grid
    qp_offsets: Int32Grid
    taps: Int16Grid
    filtered: bool = False

    @classmethod
    def blank(cls, shape: tuple[int, ...], chroma: bool, tools: Tools = Tools.NONE) -> "Layer":
        """Mid-grey, with the trained tables: what comes before a key frame or a still."""
        samples = np.zeros(planes.stack_shape(1 + chroma, shape), np.int16)
        return cls(
            samples=samples,
            chroma=chroma,
            tools=tools,
            weights=tables(tools)["chroma_weights" if chroma else "luma_weights"],
            cells=new_cells(samples),
            qps=np.full((len(samples), 64), _FIRST_QP, np.int32),
            qp_offsets=np.zeros(planes.region_shape(samples), np.int32),
            taps=starting_taps(chroma, inter=False, tools=tools),
        )


@dataclass(frozen=True)
class LayerContext:
    """What both encoder and decoder know of a layer before it is coded."""

    earlier: Layer
    prediction: Int16Stack | None = None  # by motion
    guide: Int16Stack | None = None  # for chroma: `planes.shrunk_like` of the finished luma


class LayerBuffers(NamedTuple):
    """The arrays that the kernels fill for one layer."""

    canvas: Canvas
    earlier_qps: Int32Grid
    qps: Int32Grid
    earlier_taps: Int16Grid
    taps: Int16Grid
    classes: UInt8Stack
    filtered: Int16Stack
    network: Network
    features: Int16Stack

    @classmethod
    def on(cls, context: LayerContext, dependent: bool) -> "LayerBuffers":
        earlier, count = context.earlier, len(context.earlier.samples)
        samples = np.empty_like(earlier.samples)
        prediction = np.empty_like(samples) if context.prediction is None else context.prediction
        guide = context.guide
        if guide is None:
            guide = np.empty_like(samples) if Tools.EXTENDED in earlier.tools else prediction
        canvas = Canvas(
            samples=samples,
            prediction=prediction,
            guide=guide,
            cells=new_cells(samples),
            earlier_cells=earlier.cells,
            qp_offsets=earlier.qp_offsets.copy(),
            units=np.empty((count, *steps.SUBBAND.shape), np.int32),
            spent=np.zeros((count, 128), np.int64),
            inter=context.prediction is not None,
            chroma=earlier.chroma,
            dependent=dependent,
            tools=earlier.tools,
        )
        return cls(
            canvas=canvas,
            earlier_qps=earlier.qps,
            qps=earlier.qps.copy(),
            earlier_taps=earlier.taps,
            taps=earlier.taps.copy(),
            classes=np.empty((count, *earlier.cells.shape), np.uint8),
            filtered=np.empty_like(samples),
            network=trained_network(),
            features=new_features(samples),
        )

    def layer(self, weights: Int32Row, filtered: bool) -> Layer:
        canvas, tools = self.canvas, Tools(self.canvas.tools)
        inter_taps = starting_taps(canvas.chroma, inter=True, tools=tools)
        return Layer(
            samples=self.filtered if filtered else canvas.samples,
            chroma=canvas.chroma,
            tools=tools,
            weights=weights,
            cells=canvas.cells,
            qps=self.qps,
            qp_offsets=canvas.qp_offsets,
            taps=self.taps if canvas.inter else inter_taps,
            filtered=filtered,
        )


def decode_layer(reader: bits.BitCoder, context: LayerContext) -> Layer:
    """Any bytes decode to some picture."""
    reader = bits.BitCoder(reader.state, context.earlier.weights.copy(), reader.data)
    buffers = LayerBuffers.on(context, code_dependent_flag(reader, False))
    return buffers.layer(reader.weights, _decode(reader, buffers))


@kernel
def code_dependent_flag(coder: bits.BitCoder, dependent: bool) -> bool:
    """A layer's first bit: whether it uses dependent quantisation."""
    return bits.code_bit(coder, (contexts.DEPENDENT,), dependent) != 0


@kernel
def _decode(reader: bits.BitCoder, buffers: LayerBuffers) -> bool:
    steps.code_qps(reader, buffers.earlier_qps, buffers.qps)
    steps.fill_units(buffers.qps, buffers.canvas.units)
    read_blocks(reader, buffers.canvas)
    filtered = begin_filtering(reader, buffers.canvas, buffers.classes, False)
    if filtered:
        code_guesses(reader, buffers.canvas, buffers.network, buffers.features, False)
        alf.code_taps(reader, buffers.earlier_taps, buffers.taps)
        alf.apply_filter(buffers.canvas, buffers.classes, buffers.taps, buffers.filtered)
        planes.fill_margin(buffers.filtered, planes.PADDING)
    return filtered
