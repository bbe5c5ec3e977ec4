"""What is kept of a coded frame once its pictures have been measured and let go."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from videocodec.pipeline.packet import Packet
from videocodec.quality.metrics import metric
from videocodec.quality.psnr import average_error, plane_errors


class FrameRecord(NamedTuple):
    data: bytes
    frame: int
    type: str
    group: int
    budget: int  # of the group, in bytes
    ends_group: bool
    motion_bytes: int
    errors: dict[str, float]  # mean squared, by "y", "u", "v" and "avg"; grey has no "u" or "v"
    metrics: dict[str, float]
    subband_bits: NDArray[Any]
    lambda_: float
    luma_step: float | None


def measure(packets: Iterable[Packet], metrics: Sequence[str]) -> Iterator[FrameRecord]:
    measures = {name: metric(name) for name in metrics}
    for packet in packets:
        source, decoded = packet.source, packet.decoded
        errors = plane_errors(source, decoded)
        yield FrameRecord(
            packet.data,
            packet.frame,
            packet.type,
            packet.group,
            packet.budget,
            packet.ends_group,
            packet.motion_bytes,
            dict(zip("yuv", errors, strict=False), avg=average_error(errors, source.format)),
            {name: function(source, decoded) for name, function in measures.items()},
            packet.subband_bits,
            packet.lambda_,
            packet.luma_step,
        )
