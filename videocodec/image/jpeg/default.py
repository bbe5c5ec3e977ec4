"""JPEG with the allocator's steps, and levels and Huffman tables optimised for each other."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from videocodec.image import search
from videocodec.image.jpeg import runlength, segments, trellis
from videocodec.image.jpeg.runlength import VALUE_BITS
from videocodec.image.jpeg.scan import Scan
from videocodec.image.sampling import Sample
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting, lambda_at
from videocodec.kernels.arrays import Floats, Int16Grid, Int64Grid
from videocodec.picture import Pixels
from videocodec.quality.visual import REGION_SIZE
from videocodec.rate import allocator

FINEST, COARSEST = 1e-3, 1e6

_SAMPLE_PIXELS = 450_000
_HEADER_BYTES = 300
_ROUNDING_ERROR = 0.3  # that a decoder's 8-bit planes and pixels add to the mean squared error
_STEP_SCALE = 1.1  # best on the Kodak pictures, by a little
# Within this factor of the step that was aimed at, the tables stay and only the levels move.
_LEEWAY = 1.25
# Subbands round up at different points, high frequencies first, so that sizes move in small steps.
_ROUNDING = np.linspace(0.3, 0.7, 128).reshape(64, 2).T
_FIRST_SYMBOL_BITS = np.tile(2 + 2 * np.sqrt(np.arange(256) >> 4) + 1.5 * VALUE_BITS, (4, 1))


@dataclass(frozen=True)
class Trial:
    """What came of coding a scan at one step."""

    scan: Scan
    symbol_bits: Floats  # the length of each table's symbols, for the next trial
    bits: float
    cost: float  # the bits, plus what the weighted error is worth in bits
    plain_error: float


def prepare(pixels: Pixels, settings: Settings) -> search.PreparedImage:
    weighting, sample = Weighting(pixels, settings), Sample(pixels.shape, _SAMPLE_PIXELS)
    part, regions = sample.of(pixels), sample.of(weighting.regions, REGION_SIZE)
    trials = [
        Trial(Scan(part, regions, weighting, halved), _FIRST_SYMBOL_BITS, 0, 0, 0)
        for halved in settings.halvings(pixels.shape)
    ]

    def estimate(step: float) -> search.Estimate:
        trials[:] = sorted((_try(trial, step) for trial in trials), key=lambda trial: trial.cost)
        error = trials[0].plain_error / math.prod(part.shape[:2]) + _ROUNDING_ERROR
        return search.Estimate(trials[0].bits / 8 / sample.share + _HEADER_BYTES, error)

    aimed = search.aim(estimate, settings, math.prod(pixels.shape[:2]), FINEST, COARSEST)
    scan, symbol_bits = trials[0].scan, trials[0].symbol_bits
    if sample.share < 1:
        scan = Scan(pixels, weighting.regions, weighting, scan.halved)

    def steps_for(step: float) -> Floats:
        return _steps(scan, min(max(aimed, step / _LEEWAY), step * _LEEWAY))

    def code(steps: Floats, step: float) -> bytes:
        levels = _levels(scan, steps, symbol_bits, step)
        tables, data = runlength.write_blocks(levels, scan.planes)
        return segments.baseline_file(pixels.shape, scan.halved, steps[:2], tables, data)

    def thinned(step: float) -> search.PreparedImage:
        return search.PreparedImage(partial(code, steps_for(step)), step, COARSEST, step)

    return search.PreparedImage(
        lambda step: code(steps_for(step), step), FINEST, COARSEST, aimed, thinned
    )


def _steps(scan: Scan, step: float) -> Floats:
    """Whole steps for each plane. Cb and Cr share a table, as some decoders need."""
    weights, tables = scan.weights.copy(), [0, 1, 1][: len(scan.weights)]
    weights[1:] = weights[1:].sum(axis=0) / 2
    steps = _STEP_SCALE * allocator.steps_at(lambda_at(step), weights)
    whole: Floats = np.floor(steps + _ROUNDING[tables]).clip(1, 255)
    return whole


def _levels(scan: Scan, steps: Floats, symbol_bits: Floats, step: float) -> Int16Grid:
    grids = (1 / steps, scan.weights * steps**2 / lambda_at(step), symbol_bits)
    costs = (np.ascontiguousarray(grid, np.float32) for grid in grids)
    problem = trellis.Problem(scan.coefficients, scan.planes, scan.block_weights, *costs)
    return trellis.best_levels(problem)


def _try(earlier: Trial, step: float) -> Trial:
    scan, steps = earlier.scan, _steps(earlier.scan, step)
    levels = _levels(scan, steps, earlier.symbol_bits, step)
    frequencies = runlength.count_symbols(levels, scan.planes)
    symbol_bits = _symbol_bits(frequencies)
    bits = float((frequencies * symbol_bits).sum())
    weighted, plain = scan.errors(levels * steps.astype(np.float32)[scan.planes])
    return Trial(scan, symbol_bits, bits, bits + weighted / lambda_at(step), plain)


def _symbol_bits(frequencies: Int64Grid) -> Floats:
    shares = (frequencies + 0.1) / (frequencies.sum(axis=1, keepdims=True) + 1)
    bits: Floats = np.clip(-np.log2(shares), 1, 16) + VALUE_BITS
    # No DC difference is as cheap as none, so the coarsest step always gives the same flat picture.
    bits[::2, 0] = np.minimum(bits[::2, 0], bits[::2, 1:].min(axis=1) - 0.1)
    return bits
