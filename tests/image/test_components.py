import numpy as np
import pytest

from tests.image.pictures import photograph
from videocodec.image import blocks, resampling
from videocodec.image.components import FRACTION_BITS, Components
from videocodec.image.sampling import Sample
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting
from videocodec.rdv.syntax import varint

RANDOM = np.random.default_rng(0).integers(0, 256, (70, 9, 3), np.uint8)


@pytest.mark.parametrize("color", ["dct", "ycbcr", "klt"])
def test_whole_planes_give_back_every_pixel(color):
    components = Components.named(RANDOM, color)
    planes = [np.rint(plane * 2**FRACTION_BITS).astype(int) for plane in components.split(RANDOM)]
    read = Components.read(varint.Reader(components.pack()), RANDOM.shape)
    np.testing.assert_array_equal(read.merge(planes), RANDOM)


def test_ycbcr_weights_are_those_of_guo_and_meng():
    weights = Components.named(RANDOM, "ycbcr").weights
    np.testing.assert_allclose(3 * weights, [3, 3.2583, 2.4754], atol=1e-3)


def test_the_klt_puts_a_tinted_picture_in_one_plane():
    tinted = (photograph()[..., :1] * [1.0, 0.5, 0.25]).astype(np.uint8)
    strong, *weak = (plane.std() for plane in Components.named(tinted, "klt").split(tinted))
    assert strong > 25
    assert max(weak) < 0.5


@pytest.mark.parametrize("filters", [resampling.CATMULL_ROM, resampling.LINEAR])
def test_halving_undoes_doubling(filters):
    plane = np.random.default_rng(1).integers(-1000, 1000, (20, 23), np.int32)
    again = resampling.halve(resampling.double(plane, filters).astype(np.float32), filters)
    assert np.abs(again - plane).max() < 50


def test_doubling_keeps_a_ramp_straight():
    doubled = resampling.double(np.arange(0, 40, 4, np.int32)[None])
    assert doubled[1, 4:-4].tolist() == list(range(7, 31, 2))


def test_the_integer_inverse_dct_undoes_the_forward_one():
    plane = photograph(24, 40)[..., 0].astype(np.float32) - 128
    levels = np.rint(blocks.transform(plane) * 16).astype(np.int16)
    np.testing.assert_array_equal(blocks.inverse_transform(levels, np.full(64, 1024), 14), plane)
    assert blocks.ZIGZAG[:10].tolist() == [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]


@pytest.mark.parametrize("shape", [(4000, 6000), (40, 65_500), (65_500, 100), (1001, 777)])
def test_a_sample_is_small_and_keeps_regions_with_their_pixels(shape):
    sample = Sample(shape, 300_000)
    regions = np.random.default_rng(2).integers(
        0, 256, [-(-side // 32) for side in shape], np.uint8
    )
    part = sample.of(regions.repeat(32, 0).repeat(32, 1)[: shape[0], : shape[1]])
    assert 200_000 < part.size < 400_000
    assert part.size == pytest.approx(sample.share * shape[0] * shape[1])
    np.testing.assert_array_equal(part[::32, ::32], sample.of(regions, 32))


def test_a_halved_plane_takes_the_weights_of_half_its_frequencies():
    weighting = Weighting(photograph(), Settings(tune="wmse"))
    whole, halved = (weighting.subbands(weighting.components("dct", h)) for h in (False, True))
    np.testing.assert_allclose(halved[1:, ::2, ::2], 4 * whole[1:, :4, :4])
    np.testing.assert_array_equal(halved[0], whole[0])
