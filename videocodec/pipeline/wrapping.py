"""A container around an H.264 stream: the sound that goes with it, and what both will take."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from videocodec.media import muxing
from videocodec.media.notices import blaming, notifier
from videocodec.media.video import Video

if TYPE_CHECKING:
    from videocodec.media.sound import Sound


class SoundTrack(NamedTuple):
    sound: "Sound"
    bitrate: int


@contextlib.contextmanager
def wrapping(
    container: muxing.Container, video: Video, track: SoundTrack | None
) -> Iterator["Wrapper"]:
    import tempfile

    with tempfile.TemporaryDirectory(prefix="videocodec-") as folder:
        yield Wrapper(container, video, track, Path(folder))


class Wrapper:
    """Its files, and those of its caller, are kept in a temporary `folder`."""

    def __init__(
        self, container: muxing.Container, video: Video, track: SoundTrack | None, folder: Path
    ) -> None:
        self.folder, self.growth = folder, container.growth
        self._container, self._name, self._fps = container, video.name, video.format.fps
        self._track, self._sound_file, self._sound_frames = track, folder / "sound", 0
        self._cut_sound(video.length or 0)  # now, so that it cannot fail after the pictures' work

    @property
    def sound_size(self) -> int:
        return self._sound_file.stat().st_size if self._track else 0

    def room(self, size: int, frames: int) -> int:
        return self._container.room(size, frames, self._fps, self.sound_size)

    def size(self, room: int, frames: int) -> int:
        return self._container.size(room, frames, self._fps, self.sound_size)

    def wrap(self, stream: Path, frames: int, output: Path) -> None:
        self._cut_sound(frames)
        sound = self._sound_file if self._track else None
        muxing.mux(self._container, stream, self._fps, sound, output)

    def _cut_sound(self, frames: int) -> None:
        if self._track is None or frames == self._sound_frames:
            return
        muxer, seconds = self._container.sound_muxer, float(frames / self._fps)
        with blaming(self._name):
            if not self._track.sound.encode(self._sound_file, muxer, seconds, self._track.bitrate):
                notifier(self._name)("it has no sound in these frames")
                self._track = None
        self._sound_frames = frames
