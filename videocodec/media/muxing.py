"""Wraps an H.264 stream, and sound, in a container. Nothing is coded again."""

import math
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from videocodec.errors import OutputError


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


# The index goes first, so that playing can begin at once. Long chunks keep it small.
_QUICKTIME = "-movflags", "+faststart", "-chunk_duration", "500000"
_TRANSPORT = "-pat_period", "0.5", "-sdt_period", "10"
_USUAL_TIMESCALE = 120_000
CONTAINERS = {
    ".mp4": Container("mp4", _QUICKTIME, "mp4", 830, 4.05, 1.0, (1, 45)),
    ".mov": Container("mov", _QUICKTIME, "mp4", 780, 4.05, 1.0, (1, 45)),
    ".mkv": Container("matroska", (), "matroska", 520, 7.1, 1.0, (6, 0)),
    ".ts": Container("mpegts", _TRANSPORT, "mp4", 400, 118, 188 / 184, (760, 1000), 1.06, 188),
}


def mux(
    container: Container, stream: Path, fps: Fraction, sound: Path | None, output: Path
) -> None:
    """A file beside `output` is used on the way."""
    # A raw stream has no times. Each frame's is worked out afresh, so that no rounding adds up.
    ticks = f"{fps.denominator}/({fps.numerator}*TB)"
    timing = ["-bsf:v", f"setts=ts=N*{ticks}:duration={ticks}"]
    timescale = ["-video_track_timescale", str(_timescale(fps))]
    # It is timed in a step of its own, or ffmpeg would hold all of it in memory to interleave it.
    timed = output.with_name("timed")
    raw = ["-f", "h264", "-framerate", str(fps), "-i", f"file:{stream}"]
    _copy([*raw, *timing, *timescale], "mp4", timed)
    tracks = ["-i", f"file:{timed}", *(["-i", f"file:{sound}"] if sound else [])]
    timescale *= container.options == _QUICKTIME
    in_turn = ["-copyts", "-max_interleave_delta", "0"]
    _copy([*tracks, *in_turn, *timescale, *container.options], container.muxer, output)
    timed.unlink()


def _copy(arguments: list[str], muxer: str, output: Path) -> None:
    import subprocess

    from videocodec.media import ffmpeg

    bare = ["-c", "copy", "-map_metadata", "-1", "-fflags", "+bitexact"]
    arguments = [*arguments, *bare, "-f", muxer, "-y", f"file:{output}"]
    with ffmpeg.running(arguments, subprocess.DEVNULL, subprocess.DEVNULL) as run:
        succeeded, log = run.finish()
    if not succeeded:
        raise OutputError(f"cannot write to the temporary folder: {ffmpeg.cause_of_failure(log)}")


def _timescale(fps: Fraction) -> int:
    """Ticks a second. If frames last a whole number of them, the index need not list each."""
    if fps.numerator > _USUAL_TIMESCALE:
        return _USUAL_TIMESCALE
    return _USUAL_TIMESCALE // fps.numerator * fps.numerator
