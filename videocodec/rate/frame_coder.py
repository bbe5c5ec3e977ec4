"""All that rate control asks of a bitstream.

A frame coder keeps no state of its own. Whatever a frame leaves to the next is in its attempt,
which never changes, so the controller may throw any attempt away or go back to an earlier one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame
from videocodec.rate.plan import Plan
from videocodec.rate.source import SourceFrame


@dataclass(frozen=True)
class FrameRequest:
    """Which frame of a plan to code, and how finely."""

    plan: Plan
    index: int
    lambda_: float
    tilt: float = 0.0  # octaves by which lambda rises from the picture's top to its foot

    @property
    def source(self) -> SourceFrame:
        return self.plan.group.frames[self.index]


@dataclass(frozen=True)
class FrameResult:
    payload: bytes
    lambda_: float
    luma_step: float | None  # the mean of the steps that were sent, in 8-bit levels
    motion_bits: float
    decoded: Frame
    subband_bits: Floats  # by plane, row and column


class Attempt(Protocol):
    """One coding of a frame, and all that the next frame starts from."""

    @property
    def lambda_(self) -> float: ...

    @property
    def early_bits(self) -> float:
        """The part of the payload that is known without waiting for `result`."""

    @property
    def result(self) -> FrameResult:
        """It may be finished on another thread, while the next frame is begun."""


AttemptT = TypeVar("AttemptT", bound=Attempt)


class FrameCoder(Protocol[AttemptT]):
    @property
    def unused_share(self) -> float:
        """Of a group's budget, what is not worth another attempt."""

    def code(
        self, request: FrameRequest, previous: AttemptT | None, like: AttemptT | None = None
    ) -> AttemptT:
        """Code a frame after `previous`. With `like`, keep its choices and only quantise anew."""

    def repeat(self, request: FrameRequest, previous: AttemptT | None) -> AttemptT:
        """The smallest frame: the picture before it again, or a blank one for a key frame."""


class Framing(Protocol):
    """The bytes around one frame's payload."""

    @property
    def least_size(self) -> int:
        """No less than the packet of `FrameCoder.repeat` takes."""

    def size(self, payload: bytes) -> int:
        """Of the whole packet."""

    def most_size(self, earlier: Sequence[int]) -> int:
        """The format's own limit, if the group's earlier packets have these sizes."""
