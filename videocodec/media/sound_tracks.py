"""A recording's sound tracks, and the choice among them."""

import re
import subprocess
from collections.abc import Mapping, Sequence
from typing import Literal

from videocodec.errors import InputError
from videocodec.media import downmix
from videocodec.media.notices import Notify
from videocodec.media.packets import Span
from videocodec.media.sound import MixInput, Sound
from videocodec.media.tracks import Stream, Tracks
from videocodec.wording import listed, option

TrackChoice = int | Literal["all"] | None  # counting from 1; by default, the file's own choice
_Track = Sequence[MixInput]  # several, where each channel has a stream of its own

_SIDES = {"left": "FL", "l": "FL", "right": "FR", "r": "FR"}


class SoundTracks:
    def __init__(self, tracks: Tracks, spans: Mapping[int, Span], notify: Notify) -> None:
        self._tracks, self._spans, self._notify = tracks, spans, notify
        self._all = dict(enumerate(_grouped(tracks), start=1))

    def choose(self, choice: TrackChoice) -> Sound | None:
        """A track that cannot be decoded gives way to the next, unless it was asked for."""
        if choice is None:
            wanted = sorted(
                self._all, key=lambda number: not self._all[number][0].stream.is_default
            )
        elif choice == "all":
            wanted = list(self._all)
        elif choice in self._all:
            wanted = [choice]
        else:
            raise InputError(f"it has no sound track {choice}, only {self._named(list(self._all))}")
        kept, broken = list[int](), list[int]()
        for number in wanted:
            if choice is not None or not kept:
                (kept if self._decodes(self._all[number]) else broken).append(number)
        if broken and choice not in (None, "all"):
            raise InputError(f"its sound {self._named(broken)} cannot be decoded")
        if broken:
            outcome = "is passed over" if kept else "the sound is dropped"
            self._notify(f"its sound {self._named(broken)} cannot be decoded, and {outcome}")
        if choice is None and (others := sorted(set(self._all) - {*kept, *broken})):
            self._notify(
                f"sound {self._named(kept)} is kept, and not {self._named(others)};"
                f" {option('--audio-track', others[0])} takes another,"
                f" and {option('--audio-track', 'all')} mixes them"
            )
        return self._sound([self._all[number] for number in kept]) if kept else None

    def _sound(self, chosen: list[_Track]) -> Sound:
        inputs = [each for track in chosen for each in track]
        for track in chosen:
            layout = _layout(track[0].stream) if len(track) == 1 else f"{len(track)} channels"
            if not re.match(r"mono|stereo|downmix|binaural|[12] channels", layout):
                self._notify(f"its sound ({layout}) is mixed down to stereo")
        is_mono = all(len(track) == 1 and _is_single(track[0].stream) for track in chosen)
        spans = [self._spans.get(each.stream.number) for each in inputs]
        return Sound(self._tracks, inputs, is_mono, list(filter(None, spans)), self._notify)

    def _decodes(self, track: _Track) -> bool:
        for stream, mix in track:
            first = ["-map", f"0:{stream.number}", "-af", mix, "-frames:a", "1", "-f", "s16le", "-"]
            with self._tracks.reading(first, subprocess.PIPE) as run:
                if not (run.process.stdout and run.process.stdout.read(1)):
                    return False
        return True

    def _named(self, numbers: list[int]) -> str:
        def name(number: int) -> str:
            stream = self._all[number][0].stream
            details = stream.title, stream.language.replace("und", ""), stream.codec
            return f"{number} ({', '.join(filter(None, details))})"

        return f"track{'s' * (len(numbers) > 1)} {listed(list(map(name, numbers)))}"


def _grouped(tracks: Tracks) -> list[_Track]:
    """Neighbouring streams of one channel each, for different loudspeakers, are one track."""
    streams, found = tracks.sounds, list[_Track]()
    while streams:
        places: list[str] = []
        for stream in streams:
            place = _loudspeaker(stream)
            if place == "FC" and tracks.container == "mxf":  # which keeps stereo as mono pairs
                place = ("FL", "FR")[len(places) % 2]
            if not place or place in places or (place == "FC" and not places):
                break
            places.append(place)
        if places[-1:] == ["FC"]:  # plain mono, such as a microphone
            places.pop()
        mixes = [downmix.stereo_from_channels([place]) for place in places]
        if len(mixes) < 2:
            mixes = [downmix.stereo_from_layout(_layout(streams[0]))]
        found.append(list(map(MixInput, streams, mixes)))
        streams = streams[len(mixes) :]
    return found


def _layout(stream: Stream) -> str:
    layout = re.search(r" Hz, ([^,]+)", stream.summary)
    return layout[1] if layout else ""


def _is_single(stream: Stream) -> bool:
    return _layout(stream).startswith(("mono", "1 channels"))


def _loudspeaker(stream: Stream) -> str | None:
    if not _is_single(stream):
        return None
    named = re.search(r"\((\w+)\)", _layout(stream))
    return named[1] if named else _SIDES.get(stream.title.strip().lower(), "FC")
