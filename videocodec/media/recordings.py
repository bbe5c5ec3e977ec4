"""Any video that ffmpeg decodes, read upright and at a constant rate through a y4m pipe."""

import contextlib
import dataclasses
import re
import subprocess
from array import array
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from io import BufferedReader
from typing import BinaryIO, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from videocodec.errors import InputError
from videocodec.media import ffmpeg, raw, y4m
from videocodec.media.timing import Timing, constant_rate
from videocodec.media.video import Frames, Notify, Source
from videocodec.picture import MAX_PIXELS, Matrix

Opener = Callable[[], BinaryIO]

_INPUT = ["-protocol_whitelist", "fd", "-fflags", "+discardcorrupt"]
_INPUT += ["-max_pixels", str(2 * MAX_PIXELS), "-i", "fd:"]
_PICTURES = ["-map", "0:V:0"]  # the first video stream that is not cover art
# ffmpeg picks the one that loses least, and our y4m reader reduces the deep ones.
_Y4M_FORMATS = "|".join(
    [f"yuvj{chroma}p" for chroma in (420, 422, 444)]
    + [
        planes + depth
        for depth in ("", "10le", "12le", "16le")
        for planes in ("yuv420p", "yuv422p", "yuv444p", "gray")
    ]
)
_MATRICES: dict[str, Matrix] = {
    "bt709": "bt709",
    "smpte240m": "bt709",
    "bt2020nc": "bt2020",
    "bt2020c": "bt2020",
}
_HDR_TRANSFERS = ("smpte2084", "arib-std-b67")
_NO_TIME = -(2**63)
_DISCARDED = 4  # the flag of a packet that an edit list hides
_REORDERED_FRAMES = 8  # a cut may take frames from among this many last ones


class _Probe(NamedTuple):
    timing: Timing
    rgb: bool
    matrix: Matrix


def recording_source(open_file: Opener, notify: Notify, every_frame: bool) -> Source:
    """With `every_frame`, none is repeated or dropped to even out a variable rate."""
    timing, rgb, matrix = _probe(open_file, notify, every_frame)
    filters = [f"fps={timing.fps}"] if timing.resample else []
    if rgb:
        filters += ["scale=out_color_matrix=bt601:out_range=tv", "format=yuv420p"]
    filters.append(f"format={_Y4M_FORMATS}")

    @contextlib.contextmanager
    def decoding(first: int) -> Iterator[tuple[ffmpeg.Run, BufferedReader]]:
        chain = ",".join([*filters, f"trim=start_frame={first}", "setpts=N/FRAME_RATE/TB"])
        output = ["-vf", chain, "-fps_mode", "passthrough", "-strict", "-1", "-f", "yuv4mpegpipe"]
        arguments = [*_INPUT, *_PICTURES, *output, "pipe:1"]
        with open_file() as file, ffmpeg.running(arguments, file, subprocess.PIPE) as run:
            yield run, cast(BufferedReader, run.process.stdout)

    def read_layout(pipe: BufferedReader) -> raw.Layout:
        layout = y4m.read_header(pipe, notify)
        format = dataclasses.replace(layout.format, fps=timing.fps, matrix=matrix)
        return dataclasses.replace(layout, format=format)

    def frames_from(first: int) -> Frames:
        with decoding(first) as (run, pipe):
            if pipe.peek(1):
                yield from y4m.read_frames(pipe, read_layout(pipe), 0, notify)
            succeeded, log = run.finish()
        if not succeeded:
            raise _refusal(log)
        if fault := ffmpeg.first_fault(log):
            notify(f"it is damaged or cut short ({fault}); the frames that decode are kept")

    with decoding(0) as (run, pipe):
        if not pipe.peek(1):
            raise _refusal(run.finish()[1])
        return Source(read_layout(pipe).format, timing.length, frames_from)


def _probe(open_file: Opener, notify: Notify, every_frame: bool) -> _Probe:
    """List the packets' times without decoding them, and describe the first picture."""
    listing = [*_PICTURES, "-c", "copy", "-f", "framecrc", "pipe:1"]
    picture = [*_PICTURES, "-frames:v", "1", "-vf", "showinfo=checksum=0", "-f", "null", "-"]
    arguments = [*_INPUT, *listing, *picture]
    with open_file() as file, ffmpeg.running(arguments, file, subprocess.PIPE, "info") as run:
        edges = _frame_edges(run.process.stdout or ())
        log = run.finish()[1]
    shown = "\n".join(re.findall(r"^\[Parsed_showinfo.*", log, re.MULTILINE))

    def fact(name: str) -> str:
        match = re.search(rf"\b{name}: *(\S+)", shown)
        return match[1] if match else ""

    if not fact("fmt") or len(edges) < 2:
        raise _refusal(log)
    if re.search(r"^\[info\] +Stream #0:\S+ Audio:", log, re.MULTILINE):
        notify("the sound is dropped")
    if fact("color_trc") in _HDR_TRANSFERS:
        notify("HDR is not tone-mapped, and will look pale")
    rate = re.fullmatch(r"[1-9]\d*/[1-9]\d*", fact("frame_rate"))
    cut = ffmpeg.first_fault(log) or "corrupt" in log
    sound_edges = edges[:-_REORDERED_FRAMES] if cut else edges
    timing = constant_rate(
        sound_edges if len(sound_edges) > 1 else edges[:2], Fraction(rate[0]) if rate else None
    )
    if every_frame or not timing.resample:
        timing = Timing(timing.fps, False, len(edges) - 1)
    else:
        notify(f"the frame rate varies, and is evened out to {float(timing.fps):.5g} frames/s")
    rgb = bool(re.search("rgb|bgr|gbr|pal8|bayer|xyz", fact("fmt")))
    return _Probe(timing, rgb, _MATRICES.get("" if rgb else fact("color_space"), "bt601"))


def _frame_edges(listing: Iterable[bytes]) -> NDArray[np.float64]:
    """From framecrc's lines, the seconds at which each frame starts and the last one ends."""
    tick, shown, decoded, last = 0.0, array("q"), array("q"), (_NO_TIME, 0)
    for line in listing:
        if line.startswith(b"#tb 0:"):
            tick = float(Fraction(line[6:].decode()))
        elif not line.startswith(b"#"):
            flags = re.search(rb"F=0x(\w+)", line)
            if not (flags and int(flags[1], 16) & _DISCARDED):
                decode_time, show_time, duration = map(int, line.split(b",")[1:4])
                decoded.append(decode_time)
                shown.append(show_time)
                last = max(last, (show_time, duration))
    starts = np.sort(np.array(decoded if _NO_TIME in shown else shown, np.float64))
    return np.append(starts, starts[-1:] + last[1]) * tick


def _refusal(log: str) -> InputError:
    fault = ffmpeg.first_fault(log) or "no picture could be decoded"
    if "matches no streams" in log:
        return InputError("it holds no video")
    if "moov atom not found" in log:
        return InputError("it is cut short: the MP4 index is missing")
    if "exceeds specified max pixel count" in log:
        return InputError("its pictures are past the limit of 8K video (8192x4320)")
    if "Invalid data found" in fault:
        return InputError("it is not a video that can be read")
    return InputError(f"it is not a video that can be read ({fault})")
