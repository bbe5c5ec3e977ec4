"""What rate control and the frame coders need to know of the source. The look-ahead provides it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack, Int64Grid
from videocodec.picture import Frame
from videocodec.planes.search.variances import Variances


class Targets(Protocol):
    """What one layer of each frame is coded towards."""

    def samples(self, index: int) -> Int16Stack: ...

    def prepare(self, index: int) -> None:
        """Do the slow part of that now."""


class Propagation(Protocol):
    """How the errors of a group's frames live on in others."""

    @property
    def counts(self) -> Sequence[Float32Grid]:
        """For each region of each frame: how many frames, itself included, will show its error."""

    def targets(self, layer: int, lambda_: float) -> Targets:
        """What serves each frame, and the frames that inherit from it, best."""


class FrameError(NamedTuple):
    """Mean squared errors. The average weights the planes by their samples."""

    planes: tuple[float, ...]
    average: float


class SourceFrame(Protocol):
    """Frames are named by their numbers."""

    @property
    def frame(self) -> Frame: ...

    @property
    def number(self) -> int: ...

    @property
    def references(self) -> tuple[int, ...]:
        """The nearest frame before it that is coded first, and for a B frame the nearest after.

        A key frame has none. The earlier one is its *fallback*, shown if the frame is not coded.
        """

    @property
    def type(self) -> str:
        """I, P or B."""

    @property
    def depth(self) -> int:
        """In its mini-GOP's hierarchy; 0 unless it is a B frame."""

    @property
    def is_leaf(self) -> bool:
        """Whether it is a B frame that no other predicts from."""

    @property
    def is_key(self) -> bool: ...

    @property
    def is_repeat(self) -> bool:
        """Whether it is a P frame whose source is identical to that of the frame before."""

    @property
    def is_abrupt(self) -> bool:
        """Whether it changes far more than the frames before it, or returns to an older picture."""

    @property
    def variances(self) -> Variances:
        """Those of what has to be coded, the picture or its prediction error, in squared levels."""

    @property
    def visual_regions(self) -> Floats | None:
        """The visual model's factor on each region's error."""

    @property
    def seeds(self) -> Sequence[Int64Grid]:
        """For each reference: the vectors from this frame's blocks into it, in quarter pixels."""

    @property
    def fade_motion(self) -> Int64Grid | None:
        """If it calls for weighted prediction: where its reference's blocks have gone."""

    def layer(self, index: int) -> Int16Stack:
        """The padded samples of luma (0) or of both chroma planes (1)."""


class SourceGroup(Protocol):
    @property
    def frames(self) -> Sequence[SourceFrame]:
        """In coding order, which is what every index and every list by frame follows."""

    @property
    def region_shape(self) -> tuple[int, int]: ...

    @property
    def chroma_shift(self) -> tuple[int, int]: ...

    @property
    def counts(self) -> Float32Stack:
        """The samples of each subband, by region and plane."""

    @property
    def subband_weights(self) -> Floats:
        """What a squared error costs, by plane, row and column."""

    @property
    def lasting(self) -> float:
        """The share of the frames seen past the group that bring new pictures of its last shot."""

    def propagation(self, lambda_: float) -> Propagation: ...

    def error(self, index: int, decoded: Frame) -> FrameError: ...

    def coding_error(self, index: int, decoded: Frame) -> Float32Stack:
        """The variances of how a decoded frame differs from its source."""

    def plane_variances(self, index: int, layer: int, prediction: Int16Stack | None) -> Floats:
        """By plane and subband: those of a layer's error after a real prediction."""


def frames_to_code(frames: Sequence[SourceFrame]) -> NDArray[np.bool_]:
    """A picture is coded once, and then repeated. Only a group's first frame refines one."""
    return np.array([index == 0 or not frame.is_repeat for index, frame in enumerate(frames)])


def packet_contents(frames: Sequence[SourceFrame]) -> list[range]:
    """For each frame in display order: the indices of what must still be sent to show it."""
    ends = np.maximum.accumulate(np.argsort([frame.number for frame in frames])) + 1
    return [range(start, end) for start, end in pairwise([0, *ends.tolist()])]
