import numpy as np
import pytest
from scipy.ndimage import convolve1d

from videocodec.planes.samples import wavelet

# The 9/7 analysis filters of Antonini, Barlaud, Mathieu and Daubechies, from the middle outwards.
LOW_PASS = [0.852698679, 0.377402856, -0.110624404, -0.023849465, 0.037828456]
HIGH_PASS = [0.788485616, -0.418092273, -0.040689418, 0.064538883]
SHAPES = [(1, 1), (1, 9), (2, 2), (3, 5), (17, 32), (65, 47)]


def noise(shape):
    return np.random.default_rng(0).integers(-128 << 8, 128 << 8, shape, np.int32)


def synthesis_function(band):
    coefficients = np.zeros((256, 256), np.int32)
    coefficients[band.top + band.rows // 2, band.left + band.columns // 2] = 1 << 20
    return wavelet.synthesise(coefficients, band.level) / 2**20


@pytest.mark.parametrize("shape", SHAPES)
def test_the_transform_reconstructs(shape):
    plane, levels = noise(shape), wavelet.deepest_level(shape, 6)
    restored = wavelet.synthesise(wavelet.analyse(plane, levels), levels)
    assert np.abs(restored - plane).max() < 16


@pytest.mark.parametrize("shape", [(16, 24), (13, 19)])
def test_lifting_equals_the_published_filters(shape):
    expected = noise(shape).astype(float)
    for _ in range(2):
        low, high = (
            convolve1d(expected, taps[:0:-1] + taps, axis=0, mode="mirror")
            for taps in (LOW_PASS, HIGH_PASS)
        )
        expected = np.vstack([low[::2], high[1::2]]).T
    np.testing.assert_allclose(wavelet.analyse(noise(shape), 1), expected, atol=6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_bands_tile_the_plane_and_none_is_empty(shape):
    covered = np.zeros(shape, int)
    for band in wavelet.bands(shape, wavelet.deepest_level(shape, 6)):
        assert covered[band.area].size == band.rows * band.columns > 0
        covered[band.area] += 1
    assert (covered == 1).all()


def test_synthesis_functions_have_watsons_peaks_and_the_stated_energies():
    bands = wavelet.bands((256, 256), 3)
    functions = [synthesis_function(band) for band in bands]
    peaks = [0.18004, *[0.22727] * 2, 0.28688, *[0.41317] * 2, 0.49428, *[0.67234] * 2, 0.72709]
    np.testing.assert_allclose([f.max() for f in functions], peaks, rtol=1e-3)
    energies = [np.square(function).sum() for function in functions]
    np.testing.assert_allclose([band.energy_gain for band in bands], energies, rtol=1e-3)
