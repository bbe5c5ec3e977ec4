"""One attempt at coding a frame as an H.264 picture."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.bitstream import planes
from videocodec.bitstream.motion.field import vector_of
from videocodec.h264.bands import SliceCoding
from videocodec.h264.blanks import blank_header, blank_unit
from videocodec.h264.fades import NO_WEIGHTS, fade_weights
from videocodec.h264.presets import Preset
from videocodec.h264.quantiser import Quantisers, quantisers_for, usable_scaling
from videocodec.h264.references import DecodedPicture, ReferenceBuffer
from videocodec.h264.samples.deblock import deblock
from videocodec.h264.samples.inter import MOST_REFERENCES, ReferenceList
from videocodec.h264.samples.picture import GREY, Picture, new_picture, shown_planes
from videocodec.h264.samples.scaling import SCAN_4, SCAN_8
from videocodec.h264.search.slice import SliceGoal
from videocodec.h264.syntax.macroblock import Macroblocks, field_of
from videocodec.h264.syntax.parameter_sets import StreamParameters
from videocodec.h264.syntax.residual import (
    CHROMA_AC,
    CHROMA_DCS,
    LUMA_4X4,
    LUMA_8X8,
    LUMA_AC,
    LUMA_DCS,
)
from videocodec.h264.syntax.slice_header import SliceHeader, slice_unit
from videocodec.kernels.arrays import Float64Grid, Floats, Int16Stack, Int32Stack
from videocodec.picture import Frame
from videocodec.rate.frame_coder import FrameRequest, FrameResult

_CONTEXT_TABLE = 1


@dataclass(frozen=True)
class Choices:
    """What an attempt that is like this one keeps."""

    header: SliceHeader
    macroblocks: Macroblocks


@dataclass(frozen=True)
class H264Attempt:
    """A `rate.frame_coder.Attempt`."""

    result: FrameResult
    references: ReferenceBuffer  # for the next frame
    choices: Choices | None = None

    @property
    def lambda_(self) -> float:
        return self.result.lambda_

    @property
    def early_bits(self) -> float:
        return 8 * len(self.result.payload)


class H264FrameCoder:
    """A `rate.frame_coder.FrameCoder`. A payload is the NAL unit of the frame's slice."""

    def __init__(
        self,
        stream: StreamParameters,
        weights: Float64Grid,
        vertical_range: int,
        preset: Preset,
        worker: Executor,
    ) -> None:
        self._stream, self._preset, self._longest_down = stream, preset, 4 * vertical_range - 1
        self._weights = weights.astype(np.float32)
        self._scaling = usable_scaling(stream)
        self._worker = worker
        self.unused_share = preset.unused_share

    def code(
        self, request: FrameRequest, previous: H264Attempt | None, like: H264Attempt | None = None
    ) -> H264Attempt:
        before = None if request.source.is_key else previous
        return self._code(request, before, like)

    def repeat(self, request: FrameRequest, previous: H264Attempt | None) -> H264Attempt:
        stream = self._stream
        if previous and not request.source.is_key:
            buffer, decoded = previous.references, previous.result.decoded
            picture = buffer.pictures[0]
        else:
            samples = new_picture(stream.rows, stream.columns)
            samples.fill(GREY)
            buffer, decoded = ReferenceBuffer(), self._shown(samples)
            picture = DecodedPicture(decoded, samples)
        forgets = buffer.to_forget(picture.source)
        payload = blank_unit(
            stream, blank_header(buffer.next_number, request.source.number, forgets)
        )
        result = FrameResult(payload, request.lambda_, None, 0, decoded, np.zeros((3, 8, 8)))
        return H264Attempt(result, buffer.after(picture, forgets, stream.references))

    def _code(
        self, request: FrameRequest, before: H264Attempt | None, like: H264Attempt | None
    ) -> H264Attempt:
        buffer = before.references if before else ReferenceBuffer()
        guide = before.choices.macroblocks if before and before.choices else None
        stream, model = self._stream, like.choices if like else None
        picture = DecodedPicture(
            cast(Analysis, request.source).frame, new_picture(stream.rows, stream.columns)
        )
        quantisers = quantisers_for(request, stream, self._scaling.steps.shape[1])
        qp = round(float(quantisers.qps.mean()))
        header = model.header if model else _header(request, picture, buffer, qp)
        coding = SliceCoding(
            self._goal(request, quantisers),
            _reference_list(buffer, header, picture),
            header,
            self._longest_down,
        )
        if model:
            macroblocks, writer = coding.like(model.macroblocks, picture.deblocked)
        else:
            macroblocks, writer = coding.anew(guide, picture.deblocked, self._worker)
        deblock(picture.deblocked, macroblocks, stream.chroma_qp_offset)
        result = FrameResult(
            slice_unit(stream, header, writer.data),
            request.lambda_,
            self._mean_step(macroblocks),
            writer.motion_bits,
            self._shown(picture.deblocked),
            _subband_bits(writer.spent),
        )
        after = buffer.after(picture, header.forgets, stream.references)
        return H264Attempt(result, after, Choices(header, macroblocks))

    def _goal(self, request: FrameRequest, quantisers: Quantisers) -> SliceGoal:
        return SliceGoal(
            request.plan.target(request.index, 0),
            request.plan.target(request.index, 1),
            quantisers.qps,
            quantisers.prices,
            self._weights,
            self._seeds(request),
            self._scaling,
            self._preset.effort_for(request.source),
        )

    def _seeds(self, request: FrameRequest) -> Int16Stack:
        """The look-ahead's motion runs the other way, in cells of 8x8 inside a margin."""
        rows, columns, first = self._stream.rows, self._stream.columns, planes.MARGIN // 8
        seeds = np.zeros((rows, columns, 2), np.int16)
        if request.source.motion_seeds is not None:
            motions: Any = request.source.motion_seeds[first::2, first::2][:rows, :columns]
            seeds[..., 1], seeds[..., 0] = vector_of(motions)
        return -seeds

    def _mean_step(self, macroblocks: Macroblocks) -> float:
        qps = field_of(macroblocks, "qp", self._stream.columns)
        return float(self._scaling.steps[0, qps, 0].mean())

    def _shown(self, picture: Picture) -> Frame:
        format = self._stream.format
        return Frame(shown_planes(picture, format.height, format.width), format)


