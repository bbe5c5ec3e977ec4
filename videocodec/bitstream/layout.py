"""From a frame's planes to the layers that the picture coder takes, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from videocodec import colour
from videocodec.bitstream import planes
from videocodec.bitstream.tools import Tools
from videocodec.kernels.arrays import Int16Stack
from videocodec.picture import Frame, VideoFormat
from videocodec.runtime.threads import ONE_THREAD, Threads

# The three-point DCT of R, G and B, each row scaled to span what one sample does, in 12ths.
_TO_PAPER = np.array([(4, 4, 4), (6, 0, -6), (3, -6, 3)])
_FROM_PAPER = np.array([(3, 3, 2), (3, 0, -4), (3, -3, 2)])  # its inverse, in thirds
# What each component's squared error adds to that of R, G and B, per sample after decimation.
PAPER_WEIGHTS = (_FROM_PAPER**2).sum(axis=0) / 27 * (1, 4, 4)
_PIXELS_PER_BAND = 2**19


@dataclass(frozen=True)
class Layout:
    format: VideoFormat
    tools: Tools

    @cached_property
    def paper_colour(self) -> bool:
        return Tools.PAPER_COLOUR in self.tools and self.format.chroma != "grey"

    @cached_property
    def shift(self) -> tuple[int, int]:
        """How many times the chroma layer is halved, down and across."""
        return (1, 1) if self.paper_colour else self.format.chroma_shift

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the luma layer, and of the chroma layer if there is one."""
        height, width = self.format.height, self.format.width
        chroma = -(-height >> self.shift[0]), -(-width >> self.shift[1])
        return [(height, width), chroma][: len(self.format.plane_shapes)]

    @cached_property
    def bands(self) -> int:
        """How many a layer has, if it has as many rows of regions."""
        height, width = self.shapes[0]
        if Tools.EXTENDED not in self.tools:
            return 1
        return min(1 + height * width // _PIXELS_PER_BAND, -(-height // planes.REGION))

    def split(self, frame: Frame, threads: Threads = ONE_THREAD) -> list[Int16Stack]:
        return [self.layer_of(frame, index, threads) for index in range(len(self.shapes))]

    def layer_of(self, frame: Frame, index: int, threads: Threads = ONE_THREAD) -> Int16Stack:
        """Luma is layer 0, and chroma layer 1."""
        if not self.paper_colour:
            return planes.from_pixels(frame.planes[1:] if index else frame.planes[:1], threads)
        rgb = frame.to_rgb().astype(np.int32) * planes.SAMPLE_SCALE + planes.DARKEST
        rows = _TO_PAPER[1:] if index else _TO_PAPER[:1]
        full = ((np.einsum("cr,yxr->cyx", rows, rgb) + 6) // 12).astype(np.int16)
        shift = self.shift if index else (0, 0)
        return planes.from_values(np.array([colour.decimate(plane, shift) for plane in full]))

    def join(self, layers: list[Int16Stack], threads: Threads = ONE_THREAD) -> Frame:
        sized = list(zip(layers, self.shapes, strict=True))
        if not self.paper_colour:
            pixels = [plane for each in sized for plane in planes.to_pixels(*each, threads)]
            return Frame(tuple(pixels), self.format)
        (first,), halved = (planes.picture_area(layer, shape) for layer, shape in sized)
        full = np.array(
            [first, *(colour.replicate(half, self.shift, first.shape) for half in halved)]
        )
        thirds = np.einsum("rc,cyx->yxr", _FROM_PAPER, full) - 3 * planes.DARKEST
        rgb = (thirds + 3 * planes.SAMPLE_SCALE // 2) // (3 * planes.SAMPLE_SCALE)
        return Frame.from_rgb(rgb.clip(0, 255).astype(np.uint8), self.format)
