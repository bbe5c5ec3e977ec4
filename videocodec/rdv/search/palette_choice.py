"""Choosing a luma block's palette and indices, or a chroma block's tint."""

import math

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int32Row
from videocodec.rdv.samples.intra import TINT_BITS
from videocodec.rdv.samples.palette import (
    END_BITS,
    INDICES_SHAPE,
    RIM,
    code_index,
    fill_rim,
    nearest_index,
    palette_at,
    shade,
)
from videocodec.rdv.samples.transform import load_piece
from videocodec.rdv.syntax.bits import BitCoder, take_cost
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.parameters import word_of

_GROUND_SHARE = 1 / 8  # of a block's samples, that are at one end of its range if it is drawn
_EXACTLY = 1 << 16
_INK_SAMPLES = 3  # with fewer, the darkest or brightest is a blend, and need not be sent exactly
_BLEND_BITS, _GAIN_BITS = 5, 2  # that are then rounded off; and off a gain
_OTHER_SHAPE = 0.3  # of the span: a sample that moves further may turn a letter into another


@inline
def _rounded_off(value: int, bits: int) -> int:
    return value + (1 << bits - 1) >> bits << bits


@subkernel
def extremes(
    source: Int16Stack, y: int, x: int, log_size: int, within: int
) -> tuple[int, int, int, int]:
    """A block's least and most, and how many samples are near each: its contrast over `within`."""
    lows = highs = load_piece(source, 0, y, x, log_size, 0)
    for index in range(16, 1 << 2 * log_size, 16):
        piece = load_piece(source, 0, y, x, log_size, index)
        lows, highs = v.minimum(lows, piece), v.maximum(highs, piece)
    least, most, one = int(v.smallest(lows)), int(v.largest(highs)), v.splat(1, np.int16, 16)
    dark, light, near = 0, 0, (most - least) // within + 1
    for index in range(0, 1 << 2 * log_size, 16):
        piece = load_piece(source, 0, y, x, log_size, index)
        dark += v.total(v.where(piece < least + near, one, 0))
        light += v.total(v.where(piece > most - near, one, 0))
    return least, most, dark, light


@subkernel
def own_ends(source: Int16Stack, y: int, x: int, log_size: int) -> int:
    """The word of the ground and the ink that a block shows, or zero if it does not look drawn."""
    least, most, dark, light = extremes(source, y, x, log_size, _EXACTLY)
    if least == most or max(dark, light) < _GROUND_SHARE * (1 << 2 * log_size):
        return 0
    ground, ink = (least, most) if dark > light else (most, least)
    ink = _rounded_off(ink, END_BITS + _BLEND_BITS * (min(dark, light) < _INK_SAMPLES))
    return word_of(_rounded_off(ground, END_BITS) >> END_BITS, ink >> END_BITS)


@subkernel
def choose_indices(
    counter: BitCoder,
    canvas: Canvas,
    source: Int16Stack,
    y: int,
    x: int,
    log_size: int,
    weight: float,
    bound: float,
    levels: Int32Row,
) -> float:
    """Returns their cost, or infinity once it passes `bound`. `weight` is a squared error's."""
    palette, indices = palette_at(canvas, y, x), v.scratch(INDICES_SHAPE, np.int32)
    fill_rim(canvas, palette, y, x, 1 << log_size, indices)
    total, furthest = 0.0, _OTHER_SHAPE * abs(palette.span)
    for place in range(1 << 2 * log_size):
        row, column = place >> log_size, place & (1 << log_size) - 1
        wanted, least, best = source[0, y + row, x + column], math.inf, 0
        nearest = 0 if wanted == palette.ground else nearest_index(palette, wanted)
        for index in (nearest, nearest - 1, nearest + 1):
            error = float(wanted - shade(palette, index))
            cost = weight * error * error
            may_move = 0 <= index <= palette.steps and abs(error) < furthest
            if cost < least and (index == nearest or may_move):
                code_index(counter, palette.steps, indices, RIM + row, RIM + column, index)
                cost += take_cost(counter)
                if cost < least:
                    least, best = cost, index
        levels[place] = indices[RIM + row, RIM + column] = best
        total += least
        if total >= bound:
            return math.inf
    return total


@subkernel
def own_gains(source: Int16Stack, guide: Int16Stack, y: int, x: int, log_size: int) -> int:
    """The word of the gains from luma to a block's two planes, by least squares."""
    count = 1 << 2 * log_size
    lumas = squares = firsts = seconds = v.splat(0, np.float32, 16)
    for index in range(0, count, 16):
        lumas += v.convert(load_piece(guide, 0, y, x, log_size, index), np.float32)
    mean = v.total(lumas) / count
    for index in range(0, count, 16):
        luma = v.convert(load_piece(guide, 0, y, x, log_size, index), np.float32) - mean
        squares += luma * luma
        firsts += luma * v.convert(load_piece(source, 0, y, x, log_size, index), np.float32)
        seconds += luma * v.convert(load_piece(source, 1, y, x, log_size, index), np.float32)
    scale = (1 << TINT_BITS) / (v.total(squares) + count)
    first, second = int(v.total(firsts) * scale), int(v.total(seconds) * scale)
    return word_of(_rounded_off(first, _GAIN_BITS), _rounded_off(second, _GAIN_BITS))
