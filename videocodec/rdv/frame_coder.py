"""One attempt at coding a frame.

The motion is searched in parts, and luma is then coded in bands. Meanwhile other threads finish the
frame before: its chroma and its bytes, which no motion or luma depends on.
"""

from collections.abc import Sequence
from functools import partial
from statistics import fmean

import numpy as np

from videocodec.analysis.flow import follow_back
from videocodec.bitstream import bits
from videocodec.bitstream.bands import band_of, join_messages
from videocodec.bitstream.layer import LayerContext
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.compensate import as_references
from videocodec.bitstream.motion.field import Field
from videocodec.bitstream.motion.weighting import no_terms, weighted
from videocodec.bitstream.planes import REGION, SAMPLE_SCALE, region_shape
from videocodec.bitstream.steps import mean_step
from videocodec.bitstream.tools import Tools
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int64Grid
from videocodec.rate.frame_coder import FrameRequest, FrameResult
from videocodec.rate.plan import Steps
from videocodec.rdv.attempt import (
    BandAttempt,
    ChromaAndResult,
    LayerAttempt,
    MotionAttempt,
    RdvAttempt,
)
from videocodec.rdv.memory import LayerMemory, MotionMemory
from videocodec.rdv.presets import Preset
from videocodec.runtime.threads import Deferred, Threads
from videocodec.search.layer_encoder import encode_layer
from videocodec.search.motion.field_choice import MotionSearchInput
from videocodec.search.motion.parts import choose_field
from videocodec.search.motion.weight_fit import fitted_terms

_MOST_NOTES_PER_CELL = 160


