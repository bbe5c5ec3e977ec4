"""Coding one layer of a picture at the allocator's steps."""

import threading
from dataclasses import dataclass

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits, steps, wiener
from videocodec.coding.cells import FLAT, INTER, describe
from videocodec.coding.effort import Effort, Goal
from videocodec.coding.layer import Layer, Task, Work, code_trellis
from videocodec.coding.loop_filter import begin_filtering
from videocodec.coding.planes import MARGIN, REACH, bottom_of, fill_margin, right_of
from videocodec.coding.quantiser_choice import Wish, choose_indices, choose_offsets, fill_scales
from videocodec.coding.tree_choice import write_blocks
from videocodec.coding.wiener_design import fit_taps, undo_harm
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Stack, Int16Grid, Int16Stack, Int64Grid

_NOTES_PER_SAMPLE = 6
_NO_MOMENTS = np.zeros((wiener.CLASSES, 16, 16), np.float32)
_buffers = threading.local()


@dataclass(frozen=True)
class Steps:
    """The allocator's steps for a layer, in 8-bit levels."""

    subbands: Floats  # (planes, 8, 8); infinite where a subband is dropped
    regions: Floats | float = 1.0  # a factor for each of `planes.region_shape`


@dataclass(frozen=True)
class CodedLayer:
    layer: Layer
    notes: bits.Notes
    bits: float
    spent: Int64Grid
    filtered: bool
    taps: Int16Grid
    moments: Float32Stack  # the loop filter's statistics, fading over the pictures so far

    @property
    def subband_bits(self) -> Floats:
        """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
        large, small = self.spent.reshape(-1, 2, 8, 8).swapaxes(0, 1) / bits.COST_PER_BIT
        shared: Floats = large + small[:, ::2, ::2].repeat(2, axis=1).repeat(2, axis=2) / 4
        return shared


def encode_layer(
    task: Task,
    source: Int16Stack,
    wanted: Steps,
    effort: Effort,
    moments: Float32Stack | None = None,
    like: CodedLayer | None = None,
) -> CodedLayer:
    """Code `source`. With `like`, keep that attempt's blocks and filter, and only quantise anew."""
    start = like.layer if like else task.earlier
    regions = np.full(start.offsets.shape, wanted.regions, np.float64)
    wish = Wish(np.ascontiguousarray(wanted.subbands, np.float64).reshape(-1, 64), regions)
    room = _NOTES_PER_SAMPLE * source.size
    while True:  # a second time if the notes outgrow their buffer, as near-lossless noise does
        work, weights = Work.on(task, effort.trellis), task.earlier.weights.copy()
        history = like.moments if like else (_NO_MOMENTS if moments is None else moments).copy()
        if like:
            work.indices[:], work.taps[:] = start.indices, like.taps
        writer = bits.writer_into(weights, _buffer_of(room))
        goal = _goal(work, source, effort, like)
        alike, filtered = (True, like.filtered) if like else (False, False)
        filtered = _encode(
            writer, bits.counter(weights), work, goal, wish, alike, filtered, history
        )
        if (room := bits.notes_taken(writer)) <= len(writer.data):
            break
    layer, notes, spent = work.layer(weights, filtered), bits.notes_of(writer), work.canvas.spent
    return CodedLayer(layer, notes, bits.bits_spent(writer), spent, filtered, work.taps, history)


def _goal(work: Work, source: Int16Stack, effort: Effort, like: CodedLayer | None) -> Goal:
    """Its scales, prices and offsets are for the kernel to finish."""
    canvas = work.canvas
    start = like.layer if like else canvas
    plan, offsets = start.cells, start.offsets
    if effort.published:
        plan = np.full_like(plan, describe(3, INTER if canvas.inter else FLAT, 0, 0, 0))
    scales, prices = np.empty_like(canvas.units, np.float32), np.empty_like(offsets, np.float32)
    return Goal(
        source, scales, prices, offsets.copy(), plan, effort.published or bool(like), effort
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
    work: Work,
    goal: Goal,
    wish: Wish,
    alike: bool,
    filtered: bool,
    history: Float32Stack,
) -> bool:
    """Returns whether the layer was filtered, which `filtered` dictates if `alike`."""
    canvas = work.canvas
    shortfall, held = choose_indices(wish, goal.effort, alike, work.indices)
    inertia = 1.0 if canvas.inter or held else 0.0
    choose_offsets(wish, shortfall, inertia, goal.offsets, goal.prices)
    code_trellis(writer, canvas.trellis)
    steps.code_indices(writer, work.earlier_indices, work.indices)
    steps.fill_units(work.indices, canvas.units)
    fill_scales(wish, canvas.units, goal.scales)
    write_blocks(writer, counter, canvas, goal)
    spent = bits.cost_so_far(writer)
    if not alike:
        area = (bottom_of(goal.source) - MARGIN) * (right_of(goal.source) - MARGIN)
        filtered = spent < goal.effort.filter_below * area * bits.COST_PER_BIT
    if not begin_filtering(writer, canvas, work.classes, filtered):
        return False
    if not alike:
        fit_taps(canvas, goal, work.classes, spent, history, work.taps)
    wiener.apply_filter(canvas, work.classes, work.taps, work.filtered)
    undo_harm(canvas, goal.source, work.classes, work.earlier_taps, work.taps, work.filtered)
    wiener.code_taps(writer, work.earlier_taps, work.taps)
    fill_margin(work.filtered, REACH)
    return True
