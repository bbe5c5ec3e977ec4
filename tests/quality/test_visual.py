import numpy as np
import pytest

from tests.scenes import as_frame, scene
from videocodec.errors import InputError
from videocodec.quality.visual import STILL_BLEND, TUNES, visual_weights


@pytest.mark.parametrize("tune", TUNES)
@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
@pytest.mark.parametrize(("shape", "regions"), [((1, 1), (1, 1)), ((33, 70), (2, 3))])
def test_every_picture_gets_positive_weights_of_the_right_shape(
    tune, moving, chroma, shape, regions
):
    for rgb in (scene(*shape), 0 * scene(*shape)):
        planes = as_frame(rgb, chroma).planes
        weights = visual_weights(planes, tune, moving=moving)
        assert weights.subbands.shape == (len(planes), 8, 8)
        assert weights.regions.shape == regions
        assert weights.subbands[0, 0, 0] == pytest.approx(1)
        assert all(np.isfinite(np.log(part)).all() for part in weights)


def test_psnr_weighs_everything_alike():
    assert all((part == 1).all() for part in visual_weights(as_frame(scene()).planes, "psnr"))


def test_a_halved_plane_has_half_the_frequencies_and_four_times_the_area():
    whole, halved = (
        visual_weights(as_frame(scene(), chroma).planes, "wmse").subbands
        for chroma in ("444", "420")
    )
    np.testing.assert_allclose(halved[1:, 2::2, 2::2], 4 * whole[1:, 1:4, 1:4])


@pytest.mark.parametrize("tune", ["wmse", "masking", "visual"])
def test_fine_detail_counts_for_less_from_farther_away(tune):
    planes = as_frame(scene()).planes
    near, far = (visual_weights(planes, tune, distance).subbands for distance in (8, 30))
    assert (far[:, 2, 2] < near[:, 2, 2]).all()


@pytest.mark.parametrize("tune", ["masking", "visual"])
@pytest.mark.parametrize("moving", [False, True])
def test_calm_regions_count_for_more_than_rough_ones(tune, moving):
    regions = visual_weights(as_frame(scene()).planes, tune, moving=moving).regions
    assert regions[:, :2].mean() > 1 > regions[:, 2:].mean()
    assert np.log(regions).mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("tune", TUNES)
def test_the_subbands_of_a_video_do_not_change_from_frame_to_frame(tune):
    first, second = (
        visual_weights(as_frame(scene(seed=seed), "420").planes, tune, moving=True)
        for seed in (1, 2)
    )
    np.testing.assert_array_equal(first.subbands, second.subbands)


def test_the_blend_follows_brightness_and_coarse_texture_but_not_grain():
    def chequered(level, contrast, size):
        return level + contrast * (np.indices((32, 32)) // size).sum(axis=0) % (2 * contrast)

    patches = [chequered(90, 20, 1), chequered(90, 20, 4), np.full((32, 32), 100)]
    luma = np.hstack([*patches, np.full((32, 32), 230)]).astype(np.uint8)
    grainy, coarse, flat, bright = visual_weights([luma], "visual").regions[0]
    assert grainy == pytest.approx(flat)
    assert flat / coarse == pytest.approx(3**STILL_BLEND.texture)
    assert flat / bright == pytest.approx(2**STILL_BLEND.brightness)


def test_an_unknown_tune_is_refused():
    with pytest.raises(InputError, match="tune must be one of"):
        visual_weights([np.zeros((8, 8), np.uint8)], "ssim")
