"""A camera as a video's source, through OpenCV."""

import math
from fractions import Fraction

import cv2

from videocodec.errors import InputError
from videocodec.media.video import Frames, Source
from videocodec.picture import Frame, VideoFormat

_USUAL_FPS = 30  # for a camera that does not tell
_HIGHEST_FPS = 1000
_HIGHEST_INDEX = 99  # OpenCV reads the hundreds as the name of a driver
_MJPG = int.from_bytes(b"MJPG", "little")


def camera_source(index: int, size: tuple[int, int] | None = None) -> Source:
    """`size` is only asked for; a camera gives the nearest that it has."""
    if not (isinstance(index, int) and 0 <= index <= _HIGHEST_INDEX):
        raise InputError(f"cameras are numbered from 0 to {_HIGHEST_INDEX}")
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    camera = cv2.VideoCapture(index)
    if size:
        # USB 2 carries a large raw picture only a few times a second.
        camera.set(cv2.CAP_PROP_FOURCC, _MJPG)
        camera.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        camera.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
    works, first = camera.read()
    if not works:
        camera.release()
        raise InputError("it cannot be opened; is it plugged in, allowed, and not in use?")
    height, width = first.shape[:2]
    format = VideoFormat(width, height, _frame_rate(camera.get(cv2.CAP_PROP_FPS)))

    def frames_from(start: int) -> Frames:
        try:
            for _ in range(start):
                camera.grab()
            while True:
                works, bgr = camera.read()
                if not works:
                    raise InputError("it has stopped giving pictures")
                yield Frame.from_rgb(cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB).astype("uint8"), format)
        finally:
            camera.release()

    return Source(format, None, frames_from, repeatable=False)


def _frame_rate(reported: float) -> Fraction:
    if not (math.isfinite(reported) and 1 <= reported <= _HIGHEST_FPS):
        return Fraction(_USUAL_FPS)
    return Fraction(reported).limit_denominator(1001)
