import numpy as np
import pytest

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


def test_energies_beyond_the_table_are_counted_at_its_ends():
    samples = tally([0, 1e-42, 1e-9, 1e30, np.inf], [1, 2, 4, 8, 16])
    assert (samples[0], samples[-1], samples.sum()) == (7, 24, 31)
