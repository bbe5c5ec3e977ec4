"""The standard's limits on a macroblock's bits and a picture's bins."""

import numpy as np
import pytest

from tests.h264.streams import attempts, fields
from videocodec import Frame, VideoFormat
from videocodec.h264.syntax.macroblock import PCM


def printed_page(format):
    """Dense black marks on white, whose large levels take many bins for each bit."""
    marks = np.random.default_rng(0).random(format.plane_shapes[0]) < 0.3
    chroma = np.full(format.plane_shapes[1], 128, np.uint8)
    return Frame((np.where(marks, 16, 235).astype(np.uint8), chroma, chroma), format)


@pytest.mark.parametrize("bytes_each", [190, 220])
def test_a_picture_with_too_many_bins_sends_some_macroblocks_as_pcm(bytes_each):
    (attempt,) = attempts([printed_page(VideoFormat(128, 128))], 8 * 25 * 64 * bytes_each)
    bins, limit = (
        attempt.coding.result().slice.writer.coders[0].bins,
        32 / 3 * len(attempt.result.payload) + 96 * 64,
    )
    assert 0.9 * limit < bins <= limit
    assert 0 < (fields(attempt, "kind") == PCM).sum() < 32


@pytest.mark.parametrize("tune", ["psnr", "wmse"])
def test_no_macroblock_takes_more_than_3200_bits(tune):
    format, random = VideoFormat(16, 16), np.random.default_rng(0)
    frames = [
        Frame(tuple(random.integers(0, 256, s, np.uint8) for s in format.plane_shapes), format)
        for _ in range(3)
    ]
    for bytes_each in (380, 480, 2000):
        for attempt in attempts(frames, 8 * 25 * bytes_each, tune=tune):
            assert (
                8 * len(attempt.coding.result().slice.writer.data) <= 3200 + 16
            )  # and the slice's end
