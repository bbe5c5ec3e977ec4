"""Layers set up as the encoder's kernels find them, and the numpy that their tests share."""

import numpy as np

from videocodec.planes.samples import stack
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.search.effort import Effort, LayerSearch
from videocodec.rdv.search.repeats import NO_LINKS
from videocodec.rdv.search.skipping import UncodedErrors
from videocodec.rdv.syntax.steps import REGION_GAIN_BITS, UNIT_BITS

UNIT = 4 * stack.SAMPLE_SCALE  # of every coefficient, in samples
INVERSE_LAMBDA = 2.5


def noise(shape, deviation, seed=0):
    """In samples, from a deviation in 8-bit levels."""
    values = np.random.default_rng(seed).normal(0, deviation * stack.SAMPLE_SCALE, shape)
    return values.round().astype(np.int16)


def canvas_and_search(source, prediction, effort=None):
    """For a P frame's luma, or with two planes its chroma. Its samples are the prediction."""
    context = LayerContext(
        Layer.blank(source.shape[1:], len(source) == 2), stack.from_values(prediction)
    )
    canvas = context.new_canvas(dependent=True)
    canvas.samples[:], canvas.units[:] = canvas.prediction, UNIT << UNIT_BITS
    scales = np.full(canvas.units.shape, 2**REGION_GAIN_BITS / UNIT, np.float32)
    inverse_lambdas = np.full(canvas.qp_offsets.shape, INVERSE_LAMBDA, np.float32)
    aim = stack.from_values(source)
    return canvas, LayerSearch(
        aim,
        scales,
        inverse_lambdas,
        canvas.qp_offsets,
        canvas.cells,
        NO_LINKS,
        UncodedErrors.none(aim),
        False,
        effort or Effort(),
    )


def tiles(plane, side):
    """By row and column of blocks."""
    return plane.reshape(len(plane) // side, side, -1, side).swapaxes(1, 2)


def broken_log2(values):
    """log2 at powers of two, and straight lines between them."""
    return np.interp(values, 2.0 ** np.arange(64), np.arange(64))


def scan(side):
    """The places of a flattened block: by diagonals from DC, each from its bottom row up."""
    return sorted(range(side * side), key=lambda at: (sum(divmod(at, side)), -at))


def extent_of(levels, side):
    return max((sum(divmod(at, side)) + 1 for at in np.flatnonzero(levels)), default=0)


def coefficients(side, peak, seed):
    """Laplacian values that fall with frequency, in units."""
    spread = peak / (1 + np.add.outer(range(side), range(side))).ravel()
    return np.random.default_rng(seed).laplace(0, spread).astype(np.float32)
