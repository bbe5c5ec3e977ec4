"""Wraps an H.264 stream, sound and subtitles in a container. No picture is coded again."""

import itertools
import math
import mmap
import struct
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from videocodec.errors import OutputError
from videocodec.media.annex_b import access_units


class Container(NamedTuple):
    muxer: str
    options: tuple[str, ...]
    # The muxer for the sound alone. Its file must tell this container of the encoder's delay.
    sound_muxer: str
    # What it adds, as measured: once, for each frame, and as a factor on the stream's bytes.
    fixed_bytes: int
    frame_bytes: float
    growth: float = 1.0
    # And for each second, without sound and with it; and as a factor on the sound's file.
    second_bytes: tuple[int, int] = (0, 0)
    sound_growth: float = 1.0
    least_frame_bytes: int = 0  # a frame is padded to this
    reordering_bytes: float = 0.0  # more for each frame, to say when it is shown
    key_bytes: int = 0  # more for each key frame after the first, where a player may start
    subtitle_codec: str | None = None  # None if it holds neither those, nor chapters or tags

    def holding(self, key_frames: int, reordered_share: float) -> "Container":
        """As it is for a stream with so many key frames, and this share of its frames reordered."""
        return self._replace(
            fixed_bytes=self.fixed_bytes + (key_frames - 1) * self.key_bytes,
            frame_bytes=self.frame_bytes + reordered_share * self.reordering_bytes,
        )

    def enclosing(self, size: int) -> "Container":
        return self._replace(fixed_bytes=self.fixed_bytes + size)

    def room(self, size: int, frames: int, fps: Fraction, sound_size: int = 0) -> int:
        """About the bytes that a file of this size has for the stream."""
        for_frames = size - self._other_bytes(frames / fps, sound_size)
        if for_frames < frames * self.least_frame_bytes:
            return 0
        return max(math.floor((for_frames - frames * self.frame_bytes) / self.growth), 0)

    def size(self, room: int, frames: int, fps: Fraction, sound_size: int = 0) -> int:
        """The least size that has so much `room`."""
        for_frames = room * self.growth + frames * self.frame_bytes
        for_frames = max(for_frames, frames * self.least_frame_bytes)
        return math.ceil(for_frames + self._other_bytes(frames / fps, sound_size))

    def _other_bytes(self, seconds: Fraction, sound_size: int) -> float:
        timed = float(seconds) * self.second_bytes[sound_size > 0]
        return self.fixed_bytes + timed + sound_size * self.sound_growth


class Enclosure(NamedTuple):
    """Subtitles, chapters and tags, as ffmpeg's arguments. Its inputs come before all others."""

    inputs: list[str]
    options: list[str]
    index_bytes: int  # about what it adds to the other tracks


# The index goes first, so that playing can begin at once. Long chunks keep it small.
_QUICKTIME = "-movflags", "+faststart", "-chunk_duration", "500000"
_TRANSPORT = "-pat_period", "0.5", "-sdt_period", "10"
_USUAL_TIMESCALE = 120_000
_MP4 = Container(
    "mp4",
    _QUICKTIME,
    "mp4",
    830,
    4.05,
    1.0,
    (1, 45),
    reordering_bytes=8,
    key_bytes=5,
    subtitle_codec="mov_text",
)
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": _MP4._replace(muxer="mov", fixed_bytes=780),
    ".mkv": Container(
        "matroska", (), "matroska", 520, 7.1, 1.0, (6, 0), key_bytes=22, subtitle_codec="copy"
    ),
    ".ts": Container(
        "mpegts", _TRANSPORT, "mp4", 400, 118, 188 / 184, (760, 1000), 1.06, 188, 10, 376
    ),
}


