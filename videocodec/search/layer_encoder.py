"""Coding one layer of a picture at the allocator's steps."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from videocodec.bitstream import alf, bits, steps
from videocodec.bitstream.cells import FLAT, INTER, describe
from videocodec.bitstream.layer import Layer, LayerBuffers, LayerContext, code_dependent_flag
from videocodec.bitstream.loop_filter import begin_filtering
from videocodec.bitstream.network import code_guesses
from videocodec.bitstream.planes import MARGIN, PADDING, bottom_of, fill_margin, right_of
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Stack, Floats, Int16Grid, Int16Stack, Int64Grid
from videocodec.rate.plan import Steps
from videocodec.search.alf_design import fit_taps, undo_harm
from videocodec.search.effort import Effort, LayerSearch
from videocodec.search.quantiser_choice import (
    WantedSteps,
    choose_qp_offsets,
    choose_qps,
    fill_scales,
)
from videocodec.search.tree_choice import write_blocks

_NOTES_PER_SAMPLE = 6
_NO_MOMENTS = np.zeros((alf.CLASSES, 16, 16), np.float32)
_buffers = threading.local()


@dataclass(frozen=True)
class CodedLayer:
    layer: Layer
    notes: bits.Notes
    bits: float
    spent: Int64Grid
    taps: Int16Grid
    moments: Float32Stack  # the loop filter's statistics, fading over the pictures so far

    @property
    def subband_bits(self) -> Floats:
        """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
        large, small = self.spent.reshape(-1, 2, 8, 8).swapaxes(0, 1) / bits.COST_PER_BIT
        shared: Floats = large + small[:, ::2, ::2].repeat(2, axis=1).repeat(2, axis=2) / 4
        return shared


def encode_layer(
    context: LayerContext,
    source: Int16Stack,
    wanted: Steps,
    effort: Effort,
    moments: Float32Stack | None = None,
    like: CodedLayer | None = None,
    keep_qps: bool = False,
) -> CodedLayer:
    """Code `source`. With `like`, keep that attempt's blocks and filter, and only quantise anew.

    With `keep_qps` its QPs and their offsets stay as well, and only lambda moves.
    """
    start = like.layer if like else context.earlier
    regions = np.full(start.qp_offsets.shape, wanted.regions, np.float64)
    wanted_steps = WantedSteps(
        np.ascontiguousarray(wanted.subbands, np.float64).reshape(-1, 64), regions, keep_qps
    )
    room = _NOTES_PER_SAMPLE * source.size
    while True:  # a second time if the notes outgrow their buffer, as near-lossless noise does
        buffers, weights = LayerBuffers.on(context, effort.trellis), context.earlier.weights.copy()
        history = like.moments if like else (_NO_MOMENTS if moments is None else moments).copy()
        if like:
            buffers.qps[:], buffers.taps[:] = start.qps, like.taps
        writer = bits.writer_into(weights, _buffer_of(room))
        search = _search_input(buffers, source, effort, like)
        alike, filtered = (True, like.layer.filtered) if like else (False, False)
        filtered = _encode(
            writer, bits.counter(weights), buffers, search, wanted_steps, alike, filtered, history
        )
        if (room := bits.notes_taken(writer)) <= len(writer.data):
            break
    layer, notes, spent = (
        buffers.layer(weights, filtered),
        bits.notes_of(writer),
        buffers.canvas.spent,
    )
    return CodedLayer(layer, notes, bits.bits_spent(writer), spent, buffers.taps, history)


def _search_input(
    buffers: LayerBuffers, source: Int16Stack, effort: Effort, like: CodedLayer | None
) -> LayerSearch:
    """Its scales, lambdas and QP offsets are for the kernel to finish."""
    canvas = buffers.canvas
    start = like.layer if like else canvas
    cells = start.cells
    if effort.published:
        cells = np.full_like(cells, describe(3, INTER if canvas.inter else FLAT, 0, 0, 0))
    return LayerSearch(
        source=source,
        scales=np.empty_like(canvas.units, np.float32),
        inverse_lambdas=np.empty_like(start.qp_offsets, np.float32),
        qp_offsets=start.qp_offsets.copy(),
        kept_cells=cells,
        keeps_blocks=effort.published or bool(like),
        effort=effort,
    )


def _buffer_of(room: int) -> bits.Notes:
    """This thread's buffer for a writer's notes. A fresh one each time would cost page faults."""
    if len(getattr(_buffers, "notes", ())) < room:
        _buffers.notes = np.empty(room, np.uint16)
    notes: bits.Notes = _buffers.notes
    return notes


@kernel
def _encode(
    writer: bits.BitCoder,
    counter: bits.BitCoder,
    buffers: LayerBuffers,
    search: LayerSearch,
    wanted_steps: WantedSteps,
    alike: bool,
    filtered: bool,
    history: Float32Stack,
) -> bool:
    """Returns whether the layer was filtered, which `filtered` dictates if `alike`."""
    canvas = buffers.canvas
    shortfall, held = choose_qps(wanted_steps, search.effort, alike, buffers.qps)
    inertia = 1.0 if canvas.inter or held else 0.0
    if held and wanted_steps.keeps_qps:
        inertia = math.inf
    choose_qp_offsets(
        wanted_steps, search.effort, shortfall, inertia, search.qp_offsets, search.inverse_lambdas
    )
    code_dependent_flag(writer, canvas.dependent)
    steps.code_qps(writer, buffers.earlier_qps, buffers.qps)
    steps.fill_units(buffers.qps, canvas.units)
    fill_scales(wanted_steps, canvas.units, search.scales)
    write_blocks(writer, counter, canvas, search)
    spent = bits.cost_so_far(writer)
    if not alike:
        area = (bottom_of(search.source) - MARGIN) * (right_of(search.source) - MARGIN)
        filtered = spent < search.effort.filter_below * area * bits.COST_PER_BIT
    if not begin_filtering(writer, canvas, buffers.classes, filtered):
        return False
    code_guesses(writer, canvas, buffers.network, buffers.features, search.effort.network)
    if not alike:
        fit_taps(canvas, search, buffers.classes, spent, history, buffers.taps)
    alf.apply_filter(canvas, buffers.classes, buffers.taps, buffers.filtered)
    undo_harm(
        canvas, search.source, buffers.classes, buffers.earlier_taps, buffers.taps, buffers.filtered
    )
    alf.code_taps(writer, buffers.earlier_taps, buffers.taps)
    fill_margin(buffers.filtered, PADDING)
    return True
