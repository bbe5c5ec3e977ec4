"""The loop filtering that comes before the ALF taps are known."""

from videocodec.bitstream import alf, contexts
from videocodec.bitstream.bits import BitCoder, code_bit
from videocodec.bitstream.blocks import Canvas
from videocodec.bitstream.deblock import deblock
from videocodec.bitstream.planes import MARGIN, PADDING, bottom_of, fill_margin, right_of
from videocodec.kernels import subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import UInt8Stack


@subkernel
def begin_filtering(coder: BitCoder, canvas: Canvas, classes: UInt8Stack, wanted: bool) -> bool:
    """Code whether the layer is filtered. If so, deblock it and class its cells."""
    if not code_bit(coder, (contexts.FILTERED,), wanted):
        fill_margin(canvas.samples, PADDING)
        return False
    if not canvas.inter:  # with no motion, the samples before deblocking act as the prediction
        for plane in range(len(canvas.samples)):
            for y in range(MARGIN, bottom_of(canvas.samples)):
                for x in range(MARGIN, right_of(canvas.samples), 8):
                    at = plane, y, x
                    v.store(canvas.prediction, at, v.load(canvas.samples, at, 8))
        fill_margin(canvas.prediction, alf.RADIUS)
    deblock(canvas)
    fill_margin(canvas.samples, alf.RADIUS)
    alf.classify(canvas, classes)
    return True
