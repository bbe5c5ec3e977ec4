"""A texture that can be moved by any fraction of a pixel."""

import numpy as np
from scipy import ndimage

from videocodec.planes.samples import stack
from videocodec.planes.samples.motion import vector_of

INVERSE_LAMBDA = 8.7 / (6 * stack.SAMPLE_SCALE) ** 2  # about that of a step of 6 levels


def texture(shape, vector=(0, 0), seed=0):
    """Pixels that are found `vector` quarter pixels away in the unmoved texture."""
    spectrum = np.fft.fft2(np.random.default_rng(seed).normal(size=(256, 256)))
    layers = sum(sigma * ndimage.fourier_gaussian(spectrum, sigma) for sigma in (1.2, 3, 8))
    moved = np.fft.ifft2(ndimage.fourier_shift(layers, -np.divide(vector, 4))).real
    return (
        np.rint(128 + 30 * moved / moved.std())[: shape[0], : shape[1]]
        .clip(0, 255)
        .astype(np.uint8)
    )


def as_stack(pixels):
    return stack.from_pixels([pixels])


def inner_cells(grid, border):
    """Those of a field that are at least `border` samples inside the picture."""
    cells = (stack.MARGIN + border) // 8
    return grid[cells:-cells, cells:-cells]


def vectors_in(motions):
    return {vector_of(int(motion)) for motion in motions.flat}
