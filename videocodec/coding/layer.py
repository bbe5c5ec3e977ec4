"""Coding one layer of a picture: its luma, or its two chroma planes together."""

import threading
from dataclasses import dataclass

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits, contexts, planes, steps, wiener
from videocodec.coding.block_choice import Effort, Goal
from videocodec.coding.blocks import Canvas
from videocodec.coding.cells import FLAT, describe, new_cells
from videocodec.coding.deblock import deblock
from videocodec.coding.knobs import KNOBS
from videocodec.coding.trained import tables
from videocodec.coding.tree import read_blocks
from videocodec.coding.tree_choice import write_blocks
from videocodec.coding.wiener_design import choose_taps, gather_moments
from videocodec.kernels.arrays import (
    Float32Stack,
    Int16Grid,
    Int16Stack,
    Int32Grid,
    Int32Row,
    UInt8Stack,
)

_NOTES_PER_SAMPLE, _NOTES_FOR_TAPS = 6, 1 << 14
_buffers = threading.local()
_FIRST_INDEX = 56
_HIGHEST_PRICE, _LOWEST_PRICE = 16.0, 1e-9


def starting_taps(chroma: bool, inter: bool) -> Int16Grid:
    name = f"{'chroma' if chroma else 'luma'}_{'inter' if inter else 'key'}_taps"
    return tables().get(name, np.zeros((wiener.CLASSES, 16), np.int16))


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
        samples = planes.new_stack(1 + chroma, shape)
        samples[:] = 0
        name = "chroma" if chroma else "luma"
        return cls(
            samples,
            chroma,
            tables().get(f"{name}_weights", bits.new_weights(contexts.COUNT)),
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
    plain: bool = False  # a uniform quantiser and no loop filters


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
    subband_bits: Floats
    taps: Int16Grid
    moments: Float32Stack  # the loop filter's statistics, fading over the pictures so far


def encode_layer(
    task: Task,
    source: Int16Stack,
    wanted: Steps,
    effort: Effort,
    moments: Float32Stack | None = None,
    like: CodedLayer | None = None,
) -> CodedLayer:
    """Code `source`. With `like`, keep that attempt's blocks and filter, and only quantise anew."""
    earlier = task.earlier
    indices, offsets, prices = _quantiser_for(wanted, task, like and like.layer)
    scales = np.float32(2 ** (steps.UNIT_BITS + steps.REGION_GAIN_BITS)) / steps.unit_tables(
        indices
    ).astype(np.float32)
    plan = like.layer.cells if like else earlier.cells
    if task.plain:
        scales *= np.take(np.isfinite(wanted.subbands).reshape(-1, 64), steps.SUBBAND, axis=1)
        plan = np.full_like(plan, describe(3, FLAT * (task.prediction is None), 0, 0, 0))
    goal = Goal(source, scales, prices, offsets, plan, task.plain or bool(like), effort, KNOBS)
    writer, canvas = _write_blocks(task, indices, goal)
    taps, classes = earlier.taps, None
    history = np.zeros((wiener.CLASSES, 16, 16), np.float32)
    if not task.plain:
        canvas, classes = _prepare_filter(canvas)
        if like:
            taps, history = like.taps, like.moments
        else:
            taps, own = np.empty_like(taps), history
            gather_moments(
                canvas, goal, classes, effort.filter_stride, int(bits.bits_spent(writer)), own
            )
            history = own if moments is None else own + np.float32(KNOBS[26]) * moments
            choose_taps(own, history, earlier.taps, taps, KNOBS)
        wiener.code_taps(writer, earlier.taps, taps)
    layer = _finish(canvas, classes, taps, writer, indices)
    large, small = canvas.spent.reshape(-1, 2, 8, 8).swapaxes(0, 1) / bits.COST_PER_BIT
    spent = large + small[:, ::2, ::2].repeat(2, axis=1).repeat(2, axis=2) / 4
    return CodedLayer(layer, bits.notes_of(writer), bits.bits_spent(writer), spent, taps, history)


def decode_layer(reader: bits.BitCoder, task: Task) -> Layer:
    earlier = task.earlier
    reader = reader._replace(weights=earlier.weights.copy())
    indices = earlier.indices.copy()
    steps.code_indices(reader, earlier.indices, indices)
    canvas = _canvas(task, indices)
    read_blocks(reader, canvas)
    taps, classes = earlier.taps.copy(), None
    if not task.plain:
        canvas, classes = _prepare_filter(canvas)
        wiener.code_taps(reader, earlier.taps, taps)
    return _finish(canvas, classes, taps, reader, indices)


def _write_blocks(task: Task, indices: Int32Grid, goal: Goal) -> tuple[bits.BitCoder, Canvas]:
    """Runs a second time if the notes outgrow their buffer, which only near-lossless noise does."""
    room = _NOTES_PER_SAMPLE * goal.source.size
    while True:
        writer = bits.writer(task.earlier.weights.copy(), 0)._replace(data=_room_for(room))
        steps.code_indices(writer, task.earlier.indices, indices)
        canvas = _canvas(task, indices)
        write_blocks(writer, bits.counter(writer.weights), canvas, goal)
        room = bits.notes_taken(writer) + _NOTES_FOR_TAPS
        if room <= len(writer.data):
            return writer, canvas


def _room_for(room: int) -> bits.Notes:
    """This thread's buffer for a writer's notes. A fresh one each time would cost page faults."""
    if len(getattr(_buffers, "notes", ())) < room:
        _buffers.notes = np.empty(room, np.uint16)
    notes: bits.Notes = _buffers.notes
    return notes


def _quantiser_for(
    wanted: Steps, task: Task, like: Layer | None
) -> tuple[Int32Grid, Int32Grid, Float32Stack]:
    """The nearest indices and offsets, and the prices that make up for their rounding."""
    earlier = task.earlier
    units_per_step = 0.5 if task.plain else KNOBS[28] or 0.6
    exact = steps.INDICES_PER_OCTAVE * np.log2(
        wanted.subbands.reshape(-1, 64) * (units_per_step / steps.FINEST_UNIT)
    )
    exact = np.where(np.isfinite(exact), exact, earlier.indices)
    # Rounding the shape apart from the level keeps a table's shape as its level moves.
    level = exact[:, :1]
    indices = np.clip(np.rint(level) + np.rint(exact - level), 0, steps.COARSEST_INDEX)
    # Near `like`, only the prices move, so that the size is a smooth function of the steps.
    steady = like and not task.plain and np.abs(exact - like.indices).max() < 2.5
    if like and steady:
        indices = like.indices
    if task.plain:
        indices = np.clip(np.rint(exact), 0, steps.COARSEST_INDEX)
    ideal = (
        np.log2(np.broadcast_to(wanted.regions, earlier.offsets.shape)) * steps.INDICES_PER_OCTAVE
    )
    ideal = ideal + (exact - indices).mean()
    offsets = (
        like.offsets if like and steady else _steady_offsets(ideal / steps.INDICES_PER_OFFSET, task)
    )
    rounded_up = (offsets * steps.INDICES_PER_OFFSET - ideal) / steps.INDICES_PER_OCTAVE
    prices = np.clip(KNOBS[27] * 4.0**rounded_up, _LOWEST_PRICE, _HIGHEST_PRICE)
    return indices.astype(np.int32), offsets.astype(np.int32), prices.astype(np.float32)


def _steady_offsets(ideal: Floats, task: Task) -> Floats:
    """Offsets near the ideal ones that change seldom, since each change costs bits."""
    offsets = np.clip(np.rint(ideal), -steps.WIDEST_OFFSET, steps.WIDEST_OFFSET)
    if task.prediction is None:
        return offsets
    earlier = task.earlier.offsets
    return np.where(np.abs(ideal - earlier) < (KNOBS[29] or 1.0), earlier, offsets)


def _canvas(task: Task, indices: Int32Grid) -> Canvas:
    earlier = task.earlier
    samples = np.empty_like(earlier.samples)
    prediction = samples if task.prediction is None else task.prediction
    return Canvas(
        samples,
        prediction,
        prediction if task.guide is None else task.guide,
        np.zeros_like(earlier.cells),
        earlier.cells,
        earlier.offsets.copy(),
        steps.unit_tables(indices),
        np.zeros((len(samples), 128), np.int64),
        task.prediction is not None,
        earlier.chroma,
        not task.plain,
    )


def _prepare_filter(canvas: Canvas) -> tuple[Canvas, UInt8Stack]:
    """Deblock, and class the cells. With no motion, the samples before that act as prediction."""
    if not canvas.inter:
        rough = planes.extended(canvas.samples.copy(), wiener.REACH)
        canvas = canvas._replace(prediction=rough, guide=canvas.guide if canvas.chroma else rough)
    deblock(canvas, KNOBS)
    planes.extended(canvas.samples, wiener.REACH)
    classes = np.empty((len(canvas.samples), *canvas.cells.shape), np.uint8)
    wiener.classify(canvas, classes, KNOBS)
    return canvas, classes


def _finish(
    canvas: Canvas,
    classes: UInt8Stack | None,
    taps: Int16Grid,
    coder: bits.BitCoder,
    indices: Int32Grid,
) -> Layer:
    samples = canvas.samples
    if classes is not None:
        samples = np.empty_like(samples)
        wiener.apply_filter(canvas, classes, taps, samples, KNOBS)
    planes.extended(samples)
    if not canvas.inter:
        taps = starting_taps(canvas.chroma, inter=True)
    return Layer(samples, canvas.chroma, coder.weights, canvas.cells, indices, canvas.offsets, taps)
