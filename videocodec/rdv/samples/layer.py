"""One layer of a picture, its luma or its two chroma planes together, and its decoding."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Grid
from videocodec.planes.samples import stack
from videocodec.rdv.samples import alf, loop_filter
from videocodec.rdv.syntax import contexts, steps
from videocodec.rdv.syntax.bits import BitCoder, code_bit
from videocodec.rdv.syntax.canvas import NO_GUESS, NO_PARAMETERS, Canvas
from videocodec.rdv.syntax.cells import new_cells
from videocodec.rdv.syntax.tools import Tools
from videocodec.rdv.syntax.trained import starting_taps, tables
from videocodec.rdv.syntax.tree import read_band
from videocodec.runtime.buffers import new_like
from videocodec.runtime.threads import ONE_THREAD, Threads

_FIRST_QP = 56


class Layer(NamedTuple):
    """A decoded layer, and all else that the next picture inherits from it."""

    samples: Int16Stack
    chroma: bool
    tools: Tools
    weights: Int32Grid  # by band
    cells: Int32Grid
    parameters: Int32Grid
    qps: Int32Grid
    qp_offsets: Int32Grid
    taps: Int16Grid

    @property
    def has_screen_modes(self) -> bool:
        """Whether a picture may turn them on."""
        return (Tools.REORDERED if self.chroma else Tools.EXTENDED) in self.tools

    @classmethod
    def blank(
        cls, shape: tuple[int, ...], chroma: bool, tools: Tools = Tools.NONE, bands: int = 1
    ) -> "Layer":
        """Mid-grey, with the trained tables: what comes before a key frame or a still."""
        samples = np.zeros(stack.stack_shape(1 + chroma, shape), np.int16)
        regions = stack.region_shape(samples)
        weights = tables(tools)["chroma_weights" if chroma else "luma_weights"]
        return cls(
            samples=samples,
            chroma=chroma,
            tools=tools,
            weights=np.tile(weights, (min(bands, regions[0]), 1)),
            cells=new_cells(samples),
            parameters=NO_PARAMETERS,
            qps=np.full((len(samples), 64), _FIRST_QP, np.int32),
            qp_offsets=np.zeros(regions, np.int32),
            taps=starting_taps(chroma, inter=False, tools=tools),
        )

    def taps_for(self, filters: int) -> Int16Grid:
        """What the next picture's ALF starts from."""
        return alf.GATED_TAPS if filters == loop_filter.GATED_NETWORK else self.taps

    def followed_by(
        self, canvas: Canvas, samples: Int16Stack, weights: Int32Grid, filters: int, taps: Int16Grid
    ) -> "Layer":
        """Once the next picture's canvas is complete, and `samples` are filtered from it."""
        if not canvas.inter:
            taps = starting_taps(self.chroma, inter=True, tools=self.tools)
        elif filters == loop_filter.GATED_NETWORK:
            taps = self.taps
        stack.fill_margin(samples, stack.PADDING)
        kept = canvas.cells, canvas.parameters, canvas.qps, canvas.qp_offsets
        return Layer(samples, self.chroma, self.tools, weights, *kept, taps)


class LayerContext(NamedTuple):
    """What both encoder and decoder know of a layer before it is coded."""

    earlier: Layer
    prediction: Int16Stack | None = None  # by motion
    guide: Int16Stack | None = None  # for chroma: `stack.shrunk_like` of the finished luma
    luma: Layer | None = None  # for chroma

    @property
    def leader(self) -> Layer | None:
        """Luma, where its blocks are the best hint of chroma's: in a key frame at 4:4:4."""
        if not self.luma or self.prediction is not None or Tools.REORDERED not in self.luma.tools:
            return None
        return self.luma if self.luma.cells.shape == self.earlier.cells.shape else None

    def new_canvas(self, dependent: bool, screen: bool = False) -> Canvas:
        earlier, leader, count = self.earlier, self.leader, len(self.earlier.samples)
        samples = new_like(earlier.samples)
        prediction = new_like(samples) if self.prediction is None else self.prediction
        return Canvas(
            samples=samples,
            prediction=prediction,
            guide=prediction if self.guide is None else self.guide,
            guess=NO_GUESS,
            cells=new_cells(samples),
            earlier_cells=(leader or earlier).cells,
            parameters=new_cells(samples) if screen else NO_PARAMETERS,
            luma_parameters=leader.parameters if leader else NO_PARAMETERS,
            qps=earlier.qps.copy(),
            qp_offsets=earlier.qp_offsets.copy(),
            units=np.empty((count, *steps.SUBBAND.shape), np.int32),
            spent=np.zeros((count, 128), np.int64),
            inter=self.prediction is not None,
            chroma=earlier.chroma,
            dependent=dependent,
            tools=earlier.tools,
            top=stack.MARGIN,
            bottom=stack.bottom_of(samples),
        )


def bands_of(canvas: Canvas, count: int) -> list[Canvas]:
    """The canvas as each band sees it. They can be coded side by side."""
    if count == 1:
        return [canvas]
    tops, bottoms = stack.cut_across(canvas.samples, count)
    return [
        canvas._replace(top=top, bottom=bottom, spent=np.zeros(canvas.spent.shape, np.int64))
        for top, bottom in zip(tops, bottoms, strict=True)
    ]


def decode_layer(
    readers: Sequence[BitCoder], context: LayerContext, threads: Threads = ONE_THREAD
) -> Layer:
    """Each band has a reader. The first also has what they share. Any bytes give some picture."""
    earlier = context.earlier
    weights = earlier.weights.copy()
    readers = [reader._replace(weights=own) for reader, own in zip(readers, weights, strict=False)]
    dependent = code_flag(readers[0], contexts.DEPENDENT, False)
    screen = earlier.has_screen_modes and code_flag(readers[0], contexts.SCREEN, False)
    canvas = context.new_canvas(dependent, screen)
    code_quantiser(readers[0], earlier.qps, canvas)
    threads.map(read_band, readers, bands_of(canvas, len(readers)))
    filters = loop_filter.code_filters(readers[0], canvas, loop_filter.NO_FILTERS)
    samples, taps = canvas.samples, earlier.taps_for(filters).copy()
    if filters:
        alf.code_taps(readers[0], earlier.taps_for(filters), taps)
        samples = loop_filter.filtered(canvas, filters, taps, threads)
    return earlier.followed_by(canvas, samples, weights, filters, taps)


@brief_kernel
def code_flag(coder: BitCoder, context: int, flag: bool) -> bool:
    return code_bit(coder, (context,), flag) != 0


@brief_kernel
def code_quantiser(coder: BitCoder, earlier_qps: Int32Grid, canvas: Canvas) -> None:
    steps.code_qps(coder, earlier_qps, canvas.qps)
    steps.fill_units(canvas.qps, canvas.units)
