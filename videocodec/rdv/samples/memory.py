"""What a picture inherits from those coded before it. Encoder and decoder keep it alike."""

from functools import partial
from itertools import accumulate
from typing import NamedTuple

from videocodec.kernels.arrays import Int16Stack, Int32Row
from videocodec.kernels.vector import Vector
from videocodec.planes.samples.motion import MOST_REFERENCES
from videocodec.planes.samples.stack import shrunk_like
from videocodec.planes.samples.weighting import weighted
from videocodec.rdv.samples.compensate import predict
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax.bits import BitCoder
from videocodec.rdv.syntax.field import Field, kind_of, new_field
from videocodec.rdv.syntax.motion import code_field
from videocodec.rdv.syntax.temporal import temporal_motions
from videocodec.rdv.syntax.tools import Tools
from videocodec.rdv.syntax.trained import tables
from videocodec.runtime.threads import Deferred, Threads


class StoredPicture(NamedTuple):
    """A layer is decoded when it is first needed."""

    time: int
    depth: int
    field: Field
    motion_weights: Int32Row
    layers: tuple[Deferred[Layer], ...]
    size: int = 0  # in bytes, for a player to show

    @property
    def type(self) -> str:
        return "B" if self.depth else "P" if self.field.references else "I"

    def samples(self, layer: int) -> Int16Stack:
        return self.layers[layer].result().samples


class Memory(NamedTuple):
    """All that the pictures so far leave to the next."""

    layout: StreamLayout
    stored: tuple[StoredPicture, ...]  # the references, in the order shown
    last: StoredPicture  # whose contexts, QPs and filters the next picture starts from
    repeats: int = 0  # frames that took no time, as they only showed the last picture again

    @classmethod
    def at_key_frame(cls, layout: StreamLayout) -> "Memory":
        layers = tuple(
            Deferred(partial(Layer.blank, shape, index > 0, layout.tools, layout.bands))
            for index, shape in enumerate(layout.shapes)
        )
        field = new_field(layout.shapes[0], (), layout.tools)
        weights = tables(layout.tools)["motion_weights"]
        return cls(layout, (), StoredPicture(0, 0, field, weights, layers))

    def held(self, number: int) -> StoredPicture | None:
        """The first picture that is decoded already, and is for this frame or a later one."""
        return next((each for each in self.stored if each.time >= number - self.repeats), None)

    def seen_from(self, number: int) -> "PictureContext":
        time = number - self.repeats
        before = [each for each in reversed(self.stored) if each.time < time]
        # A picture hides the deeper ones before it, which are both further and coarser.
        depths = accumulate((each.depth for each in before), min)
        past = [each for each, least in zip(before, depths, strict=True) if each.depth == least]
        future = [each for each in self.stored if each.time > time]
        references = [*past[:1], *future[:1], *past[1:2], *future[1:2], *past[2:]]
        return PictureContext(
            self, time, past[:MOST_REFERENCES], future, references[:MOST_REFERENCES]
        )


class PictureContext(NamedTuple):
    """What both encoder and decoder know of a picture before it is coded."""

    memory: Memory
    time: int
    past: list[StoredPicture]  # the nearest first
    future: list[StoredPicture]
    references: list[StoredPicture]

    @property
    def is_leaf(self) -> bool:
        """A leaf leaves the memory as it is."""
        return bool(self.future) and self.future[0].time - self.past[0].time == 2

    def new_field(self) -> Field:
        distances = tuple(self.time - each.time for each in self.references)
        return new_field(self.memory.layout.shapes[0], distances, self.memory.layout.tools)

    def earlier_field(self, field: Field) -> Field:
        """The last one's blocks, with the temporal candidates as their motions."""
        last = self.memory.last.field
        if Tools.REORDERED not in self.memory.layout.tools:
            return last
        collocated = max([*self.future[:1], self.past[0]], key=lambda each: each.depth)
        return last._replace(motions=temporal_motions(collocated.field, field))

    def motion_weights(self, field: Field) -> Int32Row:
        """What the contexts of its motion start from."""
        return self._leaning(self.memory.last.motion_weights, "motion", field)

    def code_field(self, coder: BitCoder, field: Field) -> Int32Row:
        """Write a field, or read into a new one. Returns the weights of its contexts."""
        weights = self.motion_weights(field).copy()
        code_field(coder._replace(weights=weights), field, self.earlier_field(field))
        return weights

    def earlier_layer(self, index: int, field: Field) -> Layer:
        """What a layer starts from."""
        layer = self.memory.last.layers[index].result()
        weights = self._leaning(layer.weights, "chroma" if index else "luma", field)
        return layer if weights is layer.weights else layer._replace(weights=weights)

    def of_layer(self, field: Field, luma: Layer | None, threads: Threads) -> LayerContext:
        """Of luma; or, given the finished `luma`, of chroma."""
        layer, shift = (1, self.memory.layout.shift) if luma else (0, (0, 0))
        earlier, prediction, guide = self.earlier_layer(layer, field), None, None
        if pictures := [each.samples(layer) for each in self.references]:
            terms = field.terms[1:] if luma else field.terms[:1]
            prediction = predict(field, weighted(pictures, terms), shift, threads)
        if luma:
            guide = shrunk_like(luma.samples, earlier.samples, shift, threads)
        return LayerContext(earlier, prediction, guide, luma)

    def _leaning(self, weights: Vector, name: str, field: Field) -> Vector:
        """The contexts lean the way that is usual for this kind of picture, and not the last's."""
        if Tools.REORDERED not in self.memory.layout.tools:
            return weights
        leanings = tables(self.memory.layout.tools)[f"{name}_leanings"]
        leant: Vector = weights + leanings[kind_of(field)]
        leant -= leanings[kind_of(self.memory.last.field)]
        return leant

    def after(
        self, field: Field, weights: Int32Row, layers: tuple[Deferred[Layer], ...], size: int = 0
    ) -> tuple[StoredPicture, Memory]:
        picture = StoredPicture(self.time, self._depth, field, weights, layers, size)
        return picture, self._storing(picture, last=picture)

    def after_empty(self) -> tuple[StoredPicture, Memory]:
        """The nearest earlier picture stands in, or grey for a key frame."""
        model = self.past[0] if self.past else self.memory.last
        picture = model._replace(time=self.time, depth=self._depth, field=self.new_field(), size=0)
        if self.past and not self.future and model.time == self.time - 1:
            return picture, self.memory._replace(repeats=self.memory.repeats + 1)
        return picture, self._storing(picture, self.memory.last)

    @property
    def _depth(self) -> int:
        return 1 + max(self.past[0].depth, self.future[0].depth) if self.future else 0

    def _storing(self, picture: StoredPicture, last: StoredPicture) -> Memory:
        if self.is_leaf:
            return self.memory
        return self.memory._replace(stored=(*reversed(self.past), picture, *self.future), last=last)
