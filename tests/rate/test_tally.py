import numpy as np
import pytest

from videocodec.planes.search.variances import unpacked
from videocodec.rate import allocator

OCTAVES = allocator._OCTAVES


def tally(energies, counts):
    samples = np.zeros(len(OCTAVES))
    allocator._tally(np.float32(energies), np.float32(counts), samples)
    return samples


def test_samples_are_counted_at_the_nearest_tabulated_energy():
    random = np.random.default_rng(0)
    points, counts = random.integers(0, len(OCTAVES), 5000), random.uniform(0, 16, 5000)
    octaves = OCTAVES[points] + random.uniform(-0.12, 0.12, 5000)  # points are 0.25 apart
    assert tally(2**octaves, counts) == pytest.approx(np.bincount(points, counts))


def test_a_groups_regions_are_tallied_as_any_subbands_are():
    random = np.random.default_rng(1)
    variances = random.integers(0, 256, (2, 6, 3, 64), np.uint8)
    regions, subbands, counts = (
        random.uniform(0.1, 16, shape).astype(np.float32)
        for shape in [(2, 2, 3), (3, 64), (6, 3, 1)]
    )
    weights = regions.reshape(2, 6, 1, 1) * subbands
    expected = list(map(allocator.tally, map(unpacked, variances), weights, [counts] * 2))
    assert allocator.tally_regions(variances, regions, subbands, counts) == pytest.approx(
        np.array(expected)
    )


def test_curves_are_straight_between_their_points():
    random = np.random.default_rng(2)
    curves, gains = (
        allocator.RateCurves(random.uniform(0, 9, (3, len(OCTAVES)))),
        np.array([1, 0, 2.5]),
    )
    for octave in -30, -20, 0.1, 7.77, 35.75, 50:
        expected = [np.interp(octave, OCTAVES, each) for each in curves._bits]
        assert curves.bits(2.0**octave) == pytest.approx(expected)
    for bits in np.geomspace(1e-3, 1e7, 30):
        expected = np.interp(-bits, -gains @ curves._bits, OCTAVES)
        assert curves.lambda_for(bits, gains) == pytest.approx(2**expected)


def test_energies_beyond_the_table_are_counted_at_its_ends():
    samples = tally([0, 1e-42, 1e-9, 1e30, np.inf], [1, 2, 4, 8, 16])
    assert (samples[0], samples[-1], samples.sum()) == (7, 24, 31)
