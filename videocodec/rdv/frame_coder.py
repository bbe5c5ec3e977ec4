"""One attempt at coding a frame.

The motion is searched first, and luma is then coded. Meanwhile other threads finish the frame
before: its chroma and its bytes, which no motion or luma depends on. Nothing at all depends on a
leaf, so the whole of it is coded beside the next frame.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int32Row, Int64Grid
from videocodec.planes.samples.interpolate import as_references
from videocodec.planes.samples.stack import SAMPLE_SCALE
from videocodec.planes.samples.weighting import weighted
from videocodec.planes.search.fades import fade_terms
from videocodec.rate.frame_coder import FrameRequest, FrameResult
from videocodec.rate.plan import Steps
from videocodec.rdv.presets import Preset
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.samples.memory import Memory, PictureContext, StoredPicture
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.search.layer_encoder import CodedLayer, add_subband_bits, encode_layer
from videocodec.rdv.search.motion_choice import MotionSearchInput, choose_motion
from videocodec.rdv.search.quantiser_choice import mean_step
from videocodec.rdv.search.skipping import UncodedErrors
from videocodec.rdv.syntax import bits
from videocodec.rdv.syntax.field import Field
from videocodec.rdv.syntax.packets import join_messages
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Deferred, Threads

_MOST_NOTES_PER_CELL = 160

Targets = Sequence[Deferred[Int16Stack]]  # by layer
CodedLayers = tuple[Deferred[CodedLayer], ...]


class CodedMotion(NamedTuple):
    field: Field
    weights: Int32Row
    notes: Sequence[bits.Notes] = ()  # none in a key frame
    bits: float = 0


class Choices(NamedTuple):
    """What another attempt at the same frame may keep."""

    motion: CodedMotion
    luma_context: LayerContext
    layers: CodedLayers


class RdvAttempt(NamedTuple):
    """A `rate.frame_coder.Attempt`. The next frame's motion and luma need none of `ending`."""

    lambda_: float
    early_bits: float | None
    memory: Memory
    last_layers: (
        CodedLayers  # of `memory.last`, for what their searches learnt; none of a key frame
    )
    choices: Deferred[Choices] | None  # None if the fallback picture is shown
    ending: Deferred[FrameResult]

    @property
    def result(self) -> FrameResult:
        return self.ending.result()