def mux(
    container: Container,
    stream: Path,
    fps: Fraction,
    sound: Path | None,
    output: Path,
    language: str = "",
    enclosure: Enclosure | None = None,
) -> None:
    """`language` is the sound's. Two files beside `output` are used on the way."""
    ivf, timed = output.with_name("ivf"), output.with_name("timed")
    delay = _write_ivf(stream, fps, ivf)
    # Each frame's times are worked out afresh, so that no rounding adds up.
    ticks = f"{fps.denominator}/({fps.numerator}*TB)"
    times = f"pts=PTS:dts=round((N-{delay})*{ticks}):duration={ticks}"
    timescale = ["-video_track_timescale", str(_timescale(fps))]
    tracks, options = [["-f", "ivf", "-i", f"file:{ivf}"]], ["-bsf:v", f"setts={times}"]
    if sound or enclosure:
        # It is timed in a step of its own, or ffmpeg would hold it all in memory to interleave it.
        _copy(tracks, [*options, *timescale], "mp4", timed)
        ivf.unlink()
        tracks, options = [["-i", f"file:{file}"] for file in (timed, sound) if file], []
    options += [*timescale * (container.options == _QUICKTIME), *container.options]
    options += ["-metadata:s:a", f"language={language}"] * bool(sound and language)
    # Strictly in turn; but to wait for the next subtitle would hold the video in memory.
    options += ["-max_interleave_delta", "0"] * (not enclosure or not enclosure.index_bytes)
    _copy(tracks, options, container.muxer, output, enclosure)
    (timed if sound or enclosure else ivf).unlink()


def enclosed_bytes(container: Container, enclosure: Enclosure, scratch: Path) -> int:
    """About what it adds to a file, as measured beside a token picture."""
    sizes = []
    for each in None, enclosure:
        picture = ["-f", "lavfi", "-i", "color=s=16x16:r=1:d=1"]
        _copy([picture], ["-c:v", "mpeg4"], container.muxer, scratch, each)
        sizes.append(scratch.stat().st_size)
    return sizes[1] - sizes[0] + enclosure.index_bytes


def _write_ivf(stream: Path, fps: Fraction, output: Path) -> int:
    """A raw stream has no times. IVF is the plainest format that says when pictures are shown.

    Returns the most frames by which a picture is coded after its place in display order.
    """
    delay, timescale = 0, _timescale(fps)
    with (
        stream.open("rb") as source,
        output.open("wb") as file,
        mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        # The size of the pictures is left to the stream.
        file.write(struct.pack("<4sHH4s4xII8x", b"DKIF", 0, 32, b"H264", timescale, 1))
        for index, unit in enumerate(access_units(data)):
            file.write(
                struct.pack(
                    "<IQ",
                    unit.end - unit.start,
                    math.floor(unit.frame * timescale / fps + Fraction(1, 2)),
                )
            )
            file.write(data[unit.start : unit.end])
            delay = max(delay, index - unit.frame)
    return delay


def _copy(
    tracks: list[list[str]],
    options: list[str],
    muxer: str,
    output: Path,
    enclosure: Enclosure | None = None,
) -> None:
    """Each of `tracks` is the arguments of an input."""
    import subprocess

    from videocodec.media import ffmpeg

    inputs, enclosing, _ = enclosure or Enclosure([], ["-map_metadata", "-1"], 0)
    arguments = [*inputs, *itertools.chain(*tracks), "-copyts", "-c", "copy"]
    for place in range(len(tracks)):
        arguments += ["-map", str(inputs.count("-i") + place)]
    arguments += [*enclosing, "-map_metadata:s", "-1", *options]
    arguments += [
        "-fflags",
        "+bitexact",
        "-flags",
        "+bitexact",
        "-f",
        muxer,
        "-y",
        f"file:{output}",
    ]
    with ffmpeg.running(arguments, subprocess.DEVNULL, subprocess.DEVNULL) as run:
        succeeded, log = run.finish()
    if not succeeded:
        raise OutputError(f"cannot write to the temporary folder: {ffmpeg.cause_of_failure(log)}")


def _timescale(fps: Fraction) -> int:
    """Ticks a second. If frames last a whole number of them, the index need not list each."""
    if fps.numerator > _USUAL_TIMESCALE:
        return _USUAL_TIMESCALE
    return _USUAL_TIMESCALE // fps.numerator * fps.numerator
