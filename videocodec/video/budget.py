"""The contract: how many bytes a group of frames may take."""

import math
from fractions import Fraction

from videocodec.picture import VideoFormat
from videocodec.video import packets
from videocodec.video.packets import Header, KeyHeader, Tools

_LAST_FRAME_NUMBER = 2**32 - 1


def group_budget(bitrate: int, fps: Fraction, first: int, end: int) -> int:
    """The bytes allowed to frames `first` to `end - 1`, in exact arithmetic."""
    return bitrate * end // (8 * fps) - bitrate * first // (8 * fps)


def lowest_bitrate(format: VideoFormat) -> int:
    """The rate at which any one frame has room for an empty key packet and the end mark."""
    key = KeyHeader(format, Tools.NONE, _LAST_FRAME_NUMBER)
    rate, enough = 0, 1
    while rate < enough:
        rate = enough
        size = packets.size(Header(key, True, rate), 0) + len(packets.END_MARK)
        enough = math.ceil(8 * size * format.fps)
    return rate
