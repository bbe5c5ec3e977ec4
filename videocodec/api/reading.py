"""Reads any video."""

from fractions import Fraction
from io import BufferedReader
from pathlib import Path

from videocodec.calls import public
from videocodec.media.excerpt import MomentLike
from videocodec.media.notices import Notify
from videocodec.media.outputs import FileName
from videocodec.media.scaling import ScaleLike
from videocodec.media.sources import open_video
from videocodec.media.video import Source, Video
from videocodec.picture import Matrix
from videocodec.rdv.syntax.packets import KEY_MARK


@public()
def read_video(
    source: FileName,
    *,
    fps: Fraction | float | None = None,
    resolution: str | tuple[int, int] | None = None,
    start: MomentLike = 0,
    end: MomentLike | None = None,
    frames: int | None = None,
    crop: str | None = None,
    matrix: Matrix | None = None,
    scale: ScaleLike | None = None,
    max_fps: Fraction | float | None = None,
) -> Video:
    """Open a y4m, raw, .rdv or other video, or numbered pictures, to iterate over its frames.

    `fps` declares the rate and drops no frame; `resolution` is for raw video; `matrix` declares
    the colour matrix. `start` and `end` are frames, or times such as "1:30". `crop` takes a part of
    the pictures, `scale` shrinks them, and `max_fps` drops frames. A .rdv stream raises
    `StreamError` at its first lost frame.
    """
    readers = {KEY_MARK: _stream_source}
    return open_video(
        source,
        fps=fps,
        resolution=resolution,
        start=start,
        end=end,
        frames=frames,
        crop=crop,
        matrix=matrix,
        scale=scale,
        max_fps=max_fps,
        readers=readers,
    )


def _stream_source(file: BufferedReader, path: Path | None, _: Notify) -> Source:
    from videocodec.api.decoding import stream_source  # other inputs need no decoder

    return stream_source(file, path)
