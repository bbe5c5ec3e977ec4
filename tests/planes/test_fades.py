import numpy as np
import pytest

from tests.plain import motion as plain
from tests.rdv.search.canvases import noise
from videocodec.planes.samples import stack
from videocodec.planes.samples.weighting import LARGEST_TERM, weighted
from videocodec.planes.search.fades import fitted_terms

SHAPE = (2, 40, 56)
PICTURES = [noise(SHAPE, 25, seed) for seed in range(2)]
STACKS = [stack.from_values(picture) for picture in PICTURES]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("largest", [40, LARGEST_TERM])
def test_weighting_is_that_of_the_plain_decoder(count, largest):
    terms = np.random.default_rng(count).integers(-largest, largest + 1, (2, 3), np.int32)
    expected = plain.weighted([each.astype(np.int64) for each in PICTURES[:count]], terms)
    assert np.array_equal(
        stack.picture_area(weighted(STACKS[:count], terms)[0], SHAPE[1:]), expected[0]
    )


@pytest.mark.parametrize(
    "terms",
    [(0, 0, 0), (-64, 0, -200), (256, -256, 0), (0, 0, 800)],
    ids=["none", "fade", "dissolve", "flash"],
)
def test_the_terms_that_made_a_picture_are_found(terms):
    both = np.array([terms, terms], np.int32)
    assert fitted_terms(weighted(STACKS, both)[0], STACKS).tolist() == both.tolist()


def test_noise_calls_for_no_terms():
    assert not fitted_terms(stack.from_values(PICTURES[0] + noise(SHAPE, 3, 5)), STACKS).any()
