import numpy as np
import pytest

from tests.rdv.search.canvases import broken_log2
from videocodec.analysis import changes, reordering
from videocodec.planes.search.variances import packed, unpacked


def some_variances(seed):
    return packed((10 ** np.random.default_rng(seed).uniform(-2, 5, (7, 3, 64))).astype(np.float32))


def octaves(variances):
    return broken_log2(1 + unpacked(variances) / changes._NOISE)


def test_a_cut_is_judged_by_the_octaves_of_luma_above_the_noise():
    variances = some_variances(0)
    assert changes.rough_bits(variances) == pytest.approx(octaves(variances)[:, 0].sum(), rel=1e-5)


def test_each_region_takes_the_variances_with_fewer_octaves():
    one, other = some_variances(0), some_variances(1)
    is_cheaper = (octaves(one) - octaves(other)).sum(axis=(1, 2), keepdims=True) < 0
    assert 0 < is_cheaper.sum() < 7
    assert np.array_equal(changes.cheaper_by_region(one, other), np.where(is_cheaper, one, other))


def test_regions_are_sorted_by_their_mean_variance_in_a_plane():
    expected = np.sort(unpacked(some_variances(0))[:, 2].mean(axis=1))
    assert changes.sorted_means(some_variances(0), 2) == pytest.approx(expected, rel=1e-5)


def test_a_near_b_frame_mixes_its_sides_inversely_to_their_errors():
    first, second, third = map(some_variances, range(3))
    errors, shares = np.empty_like(first), np.empty((2, 7), np.float32)
    sides = reordering._Side(first, second, 0.7), reordering._Side(third, third, 0.5)
    reordering._mix(*sides, errors, shares)
    plain = np.array([0.7 * (unpacked(first) + unpacked(second)), unpacked(third)])
    trust = 1 / plain.sum(axis=(2, 3))
    assert shares == pytest.approx(trust / trust.sum(axis=0), rel=1e-4)
    expected = reordering._MEAN_GAIN * (plain * shares[..., None, None] ** 2).sum(axis=0)
    assert unpacked(errors) == pytest.approx(expected, rel=0.07)
