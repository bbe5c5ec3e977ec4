"""What rate control needs to know of the source. The look-ahead provides it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack, Int64Grid
from videocodec.picture import Frame
from videocodec.quality.visual import VisualWeights


class Propagation(NamedTuple):
    """For each region of a frame: how many frames, itself included, will show its error."""

    all: Float32Grid
    in_group: Float32Grid


class FrameError(NamedTuple):
    """Mean squared errors. The average weights the planes by their samples."""

    luma: float
    average: float


class SourceFrame(Protocol):
    """Variances are by region, plane and subband, in squared 8-bit levels."""

    @property
    def frame(self) -> Frame: ...

    @property
    def number(self) -> int: ...

    @property
    def is_key(self) -> bool: ...

    @property
    def is_repeat(self) -> bool:
        """Whether it is a P frame whose source is identical to that of the frame before."""

    @property
    def is_abrupt(self) -> bool:
        """Whether it changes far more than the frames before it, or returns to an older picture."""

    @property
    def is_weighted(self) -> bool:
        """Whether it calls for weighted prediction, as in a fade."""

    @property
    def texture(self) -> Float32Stack:
        """The variances of the picture."""

    @property
    def variances(self) -> Float32Stack:
        """Those of what has to be coded: the picture, or its prediction error."""

    @property
    def visual(self) -> VisualWeights | None: ...

    @property
    def motion_seeds(self) -> Int64Grid | None:
        """Where each block of the picture that it follows has moved to. A key frame has none."""

    def layer(self, index: int) -> Int16Stack:
        """The padded samples of luma (0) or of both chroma planes (1)."""


class SourceGroup(Protocol):
    @property
    def frames(self) -> Sequence[SourceFrame]: ...

    @property
    def region_shape(self) -> tuple[int, int]: ...

    @property
    def chroma_shift(self) -> tuple[int, int]: ...

    @property
    def counts(self) -> Float32Stack:
        """The samples of each subband, by region and plane."""

    def propagation(self, lambda_: float, frames_after: int) -> list[Propagation]:
        """For each frame, if `frames_after` more will predict from the group."""

    def targets(self, layer: int, counts: list[Propagation], lambda_: float) -> list[Int16Stack]:
        """For each frame: the samples that serve it, and the frames that inherit from it, best."""

    def error(self, index: int, decoded: Frame) -> FrameError: ...

    def coding_error(self, index: int, decoded: Frame) -> Float32Stack:
        """The variances of how a decoded frame differs from its source."""

    def plane_variances(self, index: int, layer: int, prediction: Int16Stack | None) -> Floats:
        """By plane and subband: those of a layer's error after a real prediction."""
