"""What a frame inherits from those before it. Encoder and decoder keep it alike."""

from dataclasses import dataclass

from videocodec.coding.layer import Layer, Task
from videocodec.coding.trained import tables
from videocodec.kernels.arrays import Int16Stack, Int32Row
from videocodec.motion.compensate import predict
from videocodec.motion.field import MOST_REFERENCES, Field, new_field
from videocodec.video.layout import Layout


@dataclass(frozen=True)
class MotionMemory:
    field: Field
    weights: Int32Row

    @classmethod
    def at_key_frame(cls, luma: Int16Stack) -> "MotionMemory":
        return cls(new_field(luma, 0), tables()["motion_weights"])


@dataclass(frozen=True)
class Track:
    """One layer's last picture, and its references, the newest first."""

    layer: Layer
    references: list[Int16Stack]

    @classmethod
    def blank(cls, layout: Layout, chroma: bool) -> "Track":
        return cls(Layer.blank(layout.shapes[chroma], chroma), [])

    def task(self, layout: Layout, field: Field | None) -> Task:
        """For the next picture, less chroma's guide. A key frame has no `field`."""
        shift = layout.shift if self.layer.chroma else (0, 0)
        prediction = predict(field, self.references, shift) if field else None
        return Task(self.layer, prediction)

    def after(self, layer: Layer) -> "Track":
        return Track(layer, [layer.samples, *self.references][:MOST_REFERENCES])
