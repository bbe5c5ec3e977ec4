import numpy as np
import pytest
from scipy.fft import dctn

from tests.rdv.search.canvases import noise, tiles
from videocodec.analysis.spectrum import subband_counts, subband_variances
from videocodec.planes.samples import stack

HEIGHT, WIDTH = 48, 80  # the last regions are cut short both ways
SHIFTS = pytest.mark.parametrize("shift", [(0, 0), (0, 1), (1, 1)])


def picture(shift, seed):
    chroma = 2, HEIGHT >> shift[0], WIDTH >> shift[1]
    return [noise((1, HEIGHT, WIDTH), 20, seed), noise(chroma, 9, seed + 1)]


def plain_variances(plane, relative_means):
    blocks = dctn(tiles(plane / 64, 8), axes=(2, 3), norm="ortho")
    if relative_means:
        means = blocks[..., 0, 0]
        means[:] = np.diff(means, prepend=means[:, :1])
    high, wide = 4 * len(plane) // HEIGHT, 4 * plane.shape[1] // WIDTH
    return [
        np.mean(blocks[y : y + high, x : x + wide] ** 2, axis=(0, 1)).ravel()
        for y in range(0, blocks.shape[0], high)
        for x in range(0, blocks.shape[1], wide)
    ]


@SHIFTS
@pytest.mark.parametrize("predicted", [False, True])
def test_variances_are_the_mean_squares_of_each_regions_dcts(shift, predicted):
    source, prediction = picture(shift, 0), picture(shift, 2)
    errors = map(np.subtract, source, prediction) if predicted else source
    expected = [plain_variances(plane, not predicted) for layer in errors for plane in layer]
    stacks = [list(map(stack.from_values, each)) for each in (source, prediction)]
    variances = subband_variances(stacks[0], stacks[1] if predicted else None, shift)
    assert np.sqrt(variances.swapaxes(0, 1)) == pytest.approx(np.sqrt(expected), abs=0.1)


@SHIFTS
def test_the_counts_cover_every_sample_once(shift):
    source = picture(shift, 0)
    counts = subband_counts((HEIGHT, WIDTH), 3, shift)
    assert list(counts[:, 0, 0]) == [16, 16, 8, 8, 8, 4]
    assert list(64 * counts.sum(axis=(0, 2))) == [plane.size for layer in source for plane in layer]
