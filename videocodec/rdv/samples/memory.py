"""What a frame inherits from those before it. Encoder and decoder keep it alike."""

from dataclasses import dataclass

import numpy as np

from videocodec.kernels.arrays import Int16Stack, Int32Row
from videocodec.planes.samples.motion import MOST_REFERENCES
from videocodec.planes.samples.stack import shrunk_like
from videocodec.planes.samples.weighting import no_terms, weighted
from videocodec.rdv.samples.compensate import predict
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax.bits import BitCoder
from videocodec.rdv.syntax.field import Field, new_field
from videocodec.rdv.syntax.motion import code_field
from videocodec.rdv.syntax.trained import tables
from videocodec.runtime.threads import Threads


@dataclass(frozen=True)
class MotionMemory:
    field: Field
    weights: Int32Row

    @classmethod
    def at_key_frame(cls, luma: Layer) -> "MotionMemory":
        return cls(new_field(luma.samples, 0, luma.tools), tables(luma.tools)["motion_weights"])

    def next_field(self) -> Field:
        """An empty one."""
        last = self.field
        count = min(last.references + 1, MOST_REFERENCES)
        blocks, ranks = np.zeros((2, *last.blocks.shape), np.uint8)
        return Field(np.zeros_like(last.motions), blocks, ranks, count, last.tools, no_terms())

    def after(self, field: Field, coder: BitCoder) -> "MotionMemory":
        """Write or read the next field."""
        weights = self.weights.copy()
        code_field(coder._replace(weights=weights), field, self.field)
        return MotionMemory(field, weights)


@dataclass(frozen=True)
class LayerMemory:
    """One layer's last picture, and its references, the newest first."""

    last: Layer
    shift: tuple[int, int]  # how often the layer is halved
    references: list[Int16Stack]

    @classmethod
    def blank(cls, layout: StreamLayout, chroma: bool) -> "LayerMemory":
        last = Layer.blank(layout.shapes[chroma], chroma, layout.tools, layout.bands)
        return cls(last, layout.shift if chroma else (0, 0), [])

    def context(self, field: Field | None, luma: Layer | None, threads: Threads) -> LayerContext:
        """Of the next picture. A key frame has no `field`, and chroma needs the finished `luma`."""
        prediction = guide = None
        if field:
            references = weighted(self.references, field.terms[1:] if luma else field.terms[:1])
            prediction = predict(field, references, self.shift, threads)
        if luma:
            guide = shrunk_like(luma.samples, self.last.samples, self.shift, threads)
        return LayerContext(self.last, prediction, guide)

    def after(self, layer: Layer) -> "LayerMemory":
        return LayerMemory(layer, self.shift, [layer.samples, *self.references][:MOST_REFERENCES])
