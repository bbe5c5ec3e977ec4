"""The loop filters in their order: deblocking, a network's guess, and the ALF.

They take no notice of bands. They work in strips, and any strips give the same picture.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, UInt8Stack
from videocodec.planes.samples.stack import (
    MARGIN,
    by_strips,
    cut_across,
    fill_margin,
    region_shape,
    right_of,
    strips_of,
)
from videocodec.rdv.samples import alf, gated_network, network
from videocodec.rdv.samples.deblock import deblock, deblock_top
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.tools import EXTENDED, REORDERED
from videocodec.rdv.syntax.trained import trained_gated_network, trained_network
from videocodec.runtime.buffers import new_like
from videocodec.runtime.threads import Threads

NO_FILTERS, PLAIN_FILTERS, WITH_NETWORK, GATED_NETWORK = range(4)
_LEAST_GATED_ROWS = 2  # of regions, in a strip; each strip also computes a rim of its neighbours


class Deblocked(NamedTuple):
    """A layer on its way to the ALF."""

    canvas: Canvas
    classes: UInt8Stack
    filters: int

    @classmethod
    def of(cls, canvas: Canvas, filters: int, threads: Threads) -> "Deblocked":
        """The canvas's samples are deblocked in place."""
        by_strips(canvas.samples, threads, partial(_deblock_strip, canvas))
        for top in strips_of(canvas.samples)[0][1:]:
            deblock_top(canvas, top)
        fill_margin(canvas.samples, alf.RADIUS)
        fill_margin(canvas.prediction, alf.RADIUS)
        if filters >= WITH_NETWORK:
            canvas = canvas._replace(guess=new_like(canvas.samples))
        if filters == GATED_NETWORK:  # so slow that even a small picture is worth sharing
            count = min(threads.count, region_shape(canvas.samples)[0] // _LEAST_GATED_ROWS)
            cuts = cut_across(canvas.samples, max(count, len(strips_of(canvas.samples)[0])))
            threads.map(partial(_guess_by_gates, canvas), *cuts)
        return cls(canvas, np.empty((len(canvas.samples), *canvas.cells.shape), np.uint8), filters)

    def prepare(self, top: int, bottom: int) -> None:
        """Find all else that the ALF needs in a strip."""
        canvas = self.canvas
        if self.filters == WITH_NETWORK:
            features = network.new_features(canvas.samples)
            network.guess_errors(canvas, trained_network(), features, top, bottom)
        alf.classify(canvas, self.classes, top, bottom)


def _guess_by_gates(canvas: Canvas, top: int, bottom: int) -> None:
    weights = trained_gated_network(canvas.chroma, canvas.inter)
    gated_network.guess_errors(
        canvas, weights, gated_network.new_features(canvas.samples), top, bottom
    )


def filtered(canvas: Canvas, filters: int, taps: Int16Grid, threads: Threads) -> Int16Stack:
    layer, samples = Deblocked.of(canvas, filters, threads), new_like(canvas.samples)

    def filter_strip(top: int, bottom: int) -> None:
        layer.prepare(top, bottom)
        alf.apply_filter(layer.canvas, layer.classes, taps, samples, top, bottom)

    by_strips(samples, threads, filter_strip)
    return samples


@brief_kernel
def code_filters(coder: BitCoder, canvas: Canvas, filters: int) -> int:
    """Code which of them a layer uses. One that the stream lacks gives way to the next below."""
    if not code_bit(coder, (contexts.FILTERED,), filters != NO_FILTERS):
        return NO_FILTERS
    if canvas.tools & REORDERED and code_bit(
        coder, (contexts.GATED + canvas.inter,), filters == GATED_NETWORK
    ):
        return GATED_NETWORK
    if canvas.chroma or not canvas.tools & EXTENDED:
        return PLAIN_FILTERS
    return PLAIN_FILTERS + code_bit(coder, (contexts.NETWORK,), filters >= WITH_NETWORK)


@kernel
def _deblock_strip(canvas: Canvas, top: int, bottom: int) -> None:
    if not canvas.inter:  # with no motion, the samples before deblocking act as the prediction
        for plane in range(len(canvas.samples)):
            for y in range(top, bottom):
                for x in range(MARGIN, right_of(canvas.samples), 8):
                    at = plane, y, x
                    v.store(canvas.prediction, at, v.load(canvas.samples, at, 8))
    deblock(canvas, top, bottom)
