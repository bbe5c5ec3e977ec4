"""Section 2: steps from the Laplacian model, then JPEG's run-length and Huffman codes."""

import numpy as np

from videocodec.image.jpeg import runlength
from videocodec.image.jpeg.huffman import Table
from videocodec.image.methods import Shape
from videocodec.image.papers.laplace.subbands import Levels, Quantiser, Subbands
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.kernels.arrays import UInt8Row
from videocodec.picture import Pixels
from videocodec.rdv.syntax import varint


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    subbands = Subbands(pixels, settings)
    return subbands.plan(subbands.laplacian_quantiser, _write, settings.size)


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    quantiser = Quantiser.read(reader, shape)
    tables = [Table.read(reader) for _ in range(4 if len(shape) == 3 else 2)]
    levels = runlength.read_blocks(tables, reader.rest(), _planes(quantiser))
    return quantiser.reconstruct(np.split(levels, np.cumsum(quantiser.block_counts)[:-1]))


def _write(quantiser: Quantiser, levels: list[Levels]) -> bytes:
    tables, data = runlength.write_blocks(np.concatenate(levels), _planes(quantiser))
    return quantiser.pack() + b"".join(table.pack() for table in tables) + data


def _planes(quantiser: Quantiser) -> UInt8Row:
    counts = quantiser.block_counts
    return np.repeat(np.arange(len(counts), dtype=np.uint8), counts)