class RdvFrameCoder:
    """A `rate.frame_coder.FrameCoder`."""

    def __init__(self, layout: StreamLayout, preset: Preset, threads: Threads) -> None:
        self._layout, self._preset, self._threads = layout, preset, threads

    def code(
        self, request: FrameRequest, previous: RdvAttempt | None, like: RdvAttempt | None = None
    ) -> RdvAttempt:
        context, last_layers = self._start(request, previous)
        kept = like.choices.result() if like and like.choices else None
        choose = partial(self._choose, request, context, last_layers, kept)
        if context.is_leaf:
            return self._leaf(request, Deferred(choose), previous, is_urgent=bool(like))
        choices = choose(previous.ending if previous else None)
        motion, _, coded = choices
        layers = tuple(Deferred(partial(_layer_of, each)) for each in coded)
        return RdvAttempt(
            lambda_=request.lambda_,
            early_bits=motion.bits + coded[0].result().bits,
            memory=context.after(motion.field, motion.weights, layers)[1],
            last_layers=coded if context.references else (),
            choices=Deferred.done(choices),
            ending=Deferred(partial(self._finish, request, choices)),
        )

    def repeat(self, request: FrameRequest, previous: RdvAttempt | None) -> RdvAttempt:
        """The frame that has no payload."""
        context, last_layers = self._start(request, previous)
        picture, memory = context.after_empty()
        ending = Deferred(partial(self._repeated, request, picture))
        return RdvAttempt(request.lambda_, 0, memory, last_layers, None, ending)

    def _start(
        self, request: FrameRequest, previous: RdvAttempt | None
    ) -> tuple[PictureContext, CodedLayers]:
        if previous is None or request.source.is_key:
            return Memory.at_key_frame(self._layout).seen_from(request.source.number), ()
        return previous.memory.seen_from(request.source.number), previous.last_layers

    def _leaf(
        self,
        request: FrameRequest,
        choices: Deferred[Choices],
        previous: RdvAttempt | None,
        is_urgent: bool,
    ) -> RdvAttempt:
        assert previous
        ending = Deferred(lambda: self._finish(request, choices.result()))
        # Of two leaves in a row, a worker has the first. The caller would only wait for it.
        if is_urgent or previous.ending.is_done or previous.early_bits is None:
            ending.result()
        self._threads.offer(ending)
        return previous._replace(
            lambda_=request.lambda_, early_bits=None, choices=choices, ending=ending
        )

    def _choose(
        self,
        request: FrameRequest,
        context: PictureContext,
        last_layers: CodedLayers,
        kept: Choices | None,
        unfinished: Deferred[FrameResult] | None = None,
    ) -> Choices:
        """Motion and luma. Workers finish an `unfinished` frame meanwhile."""
        indices = range(len(self._layout.shapes))
        targets = [Deferred(partial(request.plan.target, request.index, each)) for each in indices]
        if kept:
            field, writing = kept.motion.field, Deferred.done(kept.motion)
        else:
            field = self._choose_motion(request, targets, context, last_layers)
            writing = self._threads.start(_written_motion, field, context)
        code_layer = partial(self._code_layer, request, targets, last_layers, kept)
        luma_context = kept.luma_context if kept else context.of_layer(field, None, self._threads)
        luma = code_layer(luma_context, unfinished)
        chroma = Deferred(lambda: code_layer(context.of_layer(field, luma.layer, self._threads)))
        layers = (Deferred.done(luma), chroma)[: len(self._layout.shapes)]
        return Choices(writing.result(), luma_context, layers)

    def _choose_motion(
        self,
        request: FrameRequest,
        targets: Targets,
        context: PictureContext,
        last_layers: CodedLayers,
    ) -> Field:
        if not context.references:
            return context.new_field()
        field, fade_motion = context.new_field(), request.source.fade_motion
        if fade_motion is not None and Tools.EXTENDED in self._layout.tools:
            field = field._replace(terms=self._weight_terms(fade_motion, targets, context))
        pictures = [each.samples(0) for each in context.references]
        lambdas = request.plan.region_lambdas(request.lambda_, request.index)
        source, seeds = targets[0].result(), request.source.seeds
        search = MotionSearchInput(
            source=source,
            references=as_references(weighted(pictures, field.terms[:1])),
            seeds=(seeds[0], seeds[-1]),
            inverse_lambdas=np.float32(1 / SAMPLE_SCALE**2) / lambdas,
            uncoded=last_layers[0].result().uncoded if last_layers else UncodedErrors.none(source),
            effort=self._preset.efforts_for(request).motion_at(request.region_bits),
        )
        earlier, weights = context.earlier_field(field), context.motion_weights(field)
        choose_motion(search, field, earlier, weights, self._threads)
        return field

    def _weight_terms(
        self, motion: Int64Grid, targets: Targets, context: PictureContext
    ) -> Int32Grid:
        """Fitted to the coded references, whose noise the look-ahead could not know."""
        layers = range(len(targets))
        references = [[each.samples(layer) for each in context.references] for layer in layers]
        samples = [each.result() for each in targets]
        return fade_terms(motion, samples, references, self._layout.shift)

    def _code_layer(
        self,
        request: FrameRequest,
        targets: Targets,
        last_layers: CodedLayers,
        kept: Choices | None,
        context: LayerContext,
        next_task: Deferred[FrameResult] | None = None,
    ) -> CodedLayer:
        layer, efforts = int(context.earlier.chroma), self._preset.efforts_for(request)
        return encode_layer(
            context,
            targets[layer].result(),
            _steps(request, context),
            efforts.chroma if layer else efforts.luma,
            last_layers[layer].result() if last_layers else None,
            kept.layers[layer].result() if kept else None,
            keep_qps=request.tilt > 0,
            threads=self._threads,
            next_task=next_task,
        )

    def _finish(self, request: FrameRequest, choices: Choices) -> FrameResult:
        motion, layers = choices.motion, [each.result() for each in choices.layers]
        notes = [list(motion.notes), *([] for _ in range(1, self._layout.bands))]
        for layer in layers:
            for message, own in zip(notes, layer.notes, strict=False):
                message += own
        subband_bits = np.zeros((3, 8, 8))
        for plane, layer in enumerate(layers):
            add_subband_bits(layer.spent, subband_bits[plane:])
        self._threads.fill_lull()
        return FrameResult(
            # An empty one would mean a repeated frame.
            payload=join_messages(self._threads.map(bits.to_bytes, notes)) or b"\0",
            lambda_=request.lambda_,
            luma_step=mean_step(layers[0].layer.qps, layers[0].layer.qp_offsets),
            motion_bits=motion.bits,
            decoded=self._layout.join([each.layer.samples for each in layers], self._threads),
            subband_bits=subband_bits,
        )

    def _repeated(self, request: FrameRequest, picture: StoredPicture) -> FrameResult:
        layers = [layer.result().samples for layer in picture.layers]
        decoded = self._layout.join(layers, self._threads)
        return FrameResult(b"", request.lambda_, None, 0, decoded, np.zeros((3, 8, 8)))


def _layer_of(coded: Deferred[CodedLayer]) -> Layer:
    return coded.result().layer


def _written_motion(field: Field, context: PictureContext) -> CodedMotion:
    """Writing settles which blocks count as merged. It changes nothing that luma is reading."""
    if not context.references:
        return CodedMotion(field, context.memory.last.motion_weights)
    writer = bits.writer(bits.new_weights(0), _MOST_NOTES_PER_CELL * field.motions.size)
    weights = context.code_field(writer, field)
    return CodedMotion(field, weights, [bits.notes_of(writer)], bits.bits_spent(writer))


def _steps(request: FrameRequest, context: LayerContext) -> Steps:
    layer, shape = int(context.earlier.chroma), context.earlier.qp_offsets.shape
    steps = request.plan.steps(request.lambda_, request.index, layer, context.prediction)
    if not request.tilt:
        return steps
    return Steps(steps.subbands, steps.regions * np.sqrt(request.tilt_factors(shape)))
