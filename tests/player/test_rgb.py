import numpy as np
import pytest

from videocodec.picture import Frame, VideoFormat
from videocodec.player.rgb import display_rgb


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
@pytest.mark.parametrize(("matrix", "full"), [("bt601", False), ("bt709", True), ("bt2020", False)])
def test_the_kernel_equals_to_rgb(chroma, matrix, full):
    format = VideoFormat(71, 9, chroma=chroma, matrix=matrix, full_range=full)
    random = np.random.default_rng(0)
    frame = Frame(
        tuple(random.integers(0, 256, shape, np.uint8) for shape in format.plane_shapes), format
    )
    np.testing.assert_array_equal(display_rgb(frame), frame.to_rgb())
