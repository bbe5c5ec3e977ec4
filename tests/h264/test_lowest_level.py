import pytest

from videocodec import VideoFormat
from videocodec.h264.levels import lowest_level
from videocodec.h264.lowest_level import level_needed

HD = VideoFormat(1280, 720, 30)


@pytest.mark.parametrize(
    ("sizes", "idc"),
    [
        ([50_000] * 90, 31),
        ([80_000] * 90, 32),  # 19 Mb/s, where 3.1 has 17.5
        ([345_600, *[100] * 89], 31),  # the first frame at the least compression
        ([345_601, *[100] * 89], 41),
        ([100, 345_601, *[100] * 88], 32),
        ([*[300_000] * 8, *[100] * 300], 31),  # a burst that the buffer holds
        ([*[300_000] * 12, *[100] * 300], 32),
    ],
)
def test_each_limit_raises_the_level(sizes, idc):
    assert level_needed(HD, sizes, lowest_level(HD)).idc == idc
