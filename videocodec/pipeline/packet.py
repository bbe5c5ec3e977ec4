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
from videocodec.rate.source import SourceFrame, packet_contents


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


class FrameRecord(NamedTuple):
    """A packet and all that describes it, without its pictures."""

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


@dataclass
class Packer:
    """Takes a group's frames in coding order, and makes their packets in display order."""

    sources: Sequence[SourceFrame]
    packaging: Packaging
    previous: bytes  # the last packet made, at first that of the group before
    group: int
    budget: int
    on_packet: Callable[[Packet], None] | None = None

    def __post_init__(self) -> None:
        self.coded: list[CodedFrame] = []
        self._records: list[FrameRecord] = []
        self._contents = packet_contents(self.sources)
        self._indices = np.argsort([source.number for source in self.sources]).tolist()

    def add(self, frame: CodedFrame) -> None:
        self.coded.append(frame)
        for place in range(len(self._records), len(self.sources)):
            if self._contents[place].stop > len(self.coded):
                break
            self._records.append(self._record(place))
            self.previous = self._records[-1].data
            if self.on_packet:
                self.on_packet(self._packet(place))

    def packets(self) -> list[Packet]:
        return list(map(self._packet, range(len(self._records))))

    def records(self, metrics: Sequence[str] = ()) -> list[FrameRecord]:
        """Only `metrics` need the decoded pictures."""
        return [
            record._replace(
                metrics={name: metric(name)(*self._pictures(place)) for name in metrics}
            )
            for place, record in enumerate(self._records)
        ]

    def _pictures(self, place: int) -> tuple[Frame, Frame]:
        index = self._indices[place]
        decoded = self.coded[index].result.decoded
        assert decoded, "it was not kept"
        return self.sources[index].frame, decoded

    def _packet(self, place: int) -> Packet:
        (source, decoded), facts = self._pictures(place), self._records[place]._asdict()
        del facts["errors"], facts["metrics"]
        return Packet(source=source, decoded=decoded, **facts)

    def _record(self, place: int) -> FrameRecord:
        index = self._indices[place]
        source, (result, _, error) = self.sources[index], self.coded[index]
        held = [self.coded[each].result for each in self._contents[place]]
        return FrameRecord(
            data=self.packaging.packet(place, [each.payload for each in held], self.previous),
            frame=source.number,
            type="I" if source.is_key else "P",
            group=self.group,
            budget=self.budget,
            ends_group=place == len(self.sources) - 1,
            motion_bytes=round(sum(each.motion_bits for each in held) / 8),
            errors=dict(zip("yuv", error.planes, strict=False), avg=error.average),
            metrics={},
            subband_bits=result.subband_bits,
            lambda_=result.lambda_,
            luma_step=result.luma_step,
            picture_type=source.type,
            picture_bytes=len(result.payload),
            coding_order=source.number - place + index,
        )
