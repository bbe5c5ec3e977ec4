import numpy as np
import pytest

from tests.clips import drifting
from videocodec import VideoFormat
from videocodec.h264.format import coded_format, coded_frame


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
def test_any_frame_becomes_420_with_even_sides_and_loses_no_luma(chroma):
    (frame,) = drifting(1, VideoFormat(7, 5, chroma=chroma))
    coded = coded_frame(frame)
    assert coded.format == coded_format(frame.format) == VideoFormat(8, 6)
    luma = coded.planes[0]
    assert np.array_equal(luma[:5, :7], frame.planes[0])
    assert np.array_equal(luma[5], luma[4])
    assert np.array_equal(luma[:, 7], luma[:, 6])


@pytest.mark.parametrize(("chroma", "columns"), [("422", 1), ("444", 2)])
def test_chroma_is_halved_by_means(chroma, columns):
    (frame,) = drifting(1, VideoFormat(8, 6, chroma=chroma))
    means = frame.planes[1].reshape(3, 2, 4, columns).mean(axis=(1, 3))
    assert np.abs(coded_frame(frame).planes[1] - means).max() <= 0.5


def test_grey_gets_neutral_chroma():
    (frame,) = drifting(1, VideoFormat(8, 6, chroma="grey"))
    assert all((plane == 128).all() for plane in coded_frame(frame).planes[1:])
