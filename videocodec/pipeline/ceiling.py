"""What an encode may spend, and the sound's usual share of it."""

from typing import TYPE_CHECKING, NamedTuple

from videocodec.errors import InputError
from videocodec.media.muxing import Container
from videocodec.media.video import Video
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.units import as_rate, as_size

if TYPE_CHECKING:
    from videocodec.media.sound import Sound


class Ceiling(NamedTuple):
    """The most that an encode may spend: a bit rate, a size, or neither."""

    bitrate: int | None
    size: int | None
    sound_bitrate: int | None  # if it was asked for
    container: Container | None

    @classmethod
    def of(
        cls,
        bitrate: float | str | None,
        size: float | str | None,
        sound_bitrate: float | str | None,
        container: Container | None,
    ) -> "Ceiling":
        if bitrate is not None and size is not None:
            raise InputError("give either a bit rate or a size")
        return cls(
            None if bitrate is None else as_rate(bitrate),
            None if size is None else as_size(size),
            None if sound_bitrate is None else as_rate(sound_bitrate),
            container,
        )

    @property
    def is_given(self) -> bool:
        return self.bitrate is not None or self.size is not None

    @property
    def highest_bitrate(self) -> int:
        return HIGHEST_BITRATE if self.bitrate is None else self.bitrate

    def picture_bitrate(self, video: Video, sound: "Sound | None") -> float:
        """About the mean that the pictures can have."""
        if self.size is None:
            return self.highest_bitrate
        frames, fps = video.length or 1, video.format.fps
        room = self.container.room(self.size, frames, fps) if self.container else self.size
        return float(8 * room * fps / frames) - (self.usual_sound_bitrate(video, sound) or 0)

    def usual_sound_bitrate(self, video: Video, sound: "Sound | None") -> int | None:
        if sound is None or self.sound_bitrate is not None:
            return self.sound_bitrate if sound else None
        return sound.modest_bitrate(self.picture_bitrate(video, None))
