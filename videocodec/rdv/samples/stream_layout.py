"""A stream's layers: their colours, and their bands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from videocodec import colour
from videocodec.kernels.arrays import Int16Stack
from videocodec.picture import Frame, VideoFormat
from videocodec.planes.samples import stack
from videocodec.planes.samples.layout import Layout
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import ONE_THREAD, Threads

# The three-point DCT of R, G and B, each row scaled to span what one sample does, in 12ths.
_TO_PAPER = np.array([(4, 4, 4), (6, 0, -6), (3, -6, 3)])
_FROM_PAPER = np.array([(3, 3, 2), (3, 0, -4), (3, -3, 2)])  # its inverse, in thirds
_PIXELS_PER_BAND = 2**19


@dataclass(frozen=True)
class StreamLayout(Layout):
    tools: Tools

    @staticmethod
    def of(format: VideoFormat, tools: Tools) -> "StreamLayout":
        has_paper_colour = Tools.PAPER_COLOUR in tools and format.chroma != "grey"
        return (_PaperLayout if has_paper_colour else StreamLayout)(format, tools)

    @cached_property
    def bands(self) -> int:
        """How many a layer has, if it has as many rows of regions."""
        height, width = self.shapes[0]
        if Tools.EXTENDED not in self.tools:
            return 1
        return min(1 + height * width // _PIXELS_PER_BAND, -(-height // stack.REGION))


class _PaperLayout(StreamLayout):
    """The planes are the DCT of R, G and B, and the second and third are halved."""

    shift = 1, 1

    def layer_of(self, frame: Frame, index: int, threads: Threads = ONE_THREAD) -> Int16Stack:
        rgb = frame.to_rgb().astype(np.int32) * stack.SAMPLE_SCALE + stack.DARKEST
        rows = _TO_PAPER[1:] if index else _TO_PAPER[:1]
        full = ((np.einsum("cr,yxr->cyx", rows, rgb) + 6) // 12).astype(np.int16)
        shift = self.shift if index else (0, 0)
        return stack.from_values(np.array([colour.decimate(plane, shift) for plane in full]))

    def join(self, layers: list[Int16Stack], threads: Threads = ONE_THREAD) -> Frame:
        (first,), halved = map(stack.picture_area, layers, self.shapes)
        full = np.array(
            [first, *(colour.replicate(half, self.shift, first.shape) for half in halved)]
        )
        thirds = np.einsum("rc,cyx->yxr", _FROM_PAPER, full) - 3 * stack.DARKEST
        rgb = (thirds + 3 * stack.SAMPLE_SCALE // 2) // (3 * stack.SAMPLE_SCALE)
        return Frame.from_rgb(rgb.clip(0, 255).astype(np.uint8), self.format)
