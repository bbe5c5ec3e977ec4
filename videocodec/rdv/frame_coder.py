"""One attempt at coding a frame.

The motion is searched first, and luma is then coded. Meanwhile other threads finish the frame
before: its chroma and its bytes, which no motion or luma depends on.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from videocodec.kernels.arrays import Int32Grid
from videocodec.planes.samples.interpolate import as_references
from videocodec.planes.samples.stack import SAMPLE_SCALE
from videocodec.planes.samples.weighting import no_terms, weighted
from videocodec.planes.search.fades import fade_terms
from videocodec.rate.frame_coder import FrameRequest, FrameResult
from videocodec.rate.plan import Steps
from videocodec.rdv.attempt import (
    ChromaAndResult,
    LayerAttempt,
    MotionAttempt,
    RdvAttempt,
)
from videocodec.rdv.presets import Preset
from videocodec.rdv.samples.layer import LayerContext
from videocodec.rdv.samples.memory import LayerMemory, MotionMemory
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.search.layer_encoder import CodedLayer, encode_layer
from videocodec.rdv.search.motion_choice import MotionSearchInput, choose_motion
from videocodec.rdv.search.quantiser_choice import mean_step
from videocodec.rdv.syntax import bits
from videocodec.rdv.syntax.field import Field
from videocodec.rdv.syntax.packets import join_messages
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Deferred, Threads

_MOST_NOTES_PER_CELL = 160


class RdvFrameCoder:
    """A `rate.frame_coder.FrameCoder`."""

    def __init__(self, layout: StreamLayout, preset: Preset, threads: Threads) -> None:
        self._layout, self._preset, self._threads = layout, preset, threads

    def code(
        self, request: FrameRequest, previous: RdvAttempt | None, like: RdvAttempt | None = None
    ) -> RdvAttempt:
        reference = None if request.source.is_key else previous
        field, writing = None, None
        if like:
            field, writing = like.motion.field, Deferred(lambda: like.motion)
        elif reference:
            field = self._choose_motion(request, reference)
            writing = self._threads.start(_written_motion, field, reference.motion.memory)
        elif previous:
            self._threads.offer(previous.ending)
        earlier = reference.luma if reference else self._blank(chroma=False)
        luma = self._code_layer(request, field, earlier, like.luma if like else None)
        motion = writing.result() if writing else _key_motion(luma)
        finish = partial(self._finish, request, motion, luma, reference, like)
        return RdvAttempt(request.lambda_, motion, luma, Deferred(finish))

    def repeat(self, request: FrameRequest, previous: RdvAttempt | None) -> RdvAttempt:
        """The frame that has no payload: the picture before it again, or grey for a key frame."""
        if previous and not request.source.is_key:
            luma, chroma = LayerAttempt(previous.luma.memory), previous.chroma
            motion, decoded = MotionAttempt(previous.motion.memory), previous.result.decoded
        else:
            layers = range(len(self._layout.shapes))
            blanks = (LayerMemory.blank(self._layout, layer > 0) for layer in layers)
            greys = [blank.after(blank.last) for blank in blanks]
            luma, *others = map(LayerAttempt, greys)
            chroma, motion = others[0] if others else None, _key_motion(luma)
            decoded = self._layout.join([grey.last.samples for grey in greys])
        result = FrameResult(b"", request.lambda_, None, 0, decoded, np.zeros((3, 8, 8)))
        ending = Deferred(partial(ChromaAndResult, chroma, result))
        return RdvAttempt(request.lambda_, motion, luma, ending)

    def _preset_for(self, request: FrameRequest) -> Preset:
        return self._preset.for_abrupt_change() if request.source.is_abrupt else self._preset

    def _blank(self, chroma: bool) -> LayerAttempt:
        return LayerAttempt(LayerMemory.blank(self._layout, chroma))

    def _choose_motion(self, request: FrameRequest, previous: RdvAttempt) -> Field:
        memory, pictures = previous.motion.memory, previous.luma.memory.references
        lambdas = request.plan.region_lambdas(request.lambda_, request.index)
        terms = self._weight_terms(request, previous)
        search = MotionSearchInput(
            source=request.plan.target(request.index, 0),
            references=as_references(weighted(pictures, terms[:1])),
            seeds=request.source.seeds[0],
            inverse_lambdas=np.float32(1 / SAMPLE_SCALE**2) / lambdas,
            effort=self._preset_for(request).motion,
        )
        field = memory.next_field()._replace(terms=terms)
        choose_motion(search, field, memory.field, memory.weights, self._threads, previous.ending)
        return field

    def _weight_terms(self, request: FrameRequest, previous: RdvAttempt) -> Int32Grid:
        """Fitted to the coded references, whose noise the look-ahead could not know."""
        motion = request.source.fade_motion
        if motion is None or Tools.EXTENDED not in self._layout.tools:
            return no_terms()
        references = [each.memory.references for each in (previous.luma, previous.chroma) if each]
        targets = [request.plan.target(request.index, layer) for layer in range(len(references))]
        return fade_terms(motion, targets, references, self._layout.shift)

    def _code_layer(
        self,
        request: FrameRequest,
        field: Field | None,
        earlier: LayerAttempt,
        like: LayerAttempt | None,
        luma: LayerAttempt | None = None,
    ) -> LayerAttempt:
        """Chroma is given the finished `luma`."""
        layer, memory, preset = int(bool(luma)), earlier.memory, self._preset_for(request)
        effort = preset.key if request.source.is_key else preset.chroma if luma else preset.luma
        if like and like.context and not luma:
            context = like.context
        else:
            context = memory.context(field, luma.memory.last if luma else None, self._threads)
        coded = encode_layer(
            context,
            request.plan.target(request.index, layer),
            _steps(request, context),
            effort,
            earlier.moments,
            like.coded if like else None,
            keep_qps=request.tilt > 0,
            threads=self._threads,
        )
        return LayerAttempt(memory.after(coded.layer), context, coded)

    def _finish(
        self,
        request: FrameRequest,
        motion: MotionAttempt,
        luma: LayerAttempt,
        previous: RdvAttempt | None,
        like: RdvAttempt | None,
    ) -> ChromaAndResult:
        chroma = None
        if len(self._layout.shapes) > 1:
            earlier = (previous and previous.chroma) or self._blank(chroma=True)
            similar = like.chroma if like else None
            chroma = self._code_layer(request, motion.field, earlier, similar, luma)
        layers = [each.coded for each in (luma, chroma) if each and each.coded]
        spent = [each.subband_bits for each in layers]
        result = FrameResult(
            payload=self._payload(motion, layers),
            lambda_=request.lambda_,
            luma_step=mean_step(luma.memory.last.qps, luma.memory.last.qp_offsets),
            motion_bits=motion.bits,
            decoded=self._layout.join([each.layer.samples for each in layers], self._threads),
            subband_bits=np.concatenate([*spent, np.zeros((2, 8, 8))])[:3],
        )
        return ChromaAndResult(chroma, result)

    def _payload(self, motion: MotionAttempt, layers: Sequence[CodedLayer]) -> bytes:
        notes = [list(motion.notes), *([] for _ in range(1, self._layout.bands))]
        for layer in layers:
            for message, own in zip(notes, layer.notes, strict=False):
                message += own
        # An empty one would mean a repeated frame.
        return join_messages(self._threads.map(bits.to_bytes, notes)) or b"\0"


def _written_motion(field: Field, memory: MotionMemory) -> MotionAttempt:
    """Writing settles which blocks count as merged. It changes nothing that luma is reading."""
    writer = bits.writer(bits.new_weights(0), _MOST_NOTES_PER_CELL * field.motions.size)
    after = memory.after(field, writer)
    return MotionAttempt(after, field, [bits.notes_of(writer)], bits.bits_spent(writer))


def _steps(request: FrameRequest, context: LayerContext) -> Steps:
    layer, shape = int(context.earlier.chroma), context.earlier.qp_offsets.shape
    steps = request.plan.steps(request.lambda_, request.index, layer, context.prediction)
    if not request.tilt:
        return steps
    return Steps(steps.subbands, steps.regions * np.sqrt(request.tilt_factors(shape)))


def _key_motion(luma: LayerAttempt) -> MotionAttempt:
    return MotionAttempt(MotionMemory.at_key_frame(luma.memory.last))
