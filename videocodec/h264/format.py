"""What the High profile can hold of a video: progressive 4:2:0 frames with even sides."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from videocodec import colour
from videocodec.picture import Frame, VideoFormat

_NO_COLOUR = 128


@lru_cache
def coded_format(format: VideoFormat) -> VideoFormat:
    """An odd side gains a row or a column."""
    width, height = format.width + format.width % 2, format.height + format.height % 2
    return replace(format, width=width, height=height, chroma="420", interlacing="progressive")


def coded_frame(frame: Frame) -> Frame:
    """The same picture in its `coded_format`."""
    format, (luma, *chroma) = coded_format(frame.format), frame.planes
    if luma.shape != format.plane_shapes[0]:
        luma = np.pad(luma, [(0, side % 2) for side in luma.shape], "edge")
    if not chroma:
        chroma = [np.full(format.plane_shapes[1], _NO_COLOUR, np.uint8)] * 2
    elif frame.format.chroma != "420":
        down, across = frame.format.chroma_shift
        chroma = [colour.decimate(plane, (1 - down, 1 - across)) for plane in chroma]
    return Frame((luma, *chroma), format)
