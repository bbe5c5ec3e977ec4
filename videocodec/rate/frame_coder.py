"""All that rate control asks of a codec.

A frame coder keeps no state of its own. Whatever a frame leaves to the next is in its attempt,
which never changes, so rate control may throw any attempt away or go back to an earlier one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame
from videocodec.rate.plan import Plan
from videocodec.rate.source import SourceFrame

_WEIGHTY_REGION_BITS = 6.0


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

    @property
    def region_bits(self) -> float:
        """What the model expects the frame to take, for each region."""
        return float(self.plan.bits(self.lambda_)[self.index]) / len(self.plan.group.counts)

    @property
    def is_weighty(self) -> bool:
        """Whether it is an abrupt frame that changes more than, say, a pointer."""
        return self.source.is_abrupt and self.region_bits > _WEIGHTY_REGION_BITS

    def tilt_factors(self, shape: tuple[int, ...]) -> Floats:
        """On lambda, for a grid of blocks."""
        return np.exp2(self.tilt * np.linspace(-0.5, 0.5, math.prod(shape))).reshape(shape)


class FrameResult(NamedTuple):
    payload: bytes
    lambda_: float
    luma_step: float | None  # the mean of the steps that were sent, in 8-bit levels
    motion_bits: float
    decoded: Frame | None  # None once rate control has let it go
    subband_bits: Floats  # by plane, row and column


class Attempt(Protocol):
    """One coding of a frame, and all that the frames coded after it start from."""

    @property
    def lambda_(self) -> float: ...

    @property
    def early_bits(self) -> float | None:
        """The part of the payload that is known without waiting for `result`, if any is."""

    @property
    def result(self) -> FrameResult:
        """It may be finished on another thread, while the next frame is begun."""


AttemptT = TypeVar("AttemptT", bound=Attempt)


class FrameCoder(Protocol[AttemptT]):
    """`previous` is the frame before in coding order, and holds the references."""

    def code(
        self, request: FrameRequest, previous: AttemptT | None, like: AttemptT | None = None
    ) -> AttemptT:
        """With `like`, keep its choices and only quantise anew; with a tilt too, keep its QPs."""

    def repeat(self, request: FrameRequest, previous: AttemptT | None) -> AttemptT:
        """The smallest frame: its fallback picture again, or a blank one for a key frame."""


class Overhead(Protocol):
    """The bytes around a group's payloads. `lengths` are its first payloads', in coding order."""

    @property
    def least_size(self) -> int:
        """Of the group, if every frame is a `FrameCoder.repeat`."""

    def added_size(self, lengths: Sequence[int]) -> int:
        """What the last of these payloads adds to that."""

    def most_added_size(self, lengths: Sequence[int]) -> int:
        """The format's own limit on what the next payload adds."""
