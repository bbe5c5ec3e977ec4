import numpy as np
import pytest

from tests.scenes import scene
from videocodec.errors import StreamError
from videocodec.image.codec import decode_image, encode_image, measure_psnr
from videocodec.image.papers.jnd import loop
from videocodec.image.papers.jnd.method import Picture, read
from videocodec.rdv.syntax import varint


def finest_steps(pixels):
    """Of the band that is high-pass across, in luma."""
    picture = Picture(pixels)
    return picture.quantise(1, 0)[0].steps[picture.bands[-3].area] / 256


@pytest.mark.parametrize(("phi", "gamma"), [(1, 0), (0.5, 0.4), (0.05, 1)])
@pytest.mark.parametrize("pixels", [scene(), scene(37, 21)[..., 0], scene(1, 5)])
def test_encoder_and_decoder_derive_the_same_steps(pixels, phi, gamma):
    picture = Picture(pixels)
    _, received = read(picture.code(phi, gamma), pixels.shape)
    for ours, theirs in zip(picture.quantise(phi, gamma), received, strict=True):
        np.testing.assert_array_equal(ours.steps, theirs.steps)
        np.testing.assert_array_equal(ours.decoded, theirs.decoded)


@pytest.mark.parametrize(("phi", "gamma"), [(1, 0), (0.5, 0.4)])
def test_no_error_passes_its_threshold(phi, gamma):
    for plane in Picture(scene()).quantise(phi, gamma):
        shares = np.abs(plane.decoded - plane.source) / (plane.steps / (2 * phi))
        assert 0.9 * (phi + gamma) < shares.max() < phi + gamma + 0.002


def test_mid_grey_has_watsons_step_and_other_greys_follow_the_power_law():
    for level in (64, 128, 192):
        steps = finest_steps(np.full((32, 32), level + 4, np.uint8))
        np.testing.assert_allclose(steps, 23.04 * (level / 128) ** 0.65, rtol=0.01)


def test_texture_widens_the_steps():
    pixels = np.full((64, 64), 132, np.uint8)
    pixels[:, 32:] = np.random.default_rng(0).integers(0, 256, (64, 32))
    steps = finest_steps(pixels)
    assert steps[:, 20:].mean() > 2 * steps[:, :12].mean()


def test_the_preprocessor_shrinks_errors_towards_zero():
    errors = [-9, -4, -1, 0, 3, 4, 10]
    assert [loop.preprocess(error, 4) for error in errors] == [-5, 0, 0, 0, 0, 0, 6]


def test_gamma_phi_and_distance_each_save_bytes():
    def size(**options):
        return len(encode_image(scene(), method="jnd", **{"gamma": 0, "phi": 0.5} | options))

    assert max(size(gamma=0.4), size(phi=1), size(viewing_distance=40)) < 0.85 * size()


def test_with_no_target_the_picture_is_nearly_exact():
    pixels = scene()
    assert measure_psnr(pixels, decode_image(encode_image(pixels, method="jnd"))) > 39


def test_a_size_is_only_a_ceiling_for_a_given_phi():
    free = encode_image(scene(), method="jnd", phi=0.5)
    assert encode_image(scene(), method="jnd", phi=0.5, size=2 * len(free)) == free
    assert 990 <= len(encode_image(scene(), method="jnd", phi=0.5, size=1000)) <= 1000


def test_a_threshold_out_of_range_is_refused():
    with pytest.raises(StreamError, match="threshold"):
        read(varint.pack(4096, loop.LARGEST_THRESHOLD + 1, 0, 0), (1, 1))
