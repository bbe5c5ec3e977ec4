"""Between a picture's components and their wavelet coefficients."""

import numpy as np
from numpy.typing import NDArray

from videocodec.errors import StreamError
from videocodec.image import components
from videocodec.image.methods import Shape
from videocodec.image.papers.subbands import FRACTION_BITS, Coefficients, Integers
from videocodec.planes.samples import wavelet
from videocodec.rdv.syntax import varint

_DROPPED_BITS = FRACTION_BITS - components.FRACTION_BITS


def read_components(reader: varint.Reader, shape: Shape) -> components.Components:
    """Components of full size: a wavelet drops its finest bands instead of halving a plane."""
    read = components.Components.read(reader, shape)
    if read.halved:
        raise StreamError("the image is damaged: its method does not halve components")
    return read


def analyse(plane: NDArray[np.float32], depth: int) -> Coefficients:
    fixed = np.rint(plane * 2**FRACTION_BITS).astype(np.int32)
    return np.multiply(wavelet.analyse(fixed, depth), 2.0**-FRACTION_BITS, dtype=np.float32)


def synthesise(coefficients: Integers, depth: int) -> Integers:
    """From coefficients in fixed point to a plane as `Components.merge` takes it."""
    return wavelet.synthesise(coefficients, depth) + (1 << _DROPPED_BITS - 1) >> _DROPPED_BITS
