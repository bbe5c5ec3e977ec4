"""Coding one layer of a picture at the allocator's steps."""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import (
    Float32Stack,
    Float64Stack,
    Int16Grid,
    Int16Stack,
    Int32Grid,
    Int32Stack,
    Int64Grid,
)
from videocodec.planes.samples.stack import MARGIN, by_strips
from videocodec.rate.plan import Steps
from videocodec.rdv.samples import alf, loop_filter
from videocodec.rdv.samples.layer import Layer, LayerContext, bands_of, code_flag, code_quantiser
from videocodec.rdv.search import alf_design
from videocodec.rdv.search.band_encoder import Written, encode_band
from videocodec.rdv.search.effort import Effort, LayerSearch
from videocodec.rdv.search.quantiser_choice import (
    WantedSteps,
    choose_qp_offsets,
    choose_qps,
    fill_scales,
)
from videocodec.rdv.search.repeats import (
    COARSE,
    FINE,
    NO_LINKS,
    link_band,
    looks_like_a_screen,
    new_links,
    step_factors,
)
from videocodec.rdv.search.skipping import UncodedErrors
from videocodec.rdv.search.tree_choice import searched_bottom
from videocodec.rdv.syntax import bits, contexts
from videocodec.rdv.syntax.bits import BitCoder
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.cells import FLAT, INTER, describe
from videocodec.runtime.threads import ONE_THREAD, Deferred, Threads

_MOST_SHARED_NOTES = 1 << 14  # of the QPs, or of the taps
_IDLE_SCREEN_BITS = (
    0.003  # for each sample; so little has changed that filters are not worth a pass
)


class CodedLayer(NamedTuple):
    layer: Layer
    notes: list[list[bits.Notes]]  # by band, in the order of its message
    bits: float
    spent: Int64Grid
    filters: int
    taps: Int16Grid
    moments: Float32Stack  # the loop filter's statistics, fading over the pictures so far
    uncoded: UncodedErrors


@brief_kernel
def add_subband_bits(spent: Int64Grid, subbands: Float64Stack) -> None:
    """By plane, row and column. A coefficient of a 4x4 block is shared among four subbands."""
    for plane, row, column in np.ndindex(len(spent), 8, 8):
        large, small = (
            spent[plane, 8 * row + column],
            spent[plane, 64 + 8 * (row & 6) + (column & 6)],
        )
        subbands[plane, row, column] += (large + small / 4) / bits.COST_PER_BIT


def encode_layer(
    context: LayerContext,
    source: Int16Stack,
    wanted: Steps,
    effort: Effort,
    last: CodedLayer | None = None,
    like: CodedLayer | None = None,
    keep_qps: bool = False,
    threads: Threads = ONE_THREAD,
    next_task: Deferred[Any] | None = None,
) -> CodedLayer:
    """Code `source`, with what the search learnt in the `last` P or B picture.

    With `like`, keep that attempt's blocks and filter, and only quantise anew. With `keep_qps` its
    QPs and their offsets stay as well, and only lambda moves. Workers turn to `next_task` when the
    blocks are chosen, as what follows is mostly for one thread.
    """
    earlier, canvas = context.earlier, _new_canvas(context, source, effort, like)
    weights = earlier.weights.copy()
    # Kept blocks need no search, but a key frame's steps still follow the links.
    needs_links = len(canvas.parameters) and not (like and canvas.inter)
    links, bands = new_links(source) if needs_links else NO_LINKS, bands_of(canvas, len(weights))
    search = _search_input(canvas, source, links, effort, last, like)
    head, tail = (bits.writer(weights[0], _MOST_SHARED_NOTES) for _ in range(2))

    if needs_links and not canvas.inter:
        threads.map(partial(_find_links, search), bands)
    code_flag(head, contexts.DEPENDENT, canvas.dependent)
    if earlier.has_screen_modes:
        code_flag(head, contexts.SCREEN, len(canvas.parameters) > 0)
    steps = _wanted_steps(wanted, canvas, search, keep_qps)
    _write_quantiser(head, canvas, search, steps, earlier.qps, bool(like))
    if needs_links and canvas.inter:  # the steps decide which regions will look for copies
        threads.map(partial(_find_links, search), bands)

    encode = partial(encode_band, search, earlier, threads, next_task)
    written = threads.map(encode, bands, list(weights))
    block_bits = sum(part.cost for band in written for part in band)

    filters = like.filters if like else _wanted_filters(canvas, effort, block_bits)
    filters = loop_filter.code_filters(tail, canvas, filters)
    first_taps = earlier.taps_for(filters)
    samples, taps = canvas.samples, (like.taps if like else first_taps).copy()
    history = last.moments.copy() if last else alf_design.no_moments()
    if filters:
        layer = loop_filter.Deblocked.of(canvas, filters, threads)
        if like:
            by_strips(source, threads, layer.prepare)
        else:  # the bits pick, as if by chance, which cells are looked at
            seen = alf_design.gathered_moments(layer, search, int(block_bits), threads)
            is_apart = filters == loop_filter.GATED_NETWORK  # its taps serve one picture
            faded = alf_design.no_moments() if is_apart else history
            alf_design.fit_taps(seen, effort.filter_stride, faded, taps)
        samples = alf_design.filtered_without_harm(layer, source, first_taps, taps, threads)
        alf.code_taps(tail, first_taps, taps)

    written[0] = [Written.by(head), *written[0], Written.by(tail)]
    return CodedLayer(
        layer=earlier.followed_by(canvas, samples, weights, filters, taps),
        notes=[[part.notes for part in band] for band in written],
        bits=sum(part.cost for band in written for part in band),
        spent=reduce(np.add, [band.spent for band in bands]),
        filters=filters,
        taps=taps,
        moments=like.moments if like else history,
        uncoded=like.uncoded if like else search.uncoded,
    )


