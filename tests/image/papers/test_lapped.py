import numpy as np
import pytest

from tests.scenes import scene
from videocodec.image.codec import decode_image, encode_image, measure_psnr
from videocodec.image.papers import levels
from videocodec.image.papers.lapped import transform
from videocodec.quality import masking
from videocodec.rdv.syntax import bits

BASIS = transform.BASIS / 2**transform.BASIS_BITS


def coded(pixels, size=1200, **options):
    return decode_image(encode_image(pixels, size=size, method="lapped", **options))


def test_the_functions_are_orthonormal_and_so_are_their_overlaps():
    np.testing.assert_allclose(BASIS @ BASIS.T, np.eye(8), atol=1e-4)
    np.testing.assert_allclose(BASIS[:, :8] @ BASIS[:, 8:].T, 0, atol=1e-4)


def test_the_coding_gain_is_malvars():
    correlation = 0.95 ** np.abs(np.subtract.outer(range(16), range(16)))
    variances = np.diag(BASIS @ correlation @ BASIS.T)
    gain = 10 * np.log10(variances.mean()) - 10 * np.log10(variances).mean()
    assert gain == pytest.approx(9.2, abs=0.01)
    assert (np.diff(variances) < 0).all()


@pytest.mark.parametrize("shape", [(1, 1), (8, 8), (5, 19), (40, 24)])
def test_the_transform_reconstructs_and_keeps_energy(shape):
    plane = np.random.default_rng(0).integers(-128, 128, shape).astype(np.float32)
    subbands = transform.analyse(plane)
    restored = transform.synthesise(np.rint(subbands * 256).astype(np.int32)) / 16
    np.testing.assert_array_equal(restored[: shape[0], : shape[1]], plane)
    assert np.square(subbands).sum() == pytest.approx(np.square(restored).sum(), rel=1e-3)


@pytest.mark.parametrize("spread", [0, 0.4, 20, 100_000])
def test_a_band_of_levels_is_read_as_written(spread):
    random = np.random.default_rng(1)
    band = random.laplace(0, spread, (9, 13)).astype(np.int32)
    hints = levels.hints([band[::2, ::2]], band.shape), levels.hints([band.T], band.shape)
    writer, read = levels.writer([band]), np.zeros_like(band)
    levels.code_band(writer, band.copy(), levels.KINDS - 1, *hints)
    reader = levels.reader(bits.to_bytes([bits.notes_of(writer)]))
    levels.code_band(reader, read, levels.KINDS - 1, *hints)
    np.testing.assert_array_equal(read, band)


def test_each_tune_wins_by_its_own_measure():
    pixels = scene()[..., 1]
    source = transform.analyse(pixels.astype(np.float32)).transpose(2, 3, 0, 1)
    costs = masking.block_costs(source, masking.LAPPED_THRESHOLDS, luma=True)

    def distortion(decoded):
        errors = transform.analyse(decoded.astype(np.float32)).transpose(2, 3, 0, 1) - source
        return (costs * errors**2).sum()

    plain, masked = (coded(pixels, tune=tune) for tune in ("psnr", "masking"))
    assert measure_psnr(pixels, plain) > measure_psnr(pixels, masked)
    assert distortion(masked) < 0.95 * distortion(plain)


@pytest.mark.parametrize("tune", ["psnr", "wmse", "masking", "visual"])
def test_halved_components_decode(tune):
    pixels = scene(45, 70)
    assert measure_psnr(pixels, coded(pixels, tune=tune, chroma="420")) > 31
