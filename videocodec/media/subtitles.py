"""A recording's text subtitles: read through ffmpeg, and timed anew."""

import re
import subprocess
from bisect import bisect_left
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from videocodec.media import ffmpeg
from videocodec.media.notices import Notify
from videocodec.media.tracks import Stream, Tracks

# From the seconds at which something starts and ends in the recording; None if it is cut away.
Retime = Callable[[float, float], tuple[float, float] | None]

_STYLED = ("ass", "ssa")
_TEXT_CODECS = (*_STYLED, "subrip", "mov_text", "webvtt", "text", "eia_608")
_LONGEST_CUE_SECONDS = 60
_TIME = r"\d+:\d\d:\d\d[,.]\d+"
# Each matches a whole cue, as ffmpeg writes it.
_CUES = {
    "srt": re.compile(
        rf"^(?P<layer>)\d+\n(?P<start>{_TIME}) --> (?P<end>{_TIME}).*\n"
        rf"(?P<text>(?s:.*?))\n*(?=^\d+\n{_TIME} --> |\Z)",
        re.MULTILINE,
    ),
    "ass": re.compile(
        rf"^Dialogue: (?P<layer>[^,]*),(?P<start>{_TIME}),(?P<end>{_TIME}),(?P<text>.*)",
        re.MULTILINE,
    ),
}
_FONT = re.compile(r"</?font\b[^>]*>")
_COORDINATES = re.compile(r"(?i)GPS ?\(-?\d|latitude ?: ?-?\d")


class Cue(NamedTuple):
    start: float
    end: float
    text: str  # in ass, with its style before it
    layer: str = ""


class Subtitles(NamedTuple):
    stream: Stream
    format: str  # srt or ass
    heading: str
    cues: Sequence[Cue]

    @property
    def tell_the_place(self) -> bool:
        """As those of a drone do."""
        return any(_COORDINATES.search(cue.text) for cue in self.cues)

    @property
    def text(self) -> str:
        lines = (
            f"{number}\n{_stamp(start)} --> {_stamp(end)}\n{text}\n\n"
            if self.format == "srt"
            else f"Dialogue: {layer},{_stamp(start, '.')[:-1]},{_stamp(end, '.')[:-1]},{text}\n"
            for number, (start, end, text, layer) in enumerate(self.cues, start=1)
        )
        return self.heading + "".join(lines)

    def retimed(self, retime: Retime) -> "Subtitles":
        timed = ((retime(cue.start, cue.end), cue) for cue in self.cues)
        return self._replace(cues=[Cue(*times, *cue[2:]) for times, cue in timed if times])

    def one_at_a_time(self) -> "Subtitles":
        """Cues that overlap are joined, for in an MP4 each one ends the one before."""
        times = sorted({time for cue in self.cues for time in cue[:2]})
        texts: list[list[str]] = [[] for _ in times]
        for cue in self.cues:
            for place in range(bisect_left(times, cue.start), bisect_left(times, cue.end)):
                texts[place].append(cue.text)
        spans = zip(times, times[1:], texts, strict=False)
        return self._replace(
            cues=[Cue(start, end, "\n".join(shown)) for start, end, shown in spans if shown]
        )


def is_text(stream: Stream) -> bool:
    return stream.codec in _TEXT_CODECS


def read_subtitles(
    tracks: Tracks,
    streams: Sequence[Stream],
    start: float,
    keeps_styles: bool,
    folder: Path,
    notify: Notify,
) -> list[Subtitles]:
    """From the second `start` on, at least."""
    formats = ["ass" if each.codec in _STYLED and keeps_styles else "srt" for each in streams]
    if not keeps_styles and any(stream.codec in _STYLED for stream in streams):
        notify("its subtitles lose their styles; an .mkv keeps them")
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
    return list(map(_parsed, streams, formats, texts))


def _parsed(stream: Stream, format: str, text: str) -> Subtitles:
    if format == "srt" and stream.codec != "subrip":  # their sizes are of another screen
        text = _FONT.sub("", text)
    found = list(_CUES[format].finditer(text))
    cues = [
        Cue(_seconds(it["start"]), _seconds(it["end"]), it["text"], it["layer"]) for it in found
    ]
    return Subtitles(stream, format, text[: found[0].start()] if found else "", cues)


def _stamp(seconds: float, point: str = ",") -> str:
    minutes, rest = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02}{point}{rest % 1000:03}"


def _seconds(stamp: str) -> float:
    hours, minutes, seconds = map(float, stamp.replace(",", ".").split(":"))
    return 3600 * hours + 60 * minutes + seconds
