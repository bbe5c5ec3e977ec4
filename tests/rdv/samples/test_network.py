"""The neural loop filter against the plain decoder."""

import numpy as np
import pytest

from tests.plain import network as plain
from tests.plain.blocks import Block
from tests.plain.layer import Layer as PlainLayer
from tests.plain.quadtree import Blocks, regions, walk
from tests.rdv.samples.test_reconstruction import noise, random_blocks, work_like
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import DARKEST
from videocodec.rdv.samples import network
from videocodec.rdv.syntax.trained import trained_network


def guessed(layer, strips=1):
    canvas = work_like(layer, layer.planes, None, None)
    canvas = canvas._replace(guess=np.empty_like(canvas.samples))
    for rows in zip(*stack.cut_across(canvas.samples, strips), strict=True):
        network.guess_errors(canvas, trained_network(), network.new_features(canvas.samples), *rows)
    return stack.picture_area(canvas.guess, layer.planes.shape[1:])[0]


def layer_of(samples, qp, blocks):
    layer = PlainLayer.reset("luma", samples.shape)
    layer.planes, layer.indices[:], layer.blocks = samples[None], qp, blocks
    return layer


def intra_blocks(shape):
    blocks = Blocks()
    for region in regions(shape):
        for place in walk(shape, *region, lambda *_: False):
            blocks.add(Block(*place, 1, 0, (0, 0)))
    return blocks


@pytest.mark.parametrize("shape", [(8, 8), (40, 72), (64, 96)], ids=str)
@pytest.mark.parametrize(("qp", "contrast"), [(0, 3), (48, 300), (80, 900), (119, 1e6)])
def test_guesses_are_those_of_the_plain_decoder(shape, qp, contrast):
    rng = np.random.default_rng(qp)
    layer = layer_of(noise(rng, shape, contrast), qp, random_blocks(rng, shape))
    layer.offsets = {region: int(rng.integers(-12, 13)) for region in layer.offsets}
    expected = plain.guesses(layer.planes[0], layer.units(0), layer.touched())
    np.testing.assert_array_equal(guessed(layer), expected)
    np.testing.assert_array_equal(guessed(layer, strips=2), expected)


def test_brightness_does_not_count():
    texture = noise(np.random.default_rng(0), (32, 32), 300)
    dark, light = (
        guessed(layer_of(texture + level, 56, intra_blocks((32, 32)))) for level in (-5000, 5000)
    )
    assert dark.any()
    np.testing.assert_array_equal(dark, light)


def test_no_sum_can_overflow():
    for weights in plain.WEIGHTS.values():
        assert np.abs(weights.astype(np.int64)).sum(axis=1).max() * 1.01 * -DARKEST < 2**31
