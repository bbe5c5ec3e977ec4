"""Writes frames as y4m, as raw planes, or through ffmpeg as a file that any player opens."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from videocodec.errors import OutputError
from videocodec.media import raw, y4m
from videocodec.media.colour_tags import range_name, tagging_filter
from videocodec.media.notices import Notify, notifier
from videocodec.media.outputs import FileName, OutputFile
from videocodec.picture import Frame, VideoFormat

Write = Callable[[Frame], None]

_H264 = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "14"]
_VP9 = ["-c:v", "libvpx-vp9", "-cpu-used", "5", "-row-mt", "1", "-crf", "16", "-b:v", "0"]
_EXPORTS = {
    ".mp4": [*_H264, "-f", "mp4"],
    ".m4v": [*_H264, "-f", "mp4"],
    ".mov": [*_H264, "-f", "mov"],
    ".mkv": [*_H264, "-f", "matroska"],
    ".webm": [*_VP9, "-f", "webm"],
}
# Nothing waits in the encoder, and each second is written out whole. A hybrid MP4 is in fragments
# until it is finished.
_AT_ONCE = ["-flush_packets", "1", "-frag_duration", "1000000", "-cluster_time_limit", "1000"]
_X264_AT_ONCE = ["-tune", "zerolatency", "-movflags", "hybrid_fragmented"]
_VP9_AT_ONCE = ["-deadline", "realtime", "-lag-in-frames", "0"]
_FIELD_ORDERS = {"top-first": "tff", "bottom-first": "bff"}
_LEAST_TO_DEINTERLACE = 8

VIDEO_SUFFIXES = (".y4m", ".yuv", *_EXPORTS)


def video_suffix(name: FileName) -> str:
    """The type of video that a name asks for. With no suffix, as for a pipe, it is y4m."""
    suffix = Path(name).suffix.lower() or ".y4m"
    if suffix not in VIDEO_SUFFIXES:
        raise OutputError(f"cannot write {name}: a video ends in {', '.join(VIDEO_SUFFIXES)}")
    return suffix


@contextlib.contextmanager
def video_writer(file: OutputFile, format: VideoFormat) -> Iterator[Write]:
    """Yields the function that appends a frame.

    An irreplaceable file is written so that it plays up to its last second, even after a kill.
    """
    suffix, counts = video_suffix(file.name), itertools.count(1)
    with contextlib.ExitStack() as stack:
        if suffix in _EXPORTS:
            put = stack.enter_context(_exporter(file, format, _EXPORTS[suffix]))
        elif suffix == ".yuv":
            put = _planar_writer(file.write, b"")
        else:
            file.write(y4m.header(format))
            put = _planar_writer(file.write, y4m.FRAME_LINE)

        def write(frame: Frame) -> None:
            put(frame)
            file.flush()
            file.holds(next(counts), format.fps)

        yield write


def _planar_writer(put: Callable[[bytes], object], before: bytes, after: bytes = b"") -> Write:
    def write(frame: Frame) -> None:
        put(b"".join([before, *raw.plane_bytes(frame), after]))

    return write


@contextlib.contextmanager
def _exporter(file: OutputFile, format: VideoFormat, codec: list[str]) -> Iterator[Write]:
    import subprocess

    from videocodec.media import ffmpeg

    scanning, scan_options = _scanning(format, codec, notifier(file.name))
    format = dataclasses.replace(format, interlacing="progressive")  # the filters say otherwise
    no_colour = b""
    if format.chroma == "grey":  # ffmpeg would take it for full range
        format = dataclasses.replace(format, chroma="420")
        no_colour = b"\x80" * sum(rows * columns for rows, columns in format.plane_shapes[1:])
    if file.is_irreplaceable:
        codec = [*codec, *_AT_ONCE, *(_X264_AT_ONCE if "libx264" in codec else _VP9_AT_ONCE)]
    if file.path is None:  # a pipe cannot go back to write an index
        codec = [*codec, "-movflags", "frag_keyframe+empty_moov"]
    filters = ",".join([*scanning, *_colour_filters(format)])
    arguments = ["-f", "yuv4mpegpipe", "-i", "pipe:0", "-vf", filters, *scan_options, *codec]
    with ffmpeg.running([*arguments, "-y", "fd:"], subprocess.PIPE, file.fileno()) as run:
        pipe = run.process.stdin
        assert pipe

        def check(broken: bool) -> None:
            succeeded, log = run.finish()
            if broken or not succeeded:
                raise OutputError(f"cannot write {file.name}: {ffmpeg.cause_of_failure(log)}")

        def put(data: bytes) -> None:
            try:
                pipe.write(data)
                pipe.flush()
            except OSError:  # a broken pipe, which on Windows is EINVAL
                check(broken=True)

        put(y4m.header(format))
        try:
            yield _planar_writer(put, y4m.FRAME_LINE, no_colour)
        finally:
            with contextlib.suppress(OSError):
                pipe.close()
            if file.is_irreplaceable:  # whatever has ended it, ffmpeg finishes what it was given
                run.process.wait()
        check(broken=False)


def _scanning(format: VideoFormat, codec: list[str], notify: Notify) -> tuple[list[str], list[str]]:
    """The filters and the encoder's options that keep fields apart, or else deinterlace them."""
    if format.interlacing == "mixed":
        notify("its interlaced frames are flagged as progressive, and may show combing")
    if format.interlacing not in _FIELD_ORDERS:
        return [], []
    order = f"setfield={_FIELD_ORDERS[format.interlacing]}"
    # Each field must be whole, and so must its chroma.
    if "libx264" in codec and not format.width % 2 and not format.height % 4:
        return [order], ["-flags", "+ildct+ilme"]
    if min(format.width, format.height) < _LEAST_TO_DEINTERLACE:
        notify("it is too small to deinterlace, and is flagged as progressive")
        return [], []
    notify("it is deinterlaced")
    return [order, "bwdif=mode=send_frame"], []


def _colour_filters(format: VideoFormat) -> list[str]:
    """Tag the colours, and keep the size: H.264 can halve only even sides."""
    chroma = format.chroma
    if format.width % 2 or (chroma == "420" and format.height % 2):
        chroma = "444"
    tags, range = tagging_filter(format), range_name(format.full_range)
    return [tags, f"scale=in_range={range}:out_range={range}", f"format=yuv{chroma}p", tags]
