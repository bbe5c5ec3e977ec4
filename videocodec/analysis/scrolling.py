"""The long shift of a scrolled page or a dragged window, which optical flow cannot follow.

Lines of text look alike, so the flow settles on the nearest one. Phase correlation does not.
"""

from itertools import product

import cv2
import numpy as np

from videocodec.kernels.arrays import Int64Grid
from videocodec.picture import Pixels
from videocodec.planes.samples.motion import LONGEST, STILL, hypothesis, vector_of

_WIDEST_SIDE = 512  # larger pictures are correlated at a reduced size
_LEAST_PEAK = 12.0  # over the deviation of the correlation
_NEAR_PIXELS = 2  # any search finds a shift this short


def long_shift(earlier: Pixels, later: Pixels) -> int:
    """The hypothesis by which much of `earlier` has moved in `later`, or `STILL`."""
    shrink = -(-max(earlier.shape) // _WIDEST_SIDE)
    if min(earlier.shape) < 4 * shrink:
        return STILL
    # What stands still, such as a toolbar, would outweigh what moves.
    small = [_shrunk(picture, shrink) for picture in (earlier, later)]
    changed = cv2.dilate(np.asarray(small[0] != small[1], np.uint8), np.ones((5, 5), np.uint8))
    first, second = (np.fft.rfft2(cv2.Laplacian(each, cv2.CV_32F) * changed) for each in small)
    cross = second * first.conj()
    correlation = np.fft.irfft2(cross / (np.abs(cross) + 1e-3), small[0].shape)
    near = np.arange(-_NEAR_PIXELS, _NEAR_PIXELS + 1)
    correlation[np.ix_(near, near)] = 0
    if not correlation.max() > _LEAST_PEAK * correlation.std():
        return STILL
    peak = np.unravel_index(correlation.argmax(), correlation.shape)
    # The correlation wraps around, so each coordinate stands for a shift in either direction.
    ways = [(int(at), int(at - side)) for at, side in zip(peak, correlation.shape, strict=True)]
    likeliest = max(product(*ways), key=lambda way: _likeness(small[0], small[1], *way))
    down, across = (shrink * each for each in likeliest)
    reach = range(1 - shrink, shrink)
    down = max(
        (down + step for step in reach), key=lambda at: _likeness(earlier, later, at, across)
    )
    across = max(
        (across + step for step in reach), key=lambda at: _likeness(earlier, later, down, at)
    )
    return (
        hypothesis(0, 4 * down, 4 * across) if 4 * max(abs(down), abs(across)) < LONGEST else STILL
    )


def carried_along(motions: Int64Grid, shift: int) -> Int64Grid:
    """The same field, with `shift` also written where the blocks that have it end up."""
    down, across = (round(quarters / 32) for quarters in vector_of(shift))
    rows, columns = np.nonzero(motions == shift)
    rows, columns = rows + down, columns + across
    inside = (rows >= 0) & (rows < len(motions)) & (columns >= 0) & (columns < motions.shape[1])
    seeds = motions.copy()
    seeds[rows[inside], columns[inside]] = shift
    return seeds


def _shrunk(picture: Pixels, times: int) -> Pixels:
    height, width = (side // times for side in picture.shape)
    whole = picture[: height * times, : width * times]
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.uint8)


def _likeness(earlier: Pixels, later: Pixels, down: int, across: int) -> float:
    """The correlation of the two pictures' slopes after this shift, summed over their overlap."""
    height, width = earlier.shape[0] - abs(down), earlier.shape[1] - abs(across)
    if min(height, width) < 2:
        return -np.inf
    first = earlier[max(-down, 0) :, max(-across, 0) :][:height, :width]
    second = later[max(down, 0) :, max(across, 0) :][:height, :width]
    one, other = (
        cv2.subtract(each[1:, 1:], each[:-1, :-1], dtype=cv2.CV_16S) for each in (first, second)
    )
    energies = cv2.norm(one, cv2.NORM_L2SQR) + cv2.norm(other, cv2.NORM_L2SQR)
    return energies - cv2.norm(one, other, cv2.NORM_L2SQR)
