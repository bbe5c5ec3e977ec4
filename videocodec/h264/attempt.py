"""A coded frame, which may yet be thrown away, and all that the next frame starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from videocodec.h264.references import DecodedPicture, ReferenceBuffer
from videocodec.h264.samples.scaling import SCAN_4, SCAN_8
from videocodec.h264.slice_coder import CodedSlice
from videocodec.h264.syntax import residual
from videocodec.kernels.arrays import Floats, Int32Stack
from videocodec.rate.frame_coder import FrameResult


@dataclass(frozen=True)
class H264Attempt:
    """A `rate.frame_coder.Attempt`."""

    lambda_: float
    payload: bytes  # the NAL unit of its slice
    picture: DecodedPicture
    references: ReferenceBuffer  # for the next frame
    coded: CodedSlice | None = None  # None for a blank frame
    luma_step: float | None = None

    @property
    def early_bits(self) -> float:
        return 8 * len(self.payload)

    @cached_property
    def result(self) -> FrameResult:
        writer = self.coded.writer if self.coded else None
        return FrameResult(
            payload=self.payload,
            lambda_=self.lambda_,
            luma_step=self.luma_step,
            motion_bits=writer.motion_bits if writer else 0,
            decoded=self.picture.shown,
            subband_bits=_subband_bits(writer.spent) if writer else np.zeros((3, 8, 8)),
        )


def _subband_bits(spent: Int32Stack) -> Floats:
    """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
    small, large = np.empty((3, 16)), np.empty((3, 64))
    of_4x4 = residual.LUMA_AC, residual.LUMA_4X4, residual.CHROMA_AC
    small[:, SCAN_4] = spent[:, of_4x4, :16].sum(axis=1)
    large[:, SCAN_8] = spent[:, residual.LUMA_8X8]
    large[:, 0] += spent[:, (residual.LUMA_DCS, residual.CHROMA_DCS)].sum(axis=(1, 2))
    shared: Floats = small.reshape(3, 4, 4).repeat(2, axis=1).repeat(2, axis=2) / 4
    return large.reshape(3, 8, 8) + shared