class RdvFrameCoder:
    """A `rate.frame_coder.FrameCoder`."""

    def __init__(self, layout: Layout, preset: Preset, threads: Threads) -> None:
        self._layout, self._preset, self._threads = layout, preset, threads
        self.unused_share = preset.unused_share

    def code(
        self, request: FrameRequest, previous: RdvAttempt | None, like: RdvAttempt | None = None
    ) -> RdvAttempt:
        reference = None if request.source.is_key else previous
        if like:
            field, writing = like.motion.field, Deferred(lambda: like.motion)
        elif reference:
            field = self._choose_motion(request, reference)
            writing = self._threads.start(self._written_motion, field, reference.motion.memory)
        else:
            field, writing = None, None
        if previous:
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
            greys = [blank.after(blank.bands, self._threads) for blank in blanks]
            luma, *others = map(LayerAttempt, greys)
            chroma, motion = others[0] if others else None, _key_motion(luma)
            decoded = self._layout.join([grey.picture for grey in greys])
        result = FrameResult(b"", request.lambda_, None, 0, decoded, np.zeros((3, 8, 8)))
        ending = Deferred(partial(ChromaAndResult, chroma, result))
        return RdvAttempt(request.lambda_, motion, luma, ending)

    def _preset_for(self, request: FrameRequest) -> Preset:
        return self._preset.for_abrupt_change() if request.source.is_abrupt else self._preset

    def _blank(self, chroma: bool) -> LayerAttempt:
        return LayerAttempt(LayerMemory.blank(self._layout, chroma))

    def _choose_motion(self, request: FrameRequest, previous: RdvAttempt) -> Field:
        memory, pictures = previous.motion.memory, previous.luma.memory.references
        seeds = request.source.motion_seeds
        assert seeds is not None, "only a key frame lacks the look-ahead's motion"
        lambdas = request.plan.region_lambdas(request.lambda_, request.index)
        terms = self._weight_terms(request, previous, seeds)
        search = MotionSearchInput(
            source=request.plan.target(request.index, 0),
            references=as_references(weighted(pictures, terms[:1])),
            seeds=seeds,
            inverse_lambdas=np.float32(1 / SAMPLE_SCALE**2) / lambdas,
            effort=self._preset_for(request).motion,
        )
        bands = self._layout.bands[0]
        field = choose_field(
            search, len(pictures), memory.field, memory.weights, bands, self._threads
        )
        return field._replace(terms=terms)

    def _written_motion(self, field: Field, memory: MotionMemory) -> MotionAttempt:
        """Writing settles which blocks count as merged. It changes nothing that luma is reading."""
        bands, room = self._layout.bands[0], _MOST_NOTES_PER_CELL * field.motions.shape[1] // 8
        writers = [bits.writer(bits.new_weights(0), room * len(rows)) for rows in bands]
        after = memory.after(field, writers, bands, self._threads)
        notes, spent = list(map(bits.notes_of, writers)), sum(map(bits.bits_spent, writers))
        return MotionAttempt(after, field, notes, spent)

    def _weight_terms(
        self, request: FrameRequest, previous: RdvAttempt, motions: Int64Grid
    ) -> Int32Grid:
        """Fitted to the coded references, whose noise the look-ahead could not know."""
        terms, layout = no_terms(), self._layout
        if request.source.is_weighted and Tools.EXTENDED in layout.tools:
            motion = previous.motion.memory.field._replace(motions=motions)
            for index, layer in enumerate(filter(None, (previous.luma, previous.chroma))):
                target = request.plan.target(request.index, index)
                moved = follow_back(motion, target, layout.shift if index else (0, 0))
                terms[index : index + len(moved)] = fitted_terms(moved, layer.memory.references)
        return terms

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
        target, context_of = request.plan.target(request.index, layer), memory.contexts(field)

        def code_band(band: int) -> BandAttempt:
            similar = like.bands[band] if like else None
            if similar and not luma:
                context = similar.context
            else:
                context = context_of(band, luma.memory.bands[band] if luma else None)
            coded = encode_layer(
                context,
                band_of(target, memory.rows[band]),
                _steps(request, target, context, memory.rows[band]),
                effort,
                earlier.bands[band].moments if earlier.bands else None,
                similar.coded if similar else None,
                keep_qps=request.tilt > 0,
            )
            return BandAttempt(context, coded)

        bands = self._threads.map(code_band, range(len(memory.bands)))
        return LayerAttempt(
            memory.after([each.coded.layer for each in bands], self._threads), bands
        )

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
        layers = [luma, chroma] if chroma else [luma]
        spent = [sum(band.coded.subband_bits for band in layer.bands) for layer in layers]
        steps = [mean_step(band.qps, band.qp_offsets) for band in luma.memory.bands]
        result = FrameResult(
            payload=self._payload(motion, layers),
            lambda_=request.lambda_,
            luma_step=fmean(steps, [len(rows) for rows in luma.memory.rows]),
            motion_bits=motion.bits,
            decoded=self._layout.join([layer.memory.picture for layer in layers], self._threads),
            subband_bits=np.concatenate([*spent, np.zeros((2, 8, 8))])[:3],
        )
        return ChromaAndResult(chroma, result)

    def _payload(self, motion: MotionAttempt, layers: Sequence[LayerAttempt]) -> bytes:
        by_band = zip(*(layer.bands for layer in layers), strict=True)
        notes = [[each.coded.notes for each in band] for band in by_band]
        for band, first in zip(notes, motion.notes, strict=False):
            band.insert(0, first)
        # An empty one would mean a repeated frame.
        return join_messages(self._threads.map(bits.to_bytes, notes)) or b"\0"


def _steps(request: FrameRequest, target: Int16Stack, context: LayerContext, rows: range) -> Steps:
    """For one band of a layer, whose whole `target` is given."""
    layer, shape = int(context.earlier.chroma), region_shape(target)
    steps = request.plan.steps(request.lambda_, request.index, layer, context.prediction)
    regions = np.full(shape, steps.regions, np.float64)
    if request.tilt:
        regions *= 2 ** (np.linspace(-0.25, 0.25, regions.size).reshape(shape) * request.tilt)
    first, count = rows.start // REGION, len(context.earlier.qp_offsets)
    own = regions[first : first + count]
    if rows.start % REGION:  # a band of chroma may start halfway down the whole layer's regions
        own = np.sqrt(own * regions.take(range(first + 1, first + 1 + count), 0, mode="clip"))
    return Steps(steps.subbands, own)


def _key_motion(luma: LayerAttempt) -> MotionAttempt:
    return MotionAttempt(MotionMemory.at_key_frame(luma.memory))