def _new_canvas(
    context: LayerContext, source: Int16Stack, effort: Effort, like: CodedLayer | None
) -> Canvas:
    if like:
        canvas = context.new_canvas(effort.trellis)
        return canvas._replace(qps=like.layer.qps.copy(), parameters=like.layer.parameters.copy())
    return context.new_canvas(effort.trellis, _is_screen(context, source, effort))


def _is_screen(context: LayerContext, source: Int16Stack, effort: Effort) -> bool:
    if not (context.earlier.has_screen_modes and effort.seeks_copies):
        return False
    if context.luma:
        return len(context.luma.parameters) > 0
    return effort.screen or looks_like_a_screen(source)


def _search_input(
    canvas: Canvas,
    source: Int16Stack,
    links: Int32Stack,
    effort: Effort,
    last: CodedLayer | None,
    like: CodedLayer | None,
) -> LayerSearch:
    """Its scales, lambdas and QP offsets are for `_write_quantiser` to finish."""
    start = like.layer if like else canvas
    cells = start.cells
    if effort.published:
        cells = np.full_like(cells, describe(3, INTER if canvas.inter else FLAT, 0, 0, 0))
    return LayerSearch(
        source=source,
        scales=np.empty(canvas.units.shape, np.float32),
        inverse_lambdas=np.empty(start.qp_offsets.shape, np.float32),
        qp_offsets=start.qp_offsets.copy(),
        kept_cells=cells,
        links=links,
        uncoded=last.uncoded.copy() if last else UncodedErrors.none(source),
        keeps_blocks=effort.published or bool(like),
        effort=effort,
    )


def _find_links(search: LayerSearch, band: Canvas) -> None:
    """Links lead upwards, so none are needed below the last region that is searched."""
    shapes, coarseness = (
        band.guide if band.chroma else search.source,
        FINE if search.effort.screen else COARSE,
    )
    bottom = searched_bottom(band, search) if band.inter else band.bottom
    link_band(shapes, band.top, bottom, coarseness, search.links)


def _wanted_steps(
    wanted: Steps, canvas: Canvas, search: LayerSearch, keep_qps: bool
) -> WantedSteps:
    subbands = np.ascontiguousarray(wanted.subbands, np.float64).reshape(-1, 64)
    regions = np.full(canvas.qp_offsets.shape, wanted.regions, np.float64)
    if len(search.links) and not canvas.inter:
        regions *= step_factors(search.source, search.links)
    return WantedSteps(subbands, regions, keep_qps)


@brief_kernel
def _write_quantiser(
    writer: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    wanted_steps: WantedSteps,
    earlier_qps: Int32Grid,
    alike: bool,
) -> None:
    shortfall, held = choose_qps(wanted_steps, search.effort, alike, canvas.qps)
    inertia = 1.0 if canvas.inter or held else 0.0
    if held and wanted_steps.keeps_qps:
        inertia = math.inf
    choose_qp_offsets(
        wanted_steps, search.effort, shortfall, inertia, search.qp_offsets, search.inverse_lambdas
    )
    code_quantiser(writer, earlier_qps, canvas)
    fill_scales(wanted_steps, canvas.units, search.scales)


def _wanted_filters(canvas: Canvas, effort: Effort, block_bits: float) -> int:
    _, height, width = canvas.samples.shape
    sample_bits = block_bits / ((height - 2 * MARGIN) * (width - 2 * MARGIN))
    is_idle_screen = canvas.inter and len(canvas.parameters) and sample_bits < _IDLE_SCREEN_BITS
    if is_idle_screen or sample_bits >= effort.filter_below:
        return loop_filter.NO_FILTERS
    if sample_bits >= effort.network_below:
        return loop_filter.PLAIN_FILTERS
    return effort.filters
