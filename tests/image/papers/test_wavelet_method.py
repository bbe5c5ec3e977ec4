import numpy as np
import pytest

from tests.scenes import as_frame, scene
from videocodec.errors import StreamError
from videocodec.image.codec import decode_image, encode_image, measure_psnr
from videocodec.image.papers.wavelet import decode, zerotree
from videocodec.planes.samples import wavelet
from videocodec.quality.pspnr import pspnr
from videocodec.rdv.syntax import bits


def written(planes, depth):
    coder = zerotree.writer(planes)
    zerotree.code_planes(coder, planes, depth)
    return bits.notes_of(coder)


def coded(pixels, size=1200, **options):
    return decode_image(encode_image(pixels, size=size, method="wavelet", **options))


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 2), (6, 3), (10, 14), (33, 70), (64, 64)])
@pytest.mark.parametrize("spread", [0, 0.3, 40, 30_000])
def test_zerotrees_give_back_every_level(shape, spread):
    planes = list(np.random.default_rng(0).laplace(0, spread, (3, *shape)).astype(np.int32))
    depth = wavelet.deepest_level(shape, 6)
    reader = zerotree.reader(bits.to_bytes([written(planes, depth)]))
    read = zerotree.code_planes(reader, [np.zeros(shape, np.int32)] * 3, depth)
    np.testing.assert_array_equal(read, planes)


def test_empty_trees_are_skipped():
    plane = np.zeros((256, 256), np.int32)
    plane[200, 201] = 1
    count, roots, level_six, deeper, finest, sign = 5, 2 * 16, 2 * 3, 4 * 2 * 4, 4, 1
    assert len(written([plane], 6)) == count + roots + level_six + deeper + finest + sign


def test_psnr_and_wmse_each_win_by_their_own_measure():
    pixels = scene()
    plain, weighted = (coded(pixels, 4000, tune=tune) for tune in ("psnr", "wmse"))
    assert measure_psnr(pixels, plain) > measure_psnr(pixels, weighted)
    source = as_frame(pixels)
    assert pspnr(source, as_frame(weighted)) > pspnr(source, as_frame(plain)) + 0.3


@pytest.mark.parametrize("tune", ["masking", "visual"])
def test_masking_moves_error_from_calm_places_to_rough_ones(tune):
    pixels = scene()[..., 1]

    def calm_share(tune):
        errors = np.square(coded(pixels, tune=tune) - pixels.astype(float))
        return errors[:, :56].sum() / errors.sum()

    assert calm_share(tune) < 0.9 * calm_share("psnr")


def test_the_optimal_colour_transform_beats_ycbcr():
    pixels = scene()
    optimal, fixed = (measure_psnr(pixels, coded(pixels, color=c)) for c in ("optimal", "ycbcr"))
    assert optimal > fixed + 0.3


def test_halved_components_are_refused():
    with pytest.raises(StreamError, match="halve"):
        decode(b"\x01", (8, 8, 3))
