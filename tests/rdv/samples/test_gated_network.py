"""The gated loop filter against the plain decoder."""

import numpy as np
import pytest

from tests.image.pictures import photograph
from tests.plain import gated_network as plain
from tests.plain.layer import Layer as PlainLayer
from tests.plain.layer import guide_of
from tests.rdv.samples.test_reconstruction import noise, random_blocks, work_like
from videocodec import Encoder, VideoFormat
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import DARKEST
from videocodec.quality.psnr import plane_errors
from videocodec.rdv.presets import PRESETS
from videocodec.rdv.samples import gated_network
from videocodec.rdv.samples.gated_network import LOUDEST, MIXINGS, MOST_ENERGY, ONE
from videocodec.rdv.samples.loop_filter import GATED_NETWORK, NO_FILTERS, WITH_NETWORK
from videocodec.rdv.syntax.trained import trained_gated_network


def guessed(canvas, strips=1):
    canvas = canvas._replace(guess=np.empty_like(canvas.samples))
    network = trained_gated_network(canvas.chroma, canvas.inter)
    for rows in zip(*stack.cut_across(canvas.samples, strips), strict=True):
        features = gated_network.new_features(canvas.samples)
        gated_network.guess_errors(canvas, network, features, *rows)
    return canvas.guess[:, stack.MARGIN : -stack.MARGIN, stack.MARGIN : -stack.MARGIN]


def random_layer(rng, shape, chroma, qp, contrast):
    layer = PlainLayer.reset("chroma" if chroma else "luma", shape)
    layer.planes, prediction = noise(rng, (2, *layer.planes.shape), contrast)
    layer.indices[:], layer.blocks = qp, random_blocks(rng, shape)
    layer.offsets = {region: int(rng.integers(-12, 13)) for region in layer.offsets}
    return layer, prediction


@pytest.mark.parametrize(
    ("shape", "shift"), [((8, 8), None), ((96, 72), None), ((40, 64), (1, 1)), ((64, 8), (0, 0))]
)
@pytest.mark.parametrize(("qp", "contrast"), [(0, 3), (48, 300), (80, 900), (119, 1e6)])
def test_guesses_are_those_of_the_plain_decoder(shape, shift, qp, contrast):
    """`shift` is that of a chroma layer, or None for luma."""
    rng = np.random.default_rng(qp)
    layer, prediction = random_layer(rng, shape, shift, qp, contrast)
    luma, inter = noise(rng, np.left_shift(shape, shift or 0), contrast), qp != 48
    canvas = work_like(layer, prediction, luma, shift)._replace(inter=inter)
    touched = layer.touched()
    if shape[1] > 64:
        touched[32:64, 32:64] = False
        canvas.cells[stack.MARGIN // 4 :, stack.MARGIN // 4 :][8:16, 8:16] = 5
    guide = shift and guide_of(luma, shape, shift)
    about = layer.blocks, layer.units(0), touched, inter
    expected = plain.guesses(layer.name, layer.planes, prediction, guide, *about)
    np.testing.assert_array_equal(guessed(canvas), expected)
    np.testing.assert_array_equal(guessed(canvas, strips=3), expected)


def test_brightness_does_not_count():
    layer, prediction = random_layer(np.random.default_rng(0), (32, 32), False, 56, 300)
    dark = guessed(work_like(layer, prediction, None, None))
    layer.planes += 3000
    assert dark.any()
    np.testing.assert_array_equal(dark, guessed(work_like(layer, prediction + 3000, None, None)))


@pytest.mark.parametrize("layer", ["luma", "chroma"])
@pytest.mark.parametrize("inter", [False, True])
def test_no_sum_can_overflow(layer, inter):
    largest_inputs = {
        "signal": 1.01 * -DARKEST,
        "energy": LOUDEST * ONE,
        "mixing": MIXINGS * MOST_ENERGY * ONE,
        "gate": (MIXINGS + 1) * MOST_ENERGY * ONE,
        "guess": LOUDEST * ONE,
    }
    for stage, largest in largest_inputs.items():
        weights = plain.WEIGHTS[inter][f"{layer}_{stage}"].astype(np.int64)
        assert np.abs(weights).sum(axis=1).max() * largest + 2**15 * ONE < 2**31


def test_the_same_blocks_are_truer_with_it_than_with_the_other_filters(monkeypatch):
    medium = PRESETS["medium"]

    def luma_error(filters):
        key = medium.key._replace(filters=filters)
        monkeypatch.setitem(PRESETS, "medium", medium._replace(key=key))
        encoder = Encoder(VideoFormat(128, 96), crf=35, reorder=True)
        (packet,) = encoder.encode_all([photograph()])
        return plane_errors(packet.source, packet.decoded)[0]

    assert luma_error(GATED_NETWORK) < luma_error(WITH_NETWORK) < luma_error(NO_FILTERS)
