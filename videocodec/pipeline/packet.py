"""What the encoder gives for each frame."""

from dataclasses import dataclass, field

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame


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
