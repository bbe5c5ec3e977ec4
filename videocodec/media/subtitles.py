"""A recording's text subtitles: read through ffmpeg, and timed anew."""

import re
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from videocodec.media import ffmpeg
from videocodec.media.notices import Notify
from videocodec.media.tracks import Stream, Tracks

# From the seconds at which something starts and ends in the recording; None if it is cut away.
Retime = Callable[[float, float], tuple[float, float] | None]

_TEXT_CODECS = ("subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text", "eia_608")
_LONGEST_CUE_SECONDS = 60
_TIME = r"\d+:\d\d:\d\d[,.]\d+"
# Each matches a whole cue, as ffmpeg writes it.
_CUES = {
    "srt": re.compile(
        rf"^(\d+\n)({_TIME})( --> )({_TIME})((?s:.*?))(?=^\d+\n{_TIME} --> |\Z)", re.MULTILINE
    ),
    "ass": re.compile(rf"^(Dialogue: [^,]*,)({_TIME})(,)({_TIME})(.*\n)", re.MULTILINE),
}
_COORDINATES = re.compile(r"(?i)GPS ?\(-?\d|latitude ?: ?-?\d")


class Subtitles(NamedTuple):
    stream: Stream
    format: str  # ass keeps its styles; any other becomes srt
    text: str

    @property
    def cues(self) -> int:
        return len(_CUES[self.format].findall(self.text))

    @property
    def tell_the_place(self) -> bool:
        """As those of a drone do."""
        return bool(_COORDINATES.search(self.text))

    def retimed(self, retime: Retime) -> "Subtitles":
        def cue(match: re.Match[str]) -> str:
            before, start, between, end, text = match.groups()
            if not (times := retime(_seconds(start), _seconds(end))):
                return ""
            return f"{before}{self._stamp(times[0])}{between}{self._stamp(times[1])}{text}"

        return self._replace(text=_CUES[self.format].sub(cue, self.text))

    def _stamp(self, seconds: float) -> str:
        minutes, rest = divmod(round(1000 * seconds), 60_000)
        stamp = "{:02}:{:02}:{:06.3f}".format(*divmod(minutes, 60), rest / 1000)
        return stamp.replace(".", ",") if self.format == "srt" else stamp[:-1]


def is_text(stream: Stream) -> bool:
    return stream.codec in _TEXT_CODECS


def read_subtitles(
    tracks: Tracks, streams: Sequence[Stream], start: float, folder: Path, notify: Notify
) -> list[Subtitles]:
    """From the second `start` on, at least."""
    formats = ["ass" if stream.codec in ("ass", "ssa") else "srt" for stream in streams]
    files = [folder / f"subtitles{stream.number}" for stream in streams]
    outputs = ["-max_error_rate", "1"]
    for stream, format, file in zip(streams, formats, files, strict=True):
        outputs += ["-map", f"0:{stream.number}", "-f", format, "-y", f"file:{file}"]
    seek = tracks.seeking(start - _LONGEST_CUE_SECONDS)
    with tracks.reading(outputs, subprocess.DEVNULL, options=seek) as run:
        succeeded, log = run.finish()
    if not succeeded:
        notify(f"its subtitles cannot be read ({ffmpeg.cause_of_failure(log)}), and are dropped")
        return []
    if "Error decoding subtitles" in log:
        notify("some of its subtitles cannot be read, and are dropped")
    texts = (file.read_text("utf-8", "replace") for file in files)
    return list(map(Subtitles, streams, formats, texts))


def _seconds(stamp: str) -> float:
    hours, minutes, seconds = map(float, stamp.replace(",", ".").split(":"))
    return 3600 * hours + 60 * minutes + seconds
