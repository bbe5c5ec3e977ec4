"""Frames in, packets out, a group at a time."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.errors import BudgetError, InputError
from videocodec.picture import Frame, Pixels, VideoFormat
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.settings import EncoderSettings, group_and_keyint
from videocodec.rate.budget import HIGHEST_BITRATE


class Encoder:
    """Codes each group of `group` frames within its share of `bitrate`, in bits per second."""

    def __init__(
        self,
        format: VideoFormat,
        bitrate: int,
        *,
        group: int | None = None,
        keyint: int | None = None,
        preset: str = "medium",
        method: str = "default",
        tune: str = "psnr",
        viewing_distance: float | None = None,
        psnr: float | None = None,
        first_frame: int = 0,
        sealed: bool = False,
    ) -> None:
        self._settings = EncoderSettings(
            format,
            *group_and_keyint(format, group, keyint),
            preset=preset,
            method=method,
            tune=tune,
            viewing_distance=viewing_distance,
            psnr=psnr,
            sealed=sealed,
        )
        if first_frame < 0 or not self._settings.starts_gop(first_frame):
            raise InputError(f"first_frame must be a multiple of keyint, {self.keyint}")
        self._loop = GroupLoop(self._settings, first_frame)
        self._undelivered: deque[Packet] = deque()
        self.bitrate = bitrate

    @property
    def format(self) -> VideoFormat:
        return self._settings.format

    @property
    def group(self) -> int:
        return self._settings.group

    @property
    def keyint(self) -> int:
        return self._settings.keyint

    @property
    def bitrate(self) -> int:
        """May be set at any time; it holds from the next group that is coded."""
        return self._bitrate

    @bitrate.setter
    def bitrate(self, bitrate: float) -> None:
        if not bitrate <= HIGHEST_BITRATE:
            raise InputError(
                f"the bit rate must be a number up to {HIGHEST_BITRATE}, not {bitrate}"
            )
        if bitrate < (floor := self._loop.codec.lowest_bitrate):
            raise BudgetError(
                f"{bitrate} bit/s is under the format's floor; "
                f"the lowest rate that works is {floor} bit/s",
                floor,
            )
        self._bitrate = int(bitrate)

    def encode(self, frame: Frame | Pixels, *, key: bool = False) -> list[Packet]:
        """Take a frame, as a key frame if asked. Returns a group's packets once it is full."""
        self._loop.take(self._own_copy(frame), key)
        return list(self._packets_of(self._loop.due_groups()))

    def flush(self) -> list[Packet]:
        """Code the frames held as a shorter group. Call it after the last frame."""
        return list(self._packets_of(self._loop.due_groups(flush=True)))

    def encode_all(
        self, frames: Iterable[Frame | Pixels], bitrates: Sequence[int] | None = None
    ) -> Iterator[Packet]:
        """Encode and flush, reading a group ahead on another thread. `bitrates` are by group.

        If `frames` raises, or the caller stops early, the next call goes on with all that was read.
        """
        return self._packets_of(self._loop.groups_of(map(self._own_copy, frames)), bitrates)

    def _packets_of(
        self, groups: Iterable[list[Analysis]], bitrates: Sequence[int] | None = None
    ) -> Iterator[Packet]:
        yield from self._deliver()
        for index, group in enumerate(groups):
            if bitrates:
                self.bitrate = bitrates[index]
            self._undelivered += self._loop.code(group, self._bitrate).packets
            yield from self._deliver()

    def _deliver(self) -> Iterator[Packet]:
        while self._undelivered:
            yield self._undelivered.popleft()

    def _own_copy(self, frame: Frame | Pixels) -> Frame:
        """The caller may fill the same arrays again while the group waits."""
        if isinstance(frame, np.ndarray):
            return Frame.from_rgb(frame, self.format)
        if not isinstance(frame, Frame):
            raise InputError(f"a frame must be a Frame or an RGB array, not {type(frame).__name__}")
        if frame.format.plane_shapes != self.format.plane_shapes:
            raise InputError(
                f"the planes are {frame.format.plane_shapes}, not {self.format.plane_shapes}"
            )
        return Frame(tuple(plane.copy() for plane in frame.planes), self.format)
