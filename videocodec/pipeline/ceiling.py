"""The most that an encode may spend, and the sound's share of it."""

from typing import TYPE_CHECKING, NamedTuple

from videocodec.errors import InputError
from videocodec.media.muxing import Container
from videocodec.media.notices import notifier
from videocodec.media.video import Video
from videocodec.pipeline.wrapping import SoundTrack
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.units import as_rate, as_size

if TYPE_CHECKING:
    from videocodec.media.sound import Sound

_MOST_FOR_SOUND = 1 / 2  # of what a size has beyond the pictures' floor


class Ceiling(NamedTuple):
    """At most one of the first two."""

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
        return float(8 * room * fps / frames) - (self._bitrate_of(sound, video) if sound else 0)

    def sound_track(self, video: Video, sound: "Sound | None", floor: int) -> SoundTrack | None:
        """`floor` is the pictures' lowest bit rate."""
        if sound is None:
            return None
        bitrate, spare = self._bitrate_of(sound, video), self.picture_bitrate(video, None) - floor
        may_drop = self.size is not None and self.sound_bitrate is None
        if may_drop and bitrate > _MOST_FOR_SOUND * spare:
            bitrate = sound.modest_bitrate(spare)
            if bitrate > _MOST_FOR_SOUND * spare:
                notifier(video.name)("the sound is dropped, as the size has no room for it")
                return None
        return SoundTrack(sound, bitrate)

    def _bitrate_of(self, sound: "Sound", video: Video) -> int:
        if self.sound_bitrate is not None:
            return self.sound_bitrate
        return sound.modest_bitrate(self.picture_bitrate(video, None))
