"""What a frame inherits from those before it. Encoder and decoder keep it alike."""

from dataclasses import dataclass

from videocodec.bitstream.layer import Layer, LayerContext
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.compensate import predict
from videocodec.bitstream.motion.field import MOST_REFERENCES, Field, new_field
from videocodec.bitstream.motion.weighting import weighted
from videocodec.bitstream.trained import tables
from videocodec.kernels.arrays import Int16Stack, Int32Row


@dataclass(frozen=True)
class MotionMemory:
    field: Field
    weights: Int32Row

    @classmethod
    def at_key_frame(cls, luma: Layer) -> "MotionMemory":
        return cls(new_field(luma.samples, 0, luma.tools), tables(luma.tools)["motion_weights"])


@dataclass(frozen=True)
class LayerMemory:
    """One layer's last picture, and its references, the newest first."""

    layer: Layer
    references: list[Int16Stack]

    @classmethod
    def blank(cls, layout: Layout, chroma: bool) -> "LayerMemory":
        return cls(Layer.blank(layout.shapes[chroma], chroma, layout.tools), [])

    def context(self, layout: Layout, field: Field | None) -> LayerContext:
        """For the next picture, less chroma's guide. A key frame has no `field`."""
        if field is None:
            return LayerContext(self.layer)
        shift = layout.shift if self.layer.chroma else (0, 0)
        references = weighted(
            self.references, field.terms[1:] if self.layer.chroma else field.terms[:1]
        )
        return LayerContext(self.layer, predict(field, references, shift))

    def after(self, layer: Layer) -> "LayerMemory":
        return LayerMemory(layer, [layer.samples, *self.references][:MOST_REFERENCES])
