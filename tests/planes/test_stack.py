import numpy as np
import pytest

from tests.rdv.search.canvases import noise
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import MARGIN, PADDING

SHAPES = [(1, 1), (8, 32), (13, 7), (33, 70)]


def around(samples, reach):
    """The coded area, and so much of the margin."""
    return samples[:, MARGIN - reach : reach - MARGIN, MARGIN - reach : reach - MARGIN]


def padded(values, reach):
    sides = [(reach, reach + -side % 8) for side in values.shape[1:]]
    return np.pad(values, [(0, 0), *sides], "edge")


@pytest.mark.parametrize("shape", SHAPES)
def test_pixels_are_centred_scaled_and_repeated_into_the_margin(shape):
    pixels = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    samples = stack.from_pixels(list(pixels))
    assert np.array_equal(
        around(samples, PADDING), padded((pixels.astype(int) - 128) * 64, PADDING)
    )


def test_every_sample_narrows_to_the_nearest_pixel():
    values = np.arange(stack.DARKEST, stack.BRIGHTEST + 1, dtype=np.int16).reshape(1, 19, -1)
    pixels = stack.to_pixels(stack.from_values(values), values.shape[1:])
    assert np.array_equal(pixels, np.floor(values / 64 + 128.5))


@pytest.mark.parametrize("reach", [1, 3, PADDING])
def test_the_margin_repeats_the_coded_area(reach):
    samples = noise(stack.stack_shape(2, (16, 40)), 30)
    expected = padded(around(samples, 0), reach)
    stack.fill_margin(samples, reach)
    assert np.array_equal(around(samples, reach), expected)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("down", [0, 1])
def test_shrunk_luma_is_the_rounded_mean_of_what_a_chroma_sample_covers(shape, down):
    values = np.random.default_rng(0).choice([stack.DARKEST, -3, 70, stack.BRIGHTEST], (1, *shape))
    chroma = np.empty(stack.stack_shape(2, (-(-shape[0] >> down), -(-shape[1] >> 1))), np.int16)
    guide = around(stack.shrunk_like(stack.from_values(values), chroma, (down, 1)), 1)[0]
    rows, columns = guide.shape
    wide = np.pad(values[0], [(1 << down, 32), (2, 32)], "edge")[: rows << down, : 2 * columns]
    assert np.array_equal(guide, np.floor(wide.reshape(rows, -1, columns, 2).mean((1, 3)) + 0.5))
