"""The totals of an encode."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from videocodec.picture import VideoFormat
from videocodec.pipeline.packet import FrameRecord
from videocodec.quality.metrics import IN_DECIBELS
from videocodec.quality.psnr import psnr


@dataclass(frozen=True)
class EncodeSummary:
    frames: int
    key_frames: int
    groups: int
    duration: float  # of the video, in seconds
    size: int  # in bytes, as is the budget
    budget: int
    bitrate: float  # as reached
    fullest_group: float  # its size over its budget
    motion_share: float  # of all bytes
    # psnr_y, psnr_u, psnr_v, psnr_avg and the metrics asked for. A PSNR is that of the mean
    # squared error, as in ffmpeg; the others are means.
    quality: dict[str, float]
    frames_per_second: float  # of encoding
    format: VideoFormat | None = None  # as coded
    sound_size: int = 0
    container_size: int = 0

    def in_file(self, size: int, sound_size: int, limit: int | None) -> "EncodeSummary":
        """For this stream in a file of `size` bytes, which was to keep within any `limit`."""
        added = size - self.size
        return replace(
            self,
            size=size,
            budget=limit or self.budget + added,
            sound_size=min(sound_size, added),
            container_size=max(added - sound_size, 0),
        )


class Tally:
    """Adds up frames in constant memory."""

    def __init__(self) -> None:
        self._frames = self._key_frames = self._groups = 0
        self._size = self._budget = self._motion_bytes = self._group_size = 0
        self._fullest_group = 0.0
        self._errors: defaultdict[str, float] = defaultdict(float)
        self._metrics: defaultdict[str, float] = defaultdict(float)

    def add(self, record: FrameRecord) -> None:
        self._frames += 1
        self._key_frames += record.type == "I"
        self._size += len(record.data)
        self._group_size += len(record.data)
        self._motion_bytes += record.motion_bytes
        for plane, error in record.errors.items():
            self._errors[plane] += error
        for name, value in record.metrics.items():
            self._metrics[name] += 255**2 * 10 ** (-value / 10) if name in IN_DECIBELS else value
        if record.ends_group:
            self._groups += 1
            self._budget += record.budget
            self._fullest_group = max(self._fullest_group, self._group_size / record.budget)
            self._group_size = 0

    def summary(self, format: VideoFormat, seconds_taken: float) -> EncodeSummary:
        frames, fps = self._frames, format.fps
        quality = {f"psnr_{plane}": psnr(total / frames) for plane, total in self._errors.items()}
        for name, total in self._metrics.items():
            quality[name] = psnr(total / frames) if name in IN_DECIBELS else total / frames
        return EncodeSummary(
            frames=frames,
            key_frames=self._key_frames,
            groups=self._groups,
            duration=float(frames / fps),
            size=self._size,
            budget=self._budget,
            bitrate=float(8 * self._size * fps / frames),
            fullest_group=self._fullest_group,
            motion_share=self._motion_bytes / self._size,
            quality=quality,
            frames_per_second=frames / seconds_taken if seconds_taken else math.inf,
            format=format,
        )
