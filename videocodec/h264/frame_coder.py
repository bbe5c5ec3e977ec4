"""One attempt at coding a frame as an H.264 picture."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from videocodec.h264.attempt import CodedPicture, H264Attempt
from videocodec.h264.blanks import blank_unit
from videocodec.h264.presets import Preset
from videocodec.h264.quantiser import quantisers_for, usable_scaling
from videocodec.h264.references import DecodedPicture, Reference, ReferenceBuffer
from videocodec.h264.samples.deblock import deblock
from videocodec.h264.samples.inter import ReferenceList
from videocodec.h264.samples.picture import GREY, Picture, complete, new_picture, shown_frame
from videocodec.h264.search.slice import SliceTarget
from videocodec.h264.slice_coder import CodedSlice, SliceCoding
from videocodec.h264.syntax.macroblock import (
    ABSENT,
    ALL_QUADRANTS,
    NEXT_PICTURE,
    SIDE,
    Macroblocks,
    new_macroblocks,
)
from videocodec.h264.syntax.parameter_sets import StreamParameters
from videocodec.h264.syntax.slice_header import UNIT_WEIGHT, SliceHeader, slice_unit
from videocodec.h264.syntax.vectors import mark_still
from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Float32Stack, Float64Grid, Int16Stack, Int64Grid
from videocodec.planes.samples.layout import Layout
from videocodec.planes.samples.motion import vector_of
from videocodec.planes.samples.stack import MARGIN, SAMPLE_SCALE
from videocodec.planes.samples.weighting import GAIN_BITS, GAIN_CHANGE, OFFSET, OFFSET_UNIT
from videocodec.planes.search.fades import fade_terms
from videocodec.rate.frame_coder import FrameRequest
from videocodec.rate.source import SourceFrame
from videocodec.runtime.threads import Deferred, Threads

_CONTEXT_TABLE = 1  # of P slices; the other two gave 0.4% more bits on the training clips
_NO_WEIGHTS = np.tile(np.array([UNIT_WEIGHT, 0], np.int16), (NEXT_PICTURE + 1, 3, 1))
_LOWEST_TERM, _HIGHEST_TERM = -128, 127  # of weighted prediction


class H264FrameCoder:
    """A `rate.frame_coder.FrameCoder`. Vectors go at most `vertical_range` pixels up or down."""

    def __init__(
        self,
        stream: StreamParameters,
        weights: Float64Grid,
        vertical_range: int,
        preset: Preset,
        threads: Threads,
    ) -> None:
        self._stream, self._preset, self._threads = stream, preset, threads
        self._weights, self._scaling = weights.astype(np.float32), usable_scaling(stream)
        self._longest_down = 4 * vertical_range - 1

    def code(
        self, request: FrameRequest, previous: H264Attempt | None, like: H264Attempt | None = None
    ) -> H264Attempt:
        source, buffer = request.source, self._buffer(request.source, previous)
        last = previous.last_slice if previous and not source.is_key else None
        model = like.coding.result().slice if like else None
        coding = Deferred(partial(self._coded, request, buffer, last, model))
        if source.is_leaf:
            # Of two leaves in a row, a worker has the first. The caller would only wait for it.
            if like or not previous or previous.early_bits is None:
                coding.result()
            self._threads.offer(coding)
            return H264Attempt(request.lambda_, None, buffer, last, coding)
        coded = coding.result()
        assert coded.slice
        still = np.empty((self._stream.rows, self._stream.columns), np.uint8)
        mark_still(coded.slice.macroblocks, still)
        buffer = buffer.after(source, coded.slice.header, coded.picture, still)
        return H264Attempt.of(request.lambda_, buffer, coded)

    def repeat(self, request: FrameRequest, previous: H264Attempt | None) -> H264Attempt:
        stream, source = self._stream, request.source
        buffer = self._buffer(source, previous)
        past = buffer.past(source)[:1]
        picture = past[0].picture if past else self._grey()
        header = buffer.header(source, picture.source, past)
        if header.is_reference:
            still = np.full((stream.rows, stream.columns), ALL_QUADRANTS * len(past), np.uint8)
            buffer = buffer.after(source, header, picture, still)
        return H264Attempt.of(
            request.lambda_, buffer, CodedPicture(blank_unit(stream, header), picture)
        )

    def _coded(
        self,
        request: FrameRequest,
        buffer: ReferenceBuffer,
        last: CodedSlice | None,
        model: CodedSlice | None,
    ) -> CodedPicture:
        stream, source, wanted = self._stream, request.source, self._slice_target(request, last)
        past = buffer.past(source)[: wanted.effort.references if source.depth else None]
        header = model.header if model else _header(source, wanted, buffer, past)
        picture = new_picture(stream.rows, stream.columns)
        references = _reference_list(source, header, buffer, past, picture)
        coding = SliceCoding(wanted, references, header, self._longest_down)
        coded = coding.like(model, picture) if model else coding.anew(last, picture, self._threads)
        decoded = DecodedPicture(source.frame, self._threads.start(self._finish, picture, coded))
        step = _mean_step(coded.macroblocks, self._scaling.steps)
        return CodedPicture(slice_unit(stream, header, coded.writer.data), decoded, coded, step)

    def _buffer(self, source: SourceFrame, previous: H264Attempt | None) -> ReferenceBuffer:
        if previous and not source.is_key:
            return previous.references
        return ReferenceBuffer(self._stream, source.number)

    def _slice_target(self, request: FrameRequest, last: CodedSlice | None) -> SliceTarget:
        quantisers = quantisers_for(request, self._stream, qp_count=self._scaling.steps.shape[1])
        return SliceTarget(
            luma=request.plan.target(request.index, 0),
            chroma=request.plan.target(request.index, 1),
            qps=quantisers.qps,
            inverse_lambdas=quantisers.inverse_lambdas,
            weights=self._weights,
            seeds=self._seeds(request),
            earlier=last.macroblocks if last else new_macroblocks(*quantisers.qps.shape),
            scaling=self._scaling,
            effort=self._preset.effort_for(request),
        )

    def _seeds(self, request: FrameRequest) -> Int16Stack:
        seeds = np.zeros((self._stream.rows, self._stream.columns, 4), np.int16)
        for side, motions in enumerate(request.source.seeds):
            _copy_seeds(motions, side, seeds)
        return seeds

    def _finish(self, picture: Picture, coded: CodedSlice) -> Picture:
        """On the worker, while the controller plans the next frame."""
        deblock(picture, coded.macroblocks, self._stream.chroma_qp_offset)
        if coded.header.is_reference:
            complete(picture)
        return picture

    def _grey(self) -> DecodedPicture:
        picture = new_picture(self._stream.rows, self._stream.columns)
        picture.fill(GREY)
        frame = shown_frame(picture, self._stream.format)
        return DecodedPicture(frame, self._threads.start(lambda: picture))


@brief_kernel
def _copy_seeds(motions: Int64Grid, side: int, seeds: Int16Stack) -> None:
    """The look-ahead's motion is in cells inside a margin."""
    for row, column in np.ndindex(seeds.shape[:2]):
        down, across = vector_of(motions[(MARGIN + SIDE * row) >> 3, (MARGIN + SIDE * column) >> 3])
        seeds[row, column, 2 * side], seeds[row, column, 2 * side + 1] = across, down


