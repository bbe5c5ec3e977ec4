"""What a frame inherits from those before it. Encoder and decoder keep it alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from videocodec.bitstream.bands import joined
from videocodec.bitstream.bits import BitCoder
from videocodec.bitstream.layer import Layer, LayerContext
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.compensate import predict
from videocodec.bitstream.motion.field import MOST_REFERENCES, Field, new_field
from videocodec.bitstream.motion.syntax import code_field
from videocodec.bitstream.motion.weighting import weighted
from videocodec.bitstream.planes import MARGIN, shrunk_like
from videocodec.bitstream.trained import tables
from videocodec.kernels.arrays import Int16Stack, Int32Row
from videocodec.runtime.threads import Threads


@dataclass(frozen=True)
class MotionMemory:
    field: Field
    weights: Sequence[Int32Row]  # by band

    @classmethod
    def at_key_frame(cls, luma: "LayerMemory") -> "MotionMemory":
        tools = luma.bands[0].tools
        weights = [tables(tools)["motion_weights"]] * len(luma.bands)
        return cls(new_field(luma.picture, 0, tools), weights)

    def after(
        self, field: Field, coders: Sequence[BitCoder], bands: Sequence[range], threads: Threads
    ) -> "MotionMemory":
        """Write or read the next field, each band with a coder of its own."""

        def code_band(coder: BitCoder, weights: Int32Row, rows: range) -> Int32Row:
            coder, band = (
                coder._replace(weights=weights.copy()),
                field._replace(top=MARGIN + rows.start),
            )
            code_field(coder, band, self.field, MARGIN + rows.stop)
            return coder.weights

        return MotionMemory(field, threads.map(code_band, coders, self.weights, bands))


@dataclass(frozen=True)
class LayerMemory:
    """One layer's last picture band by band, and its references, the newest first."""

    bands: Sequence[Layer]
    rows: Sequence[range]  # of each band
    shift: tuple[int, int]  # how often the layer is halved
    references: list[Int16Stack]

    @classmethod
    def blank(cls, layout: Layout, chroma: bool) -> "LayerMemory":
        rows, width = layout.bands[chroma], layout.shapes[chroma][1]
        bands = [Layer.blank((len(each), width), chroma, layout.tools) for each in rows]
        return cls(bands, rows, layout.shift if chroma else (0, 0), [])

    @property
    def picture(self) -> Int16Stack:
        return self.references[0]

    def contexts(self, field: Field | None) -> Callable[[int, Layer | None], LayerContext]:
        """What gives a band of the next picture its context. Chroma's needs that band's luma.

        A key frame has no `field`.
        """
        planes = slice(1, None) if self.bands[0].chroma else slice(1)
        references = weighted(self.references, field.terms[planes]) if field else []

        def context(band: int, luma: Layer | None) -> LayerContext:
            earlier, rows = self.bands[band], self.rows[band]
            prediction = predict(field, references, self.shift, rows) if field else None
            guide = shrunk_like(luma.samples, earlier.samples, self.shift) if luma else None
            return LayerContext(earlier, prediction, guide)

        return context

    def after(self, bands: Sequence[Layer], threads: Threads) -> "LayerMemory":
        references = [joined(bands, self.rows, threads), *self.references][:MOST_REFERENCES]
        return LayerMemory(bands, self.rows, self.shift, references)
