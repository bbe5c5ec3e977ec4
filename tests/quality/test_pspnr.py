import math

import numpy as np
import pytest

from tests.scenes import as_frame, scene
from videocodec.picture import Frame
from videocodec.quality.pspnr import pspnr, weighted_error


def shifted(frame, *offsets):
    planes = zip(frame.planes, offsets, strict=False)
    return Frame(tuple(plane + np.uint8(offset) for plane, offset in planes), frame.format)


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
def test_a_flat_error_is_seen_in_full(chroma):
    frame = as_frame(scene(64, 64), chroma)
    assert pspnr(frame, shifted(frame, 4, 4, 4)) == pytest.approx(20 * math.log10(255 / 4), abs=0.6)


@pytest.mark.parametrize(("channel", "weight"), [(0, 0.0901), (1, 0.0263), (2, 0.0773)])
def test_a_chequered_error_takes_the_weight_of_the_finest_diagonal_band(channel, weight):
    source = np.full((64, 64), 100, np.uint8)
    chequered = (90 + 20 * (np.indices(source.shape).sum(axis=0) % 2)).astype(np.uint8)
    error = weighted_error(source, chequered, channel, 32)
    assert error == pytest.approx(1.082 * (10 * weight) ** 2, rel=0.01)  # times its energy gain


def test_the_planes_decibels_are_averaged():
    frame = as_frame(scene(64, 64))
    gain = pspnr(frame, shifted(frame, 2, 2, 1)) - pspnr(frame, shifted(frame, 2, 2, 2))
    assert gain == pytest.approx(20 * math.log10(2) / 3, abs=0.01)


def test_only_equal_frames_are_infinite():
    frame = as_frame(scene(1, 1), "420")
    assert pspnr(frame, frame) == math.inf
    assert pspnr(frame, shifted(frame, 1, 0, 0)) == pytest.approx((48.13 + 200) / 3, abs=0.01)
