"""What the encoder gives for each frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame
from videocodec.pipeline.codecs import Packaging
from videocodec.quality.metrics import metric
from videocodec.rate.group_pass import CodedFrame
from videocodec.rate.source import FrameError, SourceFrame, packet_contents


@dataclass(frozen=True)
class Packet:
    """One coded frame. Only `data` belongs in a stream; the rest describes it."""

    data: bytes = field(repr=False)
    frame: int
    type: str  # "I" or "P"
    group: int
    budget: int  # its group's, in bytes
    ends_group: bool
    motion_bytes: int
    source: Frame = field(repr=False, compare=False)
    decoded: Frame = field(repr=False, compare=False)
    subband_bits: Floats = field(repr=False, compare=False)  # by plane, row and column
    lambda_: float = field(default=0.0, repr=False, compare=False)
    luma_step: float | None = field(default=None, repr=False, compare=False)  # None if repeated
    picture_type: str = field(default="", repr=False, compare=False)  # "I", "P" or "B"
    picture_bytes: int = field(default=0, repr=False, compare=False)  # wherever they are sent
    coding_order: int = field(default=0, repr=False, compare=False)
    _error: FrameError | None = field(default=None, repr=False, compare=False)


@dataclass
class Packer:
    """Takes a group's frames in coding order, and makes their packets in display order."""

    sources: Sequence[SourceFrame]
    packaging: Packaging
    previous: Packet | None  # the last of the group before
    group: int
    budget: int
    on_packet: Callable[[Packet], None] | None = None

    def __post_init__(self) -> None:
        self.coded: list[CodedFrame] = []
        self.packets: list[Packet] = []
        self._contents = packet_contents(self.sources)
        self._indices = np.argsort([source.number for source in self.sources]).tolist()

    def add(self, frame: CodedFrame) -> None:
        self.coded.append(frame)
        for place in range(len(self.packets), len(self.sources)):
            if self._contents[place].stop > len(self.coded):
                break
            self.packets.append(self._packet(place))
            if self.on_packet:
                self.on_packet(self.packets[-1])

    def _packet(self, place: int) -> Packet:
        index = self._indices[place]
        source, (result, _, error) = self.sources[index], self.coded[index]
        held = [self.coded[each].result for each in self._contents[place]]
        last = self.packets[-1] if place else self.previous
        previous = last.data if last else b""
        return Packet(
            data=self.packaging.packet(place, [each.payload for each in held], previous),
            frame=source.number,
            type="I" if source.is_key else "P",
            group=self.group,
            budget=self.budget,
            ends_group=place == len(self.sources) - 1,
            motion_bytes=round(sum(each.motion_bits for each in held) / 8),
            source=source.frame,
            decoded=result.decoded,
            subband_bits=result.subband_bits,
            lambda_=result.lambda_,
            luma_step=result.luma_step,
            picture_type=source.type,
            picture_bytes=len(result.payload),
            coding_order=source.number - place + index,
            _error=error,
        )


class FrameRecord(NamedTuple):
    """What is kept of a packet once its pictures have been measured and let go."""

    data: bytes
    frame: int
    type: str
    group: int
    budget: int  # of the group, in bytes
    ends_group: bool
    motion_bytes: int
    errors: dict[str, float]  # mean squared, by "y", "u", "v" and "avg"; grey has no "u" or "v"
    metrics: dict[str, float]
    subband_bits: Floats
    lambda_: float
    luma_step: float | None
    picture_type: str
    picture_bytes: int
    coding_order: int

    @classmethod
    def of(cls, packet: Packet, metrics: Sequence[str] = ()) -> "FrameRecord":
        assert packet._error
        return cls(
            errors=dict(zip("yuv", packet._error.planes, strict=False), avg=packet._error.average),
            metrics={name: metric(name)(packet.source, packet.decoded) for name in metrics},
            **{name: getattr(packet, name) for name in cls._fields if hasattr(packet, name)},
        )
