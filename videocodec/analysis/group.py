"""A group of analysed frames, as rate control sees it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.analysis.propagation import Propagation
from videocodec.analysis.reordering import Reordering
from videocodec.analysis.spectrum import subband_counts, subband_variances
from videocodec.kernels.arrays import Float32Stack, Floats, Int16Stack
from videocodec.picture import Frame
from videocodec.quality.psnr import average_error, plane_errors
from videocodec.rate.source import FrameError
from videocodec.runtime.threads import ONE_THREAD, Threads


class Vicinity(NamedTuple):
    """What is known after a group."""

    frames_after: int = 0  # that will predict from it
    following: Sequence[Analysis] = ()  # the first of those


class AnalysedGroup:
    """A `rate.source.SourceGroup`. Without a `reordering` its frames stay in display order."""

    def __init__(
        self,
        frames: Sequence[Analysis],
        around: Vicinity,
        subband_weights: Floats,
        reordering: Reordering | None,
        threads: Threads = ONE_THREAD,
    ) -> None:
        self.frames = reordering.frames(threads) if reordering else _with_flashes_resolved(frames)
        self.subband_weights = subband_weights
        self._around, self._threads = around, threads
        layout = frames[0].layout
        self.region_shape, self.chroma_shift = layout.region_shape, layout.shift
        self.counts = subband_counts(
            layout.shapes[0], len(layout.format.plane_shapes), layout.shift
        )
        shot = takewhile(lambda each: not each.is_key, around.following)
        self.lasting = sum(not each.is_repeat for each in shot) / max(len(around.following), 1)

    def propagation(self, lambda_: float) -> Propagation:
        frames_after, following = self._around
        return Propagation(self.frames, lambda_, frames_after, following, self._threads)

    def error(self, index: int, decoded: Frame) -> FrameError:
        errors = plane_errors(self.frames[index].frame, decoded)
        return FrameError(errors, average_error(errors, decoded.format))

    def coding_error(self, index: int, decoded: Frame) -> Float32Stack:
        source = self.frames[index]
        return subband_variances(
            source.layers, source.layout.split(decoded), self.chroma_shift, self._threads
        )

    def plane_variances(self, index: int, layer: int, prediction: Int16Stack | None) -> Floats:
        layers = [self.frames[index].layer(layer)]
        regions = subband_variances(layers, None if prediction is None else [prediction], (0, 0))
        counts = subband_counts(self.frames[index].layout.shapes[layer], len(layers[0]))
        pooled: Floats = (regions * counts).sum(axis=0, dtype=np.float64) / counts.sum(axis=0)
        return pooled


def reordering_of(frames: Sequence[Analysis], before: Frame | None, mini_gop: int) -> Reordering:
    return Reordering(_with_flashes_resolved(frames), before, mini_gop)


def _with_flashes_resolved(frames: Sequence[Analysis]) -> list[Analysis]:
    """A cut is only a flash if the picture before it comes back.

    If that cut was in an earlier group, its key frame has dropped the picture, and the return is
    another cut.
    """
    resolved, first = list(frames), frames[0].number
    for index, frame in enumerate(frames):
        if frame.cuts_since_parent and min(frame.cuts_since_parent) < first:
            resolved[index] = replace(frame, is_cut=True, cuts_since_parent=())
        elif not frame.is_cut:
            for number in frame.cuts_since_parent:
                flash = resolved[number - first]
                resolved[number - first] = replace(flash, is_cut=False, is_abrupt=True)
    return resolved
