"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli 2004, equation 13).

The windows and constants are those of x264 and ffmpeg: 8x8 pixels, unweighted, every four pixels.
"""

import numpy as np
from numpy.typing import NDArray

from videocodec.picture import Frame, Pixels

_WINDOW, _STRIDE = 8, 4
_LUMINANCE_CONSTANT = (0.01 * 255) ** 2 / _WINDOW**2
_CONTRAST_CONSTANT = (0.03 * 255) ** 2 * (1 - 1 / _WINDOW**2)


def ssim(source: Frame, decoded: Frame) -> float:
    """Of the luma plane; 1 for equal pictures."""
    return plane_ssim(source.planes[0], decoded.planes[0])


def plane_ssim(first: Pixels, second: Pixels) -> float:
    x, y = first.astype(np.int32), second.astype(np.int32)
    mean_x, mean_y = _window_means(x), _window_means(y)
    squared_means = mean_x**2 + mean_y**2
    variances = _window_means(x * x + y * y) - squared_means
    covariance = _window_means(x * y) - mean_x * mean_y
    luminance = (2 * mean_x * mean_y + _LUMINANCE_CONSTANT) / (squared_means + _LUMINANCE_CONSTANT)
    structure = (2 * covariance + _CONTRAST_CONSTANT) / (variances + _CONTRAST_CONSTANT)
    return float(np.mean(luminance * structure))


def _window_means(values: NDArray[np.int32]) -> NDArray[np.float64]:
    """A picture too small for a window is one window."""
    if min(values.shape) < _WINDOW:
        return np.array([values.mean()])
    for _ in range(2):
        whole = values[: len(values) // _STRIDE * _STRIDE]
        bands = whole.reshape(-1, _STRIDE, whole.shape[1]).sum(axis=1, dtype=np.int32)
        values = (bands[:-1] + bands[1:]).T
    return values / _WINDOW**2