@brief_kernel
def _mean_step(macroblocks: Macroblocks, steps: Float32Stack) -> float:
    total, count = 0.0, 0
    for macroblock in macroblocks:
        if macroblock.kind != ABSENT:
            total, count = total + steps[0, macroblock.qp, 0], count + 1
    return total / count


def _header(
    source: SourceFrame, wanted: SliceTarget, buffer: ReferenceBuffer, past: Sequence[Reference]
) -> SliceHeader:
    return buffer.header(source, source.frame, past)._replace(
        qp=round(float(wanted.qps.mean())),
        context_table=_CONTEXT_TABLE if past else 0,
        weights=_fade_weights(source, wanted, past[0].picture) if source.type == "P" else None,
    )


def _fade_weights(
    source: SourceFrame, wanted: SliceTarget, nearest: DecodedPicture
) -> Int16Stack | None:
    """By reference and plane: a factor and an offset. Only the newest is weighted."""
    if source.fade_motion is None:
        return None
    layout = Layout(source.frame.format)
    references = [[layer] for layer in layout.split(nearest.shown)]
    terms = fade_terms(source.fade_motion, (wanted.luma, wanted.chroma), references, layout.shift)
    if not terms.any():
        return None
    factors = np.rint(UNIT_WEIGHT * (1 + terms[:, GAIN_CHANGE] / 2**GAIN_BITS))
    factors = factors.clip(0, _HIGHEST_TERM)
    # The fit scales about mid-grey, and H.264 about zero.
    offsets = terms[:, OFFSET] * OFFSET_UNIT / SAMPLE_SCALE + GREY * (1 - factors / UNIT_WEIGHT)
    weights = _NO_WEIGHTS.copy()
    weights[0] = np.stack([factors, np.rint(offsets).clip(_LOWEST_TERM, _HIGHEST_TERM)], axis=1)
    return weights


def _reference_list(
    source: SourceFrame,
    header: SliceHeader,
    buffer: ReferenceBuffer,
    past: Sequence[Reference],
    spare: Picture,
) -> ReferenceList:
    listed = dict(enumerate(past))
    pictures: Any = [spare] * (NEXT_PICTURE + 1)
    distances, still = np.ones(len(pictures), np.int64), np.zeros((1, 1), np.uint8)
    if source.type == "B":
        listed[NEXT_PICTURE] = buffer.of_frame(source.references[1])
        still = listed[NEXT_PICTURE].still
    for place, each in listed.items():
        pictures[place], distances[place] = (
            each.picture.samples.result(),
            source.number - each.frame,
        )
    weights = _NO_WEIGHTS if header.weights is None else header.weights
    return ReferenceList(tuple(pictures), weights, distances, still)
