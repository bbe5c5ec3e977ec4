"""`Frame.to_rgb` in one pass, fast enough to play HD."""

import numpy as np

from videocodec import colour
from videocodec.colour import MATRIX_BITS
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int32Grid, UInt8Grid, UInt8Stack
from videocodec.picture import Frame, Pixels


def display_rgb(frame: Frame) -> Pixels:
    format = frame.format
    luma, *chroma = map(np.ascontiguousarray, frame.planes)
    u, v = chroma or [np.full_like(luma, 128)] * 2
    matrix = np.array(colour.rgb_matrix(format.matrix, format.full_range), np.int32)
    rgb = np.empty((*luma.shape, 3), np.uint8)
    planes_to_rgb(luma, u, v, format.chroma_shift, matrix, 0 if format.full_range else 16, rgb)
    return rgb


@kernel
def planes_to_rgb(
    luma: UInt8Grid,
    u: UInt8Grid,
    v: UInt8Grid,
    shift: tuple[int, int],
    matrix: Int32Grid,
    black: int,
    rgb: UInt8Stack,
) -> None:
    down, across = shift
    for y in range(luma.shape[0]):
        for x in range(luma.shape[1]):
            grey = matrix[0, 0] * (np.int64(luma[y, x]) - black) + (1 << (MATRIX_BITS - 1))
            blue = np.int64(u[y >> down, x >> across]) - 128
            red = np.int64(v[y >> down, x >> across]) - 128
            for channel in range(3):
                level = grey + matrix[channel, 1] * blue + matrix[channel, 2] * red
                rgb[y, x, channel] = min(max(level >> MATRIX_BITS, 0), 255)
