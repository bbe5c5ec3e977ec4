"""A group of analysed frames, as rate control sees it."""

from collections.abc import Sequence

import numpy as np

from videocodec.analysis import propagation
from videocodec.analysis.lookahead import Analysis
from videocodec.analysis.spectrum import subband_counts, subband_variances
from videocodec.bitstream.layout import PAPER_WEIGHTS
from videocodec.bitstream.planes import region_shape
from videocodec.kernels.arrays import Float32Stack, Floats, Int16Stack
from videocodec.picture import Frame
from videocodec.rate.source import Propagation


class AnalysedGroup:
    """A `rate.source.SourceGroup`."""

    def __init__(self, frames: Sequence[Analysis]) -> None:
        self.frames = frames
        layers = frames[0].layers
        self.region_shape = region_shape(layers[0])
        self.chroma_shift = frames[0].layout.shift
        self.counts = subband_counts(layers, self.chroma_shift)
        self.rgb_weights = PAPER_WEIGHTS[: self.counts.shape[1]]

    def propagation(self, lambda_: float, frames_after: int) -> list[Propagation]:
        return propagation.propagate(self.frames, lambda_, frames_after)

    def targets(self, layer: int, counts: list[Propagation], lambda_: float) -> list[Int16Stack]:
        shift = self.chroma_shift if layer else (0, 0)
        return propagation.targets(self.frames, layer, shift, counts, lambda_)

    def coding_error(self, index: int, decoded: Frame) -> Float32Stack:
        source = self.frames[index]
        return subband_variances(source.layers, source.layout.split(decoded), self.chroma_shift)

    def plane_variances(self, index: int, layer: int, prediction: Int16Stack | None) -> Floats:
        layers = [self.frames[index].layer(layer)]
        regions = subband_variances(layers, None if prediction is None else [prediction], (0, 0))
        counts = subband_counts(layers, (0, 0))
        pooled: Floats = (regions * counts).sum(axis=0, dtype=np.float64) / counts.sum(axis=0)
        return pooled
