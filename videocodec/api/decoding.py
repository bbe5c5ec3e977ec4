"""Reads any video, and decodes or inspects a .rdv stream."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from io import BufferedReader
from pathlib import Path

from videocodec.calls import public
from videocodec.errors import StreamError
from videocodec.media.excerpt import Excerpt, MomentLike
from videocodec.media.notices import Notify, blaming
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import ScaleLike
from videocodec.media.sinks import video_suffix, video_writer
from videocodec.media.sources import input_name, open_input, open_video
from videocodec.media.video import Frames, Progress, Source, Video
from videocodec.picture import Matrix
from videocodec.rdv.container import PacketReader
from videocodec.rdv.info import StreamInfo, survey
from videocodec.rdv.playback import Playback, describe_losses
from videocodec.rdv.syntax.packets import KEY_MARK
from videocodec.runtime.threads import Threads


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


@public()
def decode_video(
    source: FileName,
    output: FileName,
    *,
    start: MomentLike = 0,
    end: MomentLike | None = None,
    frames: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Decode a .rdv stream to the type of video that `output` names. Returns the frames written.

    A damaged or cut stream is written as far as it goes, with the picture held over lost frames;
    then a `StreamError` names them.
    """
    excerpt = Excerpt.of(start, end, frames)
    Threads.of(threads)
    plays_unfinished = video_suffix(output) in (".y4m", ".yuv")
    written = 0
    with (
        _reading_stream(source) as reader,
        Outputs(overwrite=overwrite, inputs=[source], can_repeat=True) as outputs,
    ):
        file = outputs.open(output, keep_partial=plays_unfinished)
        first, count = excerpt.in_frames(reader.format.fps)
        if count == 0:
            raise excerpt.refusal()
        playback = Playback(reader, first, threads)
        with video_writer(file, reader.format) as write:
            for shown in playback.pipelined(count):
                write(shown.picture)
                written += 1
                if progress:
                    progress(1)
            if not written:
                _raise_losses(playback)
                raise excerpt.refusal()
    with blaming(input_name(source)):
        _raise_losses(playback)
    return written


@public()
def inspect_video(source: FileName) -> StreamInfo:
    """Describe a .rdv stream and check its checksums and budgets, without decoding it."""
    with _reading_stream(source) as reader:
        return survey(reader)


@contextlib.contextmanager
def _reading_stream(source: FileName) -> Iterator[PacketReader]:
    with blaming(input_name(source)):
        file = open_input(source)
        try:
            yield PacketReader(file)
        finally:
            if file.seekable():  # closing a pipe would wait for the thread that reads it
                file.close()


def _raise_losses(playback: Playback) -> None:
    if playback.losses:
        raise StreamError(describe_losses(playback.losses))


def _stream_source(file: BufferedReader, path: Path | None, _: Notify) -> Source:
    opened = PacketReader(file)

    def decode(reader: PacketReader, first: int) -> Frames:
        playback = Playback(reader, reader.first_frame + first)
        for shown in playback:
            _raise_losses(playback)
            yield shown.picture
        _raise_losses(playback)

    def frames_from(first: int) -> Frames:
        with path.open("rb") if path else file as current:
            yield from decode(PacketReader(current) if path else opened, first)

    length = survey(opened).frames if path else None
    return Source(opened.format, length, frames_from, repeatable=path is not None)