def _header(
    request: FrameRequest, picture: DecodedPicture, buffer: ReferenceBuffer, qp: int
) -> SliceHeader:
    if not buffer.pictures:
        return SliceHeader(0, qp, request.source.number % 2)
    return SliceHeader(
        buffer.next_number,
        qp,
        references=len(buffer.pictures),
        context_table=_CONTEXT_TABLE,
        weights=fade_weights(picture.brightness, [each.brightness for each in buffer.pictures]),
        forgets=buffer.to_forget(picture.source),
    )


def _reference_list(
    buffer: ReferenceBuffer, header: SliceHeader, spare: DecodedPicture
) -> ReferenceList:
    pictures: Any = [each.interpolated for each in buffer.pictures]
    pictures += [spare.deblocked] * (MOST_REFERENCES - len(pictures))
    weights = NO_WEIGHTS if header.weights is None else header.weights
    return ReferenceList(pictures, weights)


def _subband_bits(spent: Int32Stack) -> Floats:
    """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
    small, large = np.empty((3, 16)), np.empty((3, 64))
    small[:, SCAN_4] = spent[:, (LUMA_AC, LUMA_4X4, CHROMA_AC), :16].sum(axis=1)
    large[:, SCAN_8] = spent[:, LUMA_8X8]
    large[:, 0] += spent[:, (LUMA_DCS, CHROMA_DCS)].sum(axis=(1, 2))
    shared: Floats = small.reshape(3, 4, 4).repeat(2, axis=1).repeat(2, axis=2) / 4
    return large.reshape(3, 8, 8) + shared
