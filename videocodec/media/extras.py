"""What a recording holds beside its pictures and sound: subtitles, chapters, a date and a place."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

from videocodec.media.muxing import Container, Enclosure
from videocodec.media.notices import Notify
from videocodec.media.subtitles import Subtitles, is_text, read_subtitles
from videocodec.media.tracks import Stream, Tracks
from videocodec.wording import listed, option

_LINE = re.compile(r"((?:\\.|[^\\\n])*)\n", re.DOTALL)  # of ffmetadata; its escapes are left alone
_DATES = ("creation_time", "date")
_WORDS = ("title", "artist", "album", "composer", "genre", "copyright", "description", "comment")
_PLACE = "location"
_COORDINATES = re.compile(r"[+-]\d+(\.\d+)?[+-]\d")  # as in ISO 6709
_DISPOSITIONS = {"default": "default", "forced": "forced", "hearing impaired": "hearing_impaired"}
_CUE_BYTES = 16  # that a cue adds to the index of the other tracks, by coming between their chunks


class Chapter(NamedTuple):
    start: float
    end: float
    title: str


@dataclass(frozen=True)
class Extras:
    tracks: Tracks
    tags: Mapping[str, str]
    chapters: Sequence[Chapter]
    subtitle_streams: Sequence[Stream]  # of text
    subtitles: Sequence[Subtitles] = ()  # once they are read
    start: float = 0.0  # the second of the recording at which the first frame is shown
    tempo: Fraction = Fraction(1)

    @classmethod
    def of(cls, tracks: Tracks) -> Self:
        sections: list[dict[str, str]] = [{}]
        for line in _LINE.findall(tracks.metadata):
            name, _, value = line.partition("=")
            sections += [{}] * (line == "[CHAPTER]")
            # ffmpeg would read a backslash at a line's end as one that joins the next to it.
            sections[-1][name.lower()] = value + " " * value.endswith("\\")
        own, *chapters = sections
        tags = {name: own[name] for name in (*_DATES, *_WORDS) if own.get(name)}
        for name, value in own.items():
            if name.endswith(".creationdate"):  # an iPhone's, which outlasts editing
                tags.setdefault("date", value)
            elif _PLACE in name and _COORDINATES.match(value):
                tags[_PLACE] = value
        texts = list(filter(is_text, tracks.of_kind("Subtitle")))
        return cls(tracks, tags, list(map(_chapter, chapters)), texts)

    @property
    def names(self) -> list[str]:
        present = {
            "subtitles": self.subtitle_streams,
            "chapters": self.chapters,
            "date": self.tags.keys() & _DATES,
            "tags": self.tags.keys() & _WORDS,
            "location": _PLACE in self.tags,
        }
        return [name for name, is_present in present.items() if is_present]

    def untimed(self, notify: Notify, cause: str) -> Self:
        """Without all that has times."""
        if names := replace(self, tags={}).names:
            notify(f"its {listed(names)} are dropped: {cause}")
        return replace(self, chapters=(), subtitle_streams=(), subtitles=())

    def kept_in(self, container: Container | None, keep_location: bool, notify: Notify) -> Self:
        """What such a file can hold. All else is named."""
        if others := _never_kept(self.tracks):
            notify(f"no output can keep its {listed(others)}")
        tags = {name: text for name, text in self.tags.items() if keep_location or name != _PLACE}
        if container and container.subtitle_codec:
            if tags != self.tags:
                notify(f"its location is left out; {option('--keep-location', True)} keeps it")
            return replace(self, tags=tags)
        if names := replace(self, tags=tags).names:
            notify(f"the output has no place for its {listed(names)}; an .mp4 or .mkv has")
        return replace(self, tags={}, chapters=(), subtitle_streams=())

    def read(self, container: Container, keep_location: bool, folder: Path, notify: Notify) -> Self:
        """With the text of its subtitles."""
        if not self.subtitle_streams:
            return self
        as_they_are = container.subtitle_codec == "copy"
        streams = self.subtitle_streams
        found = read_subtitles(self.tracks, streams, self.start, as_they_are, folder, notify)
        kept = [each for each in found if keep_location or not each.tell_the_place]
        if len(kept) < len(found):
            remedy = option("--keep-location", True)
            notify(f"subtitles that give its location are left out; {remedy} keeps them")
        return replace(
            self, subtitles=[each if as_they_are else each.one_at_a_time() for each in kept]
        )

    def enclosure(self, container: Container, seconds: float, folder: Path) -> Enclosure | None:
        """For a file of so many seconds."""
        retime = partial(self._retimed, seconds)
        lines = [";FFMETADATA1", *(f"{name}={value}" for name, value in self.tags.items())]
        for chapter in self.chapters:
            if times := retime(chapter.start, chapter.end):
                start, end = (round(1000 * time) for time in times)
                lines += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={start}", f"END={end}"]
                lines.append(f"title={chapter.title}")
        subtitles = [cut for each in self.subtitles if (cut := each.retimed(retime)).cues]
        if len(lines) == 1 and not subtitles:
            return None
        texts = [("ffmetadata", "\n".join(lines) + "\n")]
        texts += [(each.format, each.text) for each in subtitles]
        inputs = []
        for number, (format, text) in enumerate(texts):
            (file := folder / f"enclosure{number}").write_bytes(text.encode())
            inputs += ["-f", format, "-i", f"file:{file}"]
        options = ["-map_metadata", "0", "-map_chapters", "0"]
        for place, each in enumerate(subtitles):
            options += ["-map", str(place + 1), f"-c:s:{place}", str(container.subtitle_codec)]
            options += _labels(each.stream, place)
        return Enclosure(inputs, options, _CUE_BYTES * sum(len(each.cues) for each in subtitles))

    def _retimed(self, seconds: float, start: float, end: float) -> tuple[float, float] | None:
        start, end = (float((time - self.start) / self.tempo) for time in (start, end))
        if start >= seconds or (start < 0 and end < 0.001):
            return None
        return max(start, 0), min(end, seconds)


def _chapter(tags: Mapping[str, str]) -> Chapter:
    tick = float(Fraction(tags["timebase"]))
    return Chapter(int(tags["start"]) * tick, int(tags["end"]) * tick, tags.get("title", ""))


def _labels(stream: Stream, place: int) -> list[str]:
    marks = [mark for words, mark in _DISPOSITIONS.items() if f"({words})" in stream.summary]
    options = [f"-disposition:s:{place}", "+".join(marks) or "0"]
    for name, value in ("language", stream.language), ("title", stream.title):
        options += [f"-metadata:s:s:{place}", f"{name}={value}"] * bool(value)
    return options


def _never_kept(tracks: Tracks) -> list[str]:
    data = [each.summary for each in tracks.of_kind("Data") if "(text /" not in each.summary]
    present = {
        "subtitles that are not text": not all(map(is_text, tracks.of_kind("Subtitle"))),
        "cover picture": not tracks.is_cover and any(each.is_cover for each in tracks.streams),
        "attached fonts or files": tracks.of_kind("Attachment"),
        "timecode": any("tmcd" in summary for summary in data),
        "data tracks": any("tmcd" not in summary for summary in data),
    }
    return [name for name, is_present in present.items() if is_present]
