"""Choosing and writing the blocks of one band."""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from videocodec.kernels.arrays import Int32Grid, Int32Row
from videocodec.planes.samples.stack import REGION
from videocodec.rdv.samples.layer import Layer
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.search.tree_choice import (
    MOST_NOTES_PER_REGION,
    Batch,
    choose_regions,
    write_regions,
)
from videocodec.rdv.search.wavefront import Wavefront
from videocodec.rdv.syntax import bits
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.runtime.threads import Deferred, Threads

_buffers = threading.local()


class Written(NamedTuple):
    notes: bits.Notes
    cost: float  # in bits

    @classmethod
    def by(cls, writer: bits.BitCoder) -> "Written":
        return cls(bits.notes_of(writer), bits.bits_spent(writer))


def encode_band(
    search: LayerSearch,
    earlier: Layer,
    threads: Threads,
    next_task: Deferred[Any] | None,
    band: Canvas,
    weights: Int32Row,
) -> list[Written]:
    """A batch is chosen by the `weights` that the batches before it left.

    Workers turn to `next_task` once no region is left for them.
    """

    def choose(batch: Batch, front: Wavefront) -> None:
        choose_regions(bits.counter(weights), band, search, batch, front)

    written: list[Written] = []
    columns, height = band.qp_offsets.shape[1], search.effort.batch_rows * REGION
    for top in range(band.top, band.bottom, height):
        rows = -(-min(band.bottom - top, height) // REGION)
        batch = Batch(top, np.empty((rows * columns, len(band.samples), REGION**2), np.int32))
        front = Wavefront.over(rows, columns)
        with front.helped(partial(choose, batch), threads):
            if next_task:
                threads.offer(next_task)
            choose(batch, front)
        written += _write(batch, band, earlier.qp_offsets, weights)
    return written


def _write(
    batch: Batch, band: Canvas, earlier_offsets: Int32Grid, weights: Int32Row
) -> Iterator[Written]:
    """In as many parts as fill this thread's buffer. A fresh one would cost page faults."""
    if not hasattr(_buffers, "notes"):
        _buffers.notes = np.empty(4 * MOST_NOTES_PER_REGION, np.uint16)
    region = 0
    while region < len(batch.levels):
        writer = bits.writer_into(weights, _buffers.notes)
        region = write_regions(writer, band, earlier_offsets, batch, region)
        yield Written.by(writer)
