"""Decodes or inspects a .rdv stream."""

import contextlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path

from videocodec.calls import public
from videocodec.errors import StreamError
from videocodec.media.excerpt import Excerpt, MomentLike
from videocodec.media.notices import blaming
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.sinks import video_suffix, video_writer
from videocodec.media.sources import input_name, open_input
from videocodec.media.video import Frames, Progress, Source
from videocodec.rdv.container import PacketReader
from videocodec.rdv.info import StreamInfo, survey
from videocodec.rdv.playback import Playback, describe_losses
from videocodec.runtime.threads import Threads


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


def stream_source(file: BufferedReader, path: Path | None) -> Source:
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
