"""A coded frame, which may yet be thrown away, and all that the next frame starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from videocodec.h264.references import DecodedPicture, ReferenceBuffer
from videocodec.h264.samples.scaling import SCAN_4, SCAN_8
from videocodec.h264.slice_coder import CodedSlice
from videocodec.h264.syntax import residual
from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Float64Stack, Int32Stack
from videocodec.rate.frame_coder import FrameResult
from videocodec.runtime.threads import Deferred


class CodedPicture(NamedTuple):
    payload: bytes  # the NAL unit of its slice
    picture: DecodedPicture
    slice: CodedSlice | None = None  # None for a blank frame
    luma_step: float | None = None


@dataclass(frozen=True)
class H264Attempt:
    """A `rate.frame_coder.Attempt`. The next frame needs nothing of a leaf's `coding`."""

    lambda_: float
    early_bits: float | None
    references: ReferenceBuffer  # for the next frame
    last_slice: CodedSlice | None  # that was not a leaf's, unless its picture was blank
    coding: Deferred[CodedPicture]

    @classmethod
    def of(cls, lambda_: float, references: ReferenceBuffer, coded: CodedPicture) -> "H264Attempt":
        return cls(lambda_, 8 * len(coded.payload), references, coded.slice, Deferred.done(coded))

    @cached_property
    def result(self) -> FrameResult:
        payload, picture, coded, luma_step = self.coding.result()
        subband_bits = np.zeros((3, 8, 8))
        if coded:
            _add_subband_bits(coded.writer.spent, subband_bits)
        motion_bits = coded.writer.motion_bits if coded else 0
        return FrameResult(
            payload, self.lambda_, luma_step, motion_bits, picture.shown, subband_bits
        )


@brief_kernel
def _add_subband_bits(spent: Int32Stack, bits: Float64Stack) -> None:
    """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
    for plane, category, place in np.ndindex(spent.shape):
        own = spent[plane, category, place]
        if category in (residual.LUMA_DCS, residual.CHROMA_DCS):
            bits[plane, 0, 0] += own
        elif category == residual.LUMA_8X8:
            bits[plane, SCAN_8[place] >> 3, SCAN_8[place] & 7] += own
        elif own:
            row, column = 2 * (SCAN_4[place] >> 2), 2 * (SCAN_4[place] & 3)
            for corner in range(4):
                bits[plane, row + (corner >> 1), column + (corner & 1)] += own / 4
