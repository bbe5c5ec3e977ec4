"""Frames in, packets out, a group at a time."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

from videocodec.analysis.lookahead import Analysis
from videocodec.calls import public
from videocodec.errors import InputError
from videocodec.picture import Frame, Pixels, VideoFormat, as_frame
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.units import as_rate

if TYPE_CHECKING:
    from PIL.Image import Image

Picture: TypeAlias = "Frame | Pixels | Image"


class Encoder:
    """Codes each group of `group` frames within its share of `bitrate`, in bits per second."""

    @public()
    def __init__(
        self,
        format: VideoFormat,
        bitrate: float | str | None = None,
        *,
        group: int | None = None,
        keyint: int | Literal["none"] | None = None,
        preset: str = "medium",
        method: str = "default",
        tune: str = "psnr",
        viewing_distance: float | None = None,
        psnr: float | None = None,
        crf: float | None = None,
        reorder: bool = False,
        first_frame: int = 0,
        sealed: bool = False,
        codec: str = "rdv",
        peak_bitrate: float | str = 0,
        lookahead: int = 0,
        threads: int | None = None,
    ) -> None:
        self._settings = EncoderSettings.of(
            format,
            group=group,
            keyint=keyint,
            preset=preset,
            method=method,
            tune=tune,
            viewing_distance=viewing_distance,
            psnr=psnr,
            crf=crf,
            reorder=reorder,
            codec=codec,
            sealed=sealed,
            peak_bitrate=as_rate(peak_bitrate) if peak_bitrate else 0,
            lookahead=lookahead,
            threads=threads,
        )
        if first_frame < 0 or not self._settings.starts_gop(first_frame):
            allowed = f"a multiple of keyint, {self.keyint}" if self.keyint else "0 with no keyint"
            raise InputError(f"first_frame must be {allowed}")
        self._loop = GroupLoop(self._settings, first_frame)
        self._undelivered: deque[Packet] = deque()
        if bitrate is None and psnr is None and crf is None:
            raise InputError("give a bit rate, a CRF or a PSNR")
        self.bitrate = HIGHEST_BITRATE if bitrate is None else bitrate

    @property
    def format(self) -> VideoFormat:
        return self._settings.format

    @property
    def group(self) -> int:
        return self._settings.group

    @property
    def keyint(self) -> int | None:
        return self._settings.keyint

    @property
    def bitrate(self) -> int:
        """May be set at any time; it holds from the next group that is coded."""
        return self._bitrate

    @bitrate.setter
    def bitrate(self, bitrate: float | str) -> None:
        self._bitrate: int = self._settings.checked_bitrate(bitrate)

    @public()
    def encode(self, frame: Picture, *, key: bool = False) -> list[Packet]:
        """Take a frame, as a key frame if asked. Returns a group's packets once it is full."""
        self._loop.take(self._own_copy(frame), key)
        return list(self._packets_of(self._loop.due_groups()))

    def flush(self) -> list[Packet]:
        """Code the frames held as a shorter group. Call it after the last frame."""
        return list(self._packets_of(self._loop.due_groups(flush=True)))

    @public()
    def encode_all(
        self, frames: Iterable[Picture], bitrates: Sequence[int] | None = None
    ) -> Iterator[Packet]:
        """Encode and flush, reading ahead on another thread. `bitrates` are by group.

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
            self._undelivered += self._loop.code(group, self._bitrate).packer.packets()
            yield from self._deliver()

    def _deliver(self) -> Iterator[Packet]:
        while self._undelivered:
            yield self._undelivered.popleft()

    def _own_copy(self, frame: Picture) -> Frame:
        """The caller may fill the same arrays again while the group waits."""
        planes = as_frame(frame, self.format).planes
        return Frame(tuple(plane.copy() for plane in planes), self.format)
