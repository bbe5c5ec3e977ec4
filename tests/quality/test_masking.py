import numpy as np
import pytest
from scipy.fft import dctn

from tests.scenes import as_frame, scene
from videocodec.picture import Frame, VideoFormat
from videocodec.quality import masking


def grey(plane):
    return Frame((plane.astype(np.uint8),), VideoFormat(*plane.shape[::-1], chroma="grey"))


def test_block_dct_equals_scipys():
    plane = scene(16, 24)[..., 1]
    blocks = plane.reshape(2, 8, 3, 8).swapaxes(1, 2).astype(float)
    expected = dctn(blocks, axes=(2, 3), norm="ortho")
    np.testing.assert_allclose(masking.block_dct(plane), expected, atol=1e-3)


def test_costs_follow_equations_1_to_3():
    coefficients = masking.block_dct(scene()[..., 1])
    dc, exponent = coefficients[..., :1, :1], masking.TEXTURE_EXPONENTS
    adapted = masking.DCT_THRESHOLDS * (dc / dc.mean()) ** 0.649
    masked = np.maximum(adapted, np.abs(coefficients) ** exponent * adapted ** (1 - exponent))
    costs = masking.block_costs(coefficients, masking.DCT_THRESHOLDS, luma=True)
    np.testing.assert_allclose(costs, masked**-2, rtol=1e-4)


def test_the_distortion_of_a_shift_in_flat_grey():
    threshold = (8 * 100) ** 0.2 * 1.4**0.8
    distortion = masking.masking_distortion(*(grey(np.full((16, 16), v)) for v in (100, 103)))
    assert distortion == pytest.approx((8 * 3 / threshold) ** 2 / 64, rel=1e-4)


def test_texture_and_brightness_hide_noise():
    random = np.random.default_rng(0)
    noise = random.integers(-4, 5, (16, 16))
    patches = [np.full((16, 16), 60), np.full((16, 16), 180), random.integers(120, 240, (16, 16))]
    source = np.hstack(patches)
    dark, bright, rough = (
        masking.masking_distortion(grey(source), grey(source + np.kron(place, noise)))
        for place in np.eye(3, dtype=int)
    )
    assert dark > 2 * bright > 4 * rough


def test_luma_at_the_usual_distance_keeps_its_table():
    table = masking.LAPPED_THRESHOLDS
    np.testing.assert_allclose(masking.base_thresholds(table, 0), table)
    assert (masking.base_thresholds(table, 1) > table).all()


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
@pytest.mark.parametrize("shape", [(1, 1), (9, 21)])
def test_any_frame_is_measured_even_a_black_one(shape, chroma):
    black, other = (as_frame(rgb, chroma) for rgb in (0 * scene(*shape), scene(*shape)))
    assert masking.masking_distortion(black, black) == 0
    assert 0 < masking.masking_distortion(black, other) < np.inf
