import numpy as np
import pytest

from tests.edits import page, photo
from videocodec import VideoFormat
from videocodec.analysis.scrolling import carried_along, long_shift
from videocodec.planes.samples.motion import STILL, hypothesis


def grey(picture):
    return np.ascontiguousarray(picture[..., 1])


@pytest.mark.parametrize(("width", "height"), [(200, 160), (1100, 700)])
@pytest.mark.parametrize(("down", "across"), [(-57, 0), (91, 0), (13, -38)])
def test_a_scroll_under_a_fixed_toolbar_is_found_to_the_pixel(width, height, down, across):
    sheet = grey(page(1, VideoFormat(width + 200, height + 200), words=width // 20))
    earlier = sheet[100:, 100:][:height, :width].copy()
    later = sheet[100 - down :, 100 - across :][:height, :width].copy()
    earlier[:20] = later[:20] = grey(photo(2, VideoFormat(width, 20)))
    assert long_shift(earlier, later) == hypothesis(0, 4 * down, 4 * across)


@pytest.mark.parametrize("size", [(1, 1), (3, 700), (96, 64), (200, 160)])
def test_unrelated_or_equal_pictures_have_no_shift(size):
    first, second = np.random.default_rng(0).integers(0, 256, (2, *size), np.uint8)
    assert long_shift(first, second) == long_shift(first, first) == STILL


def test_a_shift_is_also_a_seed_where_its_blocks_end_up():
    motions, shift = np.full((6, 2), STILL), hypothesis(0, -64, 0)
    motions[1:4, 0] = shift
    assert (carried_along(motions, shift) == shift).T.tolist() == [[1, 1, 1, 1, 0, 0], [0] * 6]
