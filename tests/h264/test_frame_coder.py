"""What the controller relies on: attempts are values, and `like` makes the size smooth."""

from dataclasses import replace

import numpy as np
import pytest

from tests import clips
from tests.h264.search.test_choices import swirling
from tests.h264.streams import attempts, fields
from videocodec import Frame, VideoFormat
from videocodec.h264 import slice_coder
from videocodec.h264.syntax.macroblock import PAST
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.frame_coder import FrameRequest
from videocodec.runtime.threads import Threads


@pytest.fixture(scope="module")
def coding():
    """A codec, its frame coder, and a request for each of three frames."""
    frames = swirling(3)
    settings = EncoderSettings.of(frames[0].format, 3, codec="h264")
    loop = GroupLoop(settings)
    (plan,) = (loop.code(group, 400_000).coded.plan for group in loop.groups_of(frames))
    requests = [FrameRequest(plan, index, 60.0) for index in range(3)]
    return settings.codec, settings.codec.frame_coder("medium", Threads(2)), requests


def test_an_attempt_that_is_thrown_away_leaves_no_trace(coding):
    _, coder, (first, second, third) = coding
    key = coder.code(first, None)
    once = coder.code(second, key)
    coder.code(third, coder.code(replace(second, lambda_=5.0), key))
    again = coder.code(second, key)
    assert (again.result.payload, again.result.decoded) == (
        once.result.payload,
        once.result.decoded,
    )


def test_like_keeps_the_motion_and_moves_the_size_in_small_steps(coding):
    _, coder, (first, second, _) = coding
    key = coder.code(first, None)
    model = coder.code(second, key)
    lambdas = 60 * 2 ** np.linspace(-0.5, 0.5, 21)
    alike = [coder.code(replace(second, lambda_=each), key, model) for each in lambdas]
    sizes = np.array([len(each.result.payload) for each in alike])
    assert sizes[0] > 1.1 * sizes[-1]
    assert np.abs(np.diff(sizes) / sizes[1:]).max() < 0.04
    kept = fields(alike[0], "motions") == fields(model, "motions")
    assert kept[:, :, PAST].mean() > 0.95


def test_a_repeat_is_the_picture_before_and_fits_its_reserve(coding):
    codec, coder, (first, second, _) = coding
    key = coder.code(first, None)
    grey, repeat = coder.repeat(first, None), coder.repeat(second, key)
    assert repeat.result.decoded == key.result.decoded
    assert all((plane == 128).all() for plane in grey.result.decoded.planes)
    packaging = codec.packaging(first.plan.group.frames, 400_000, None)
    lengths = [len(grey.result.payload), len(repeat.result.payload)]
    assert all(-4 <= packaging.added_size(lengths[:count]) <= 0 for count in (1, 2))


def test_two_threads_cost_next_to_nothing(coding, monkeypatch):
    def cost():
        _, coder, (first, second, _) = coding
        attempt = coder.code(second, coder.code(first, None))
        errors = second.source.frame.planes[0] - attempt.result.decoded.planes[0].astype(float)
        return (errors**2).sum() / second.lambda_ + 8 * len(attempt.result.payload)

    shared = cost()
    monkeypatch.setattr(slice_coder, "_FEWEST_ROWS", 1000)
    assert shared != cost() == pytest.approx(shared, rel=0.02)


def test_the_bits_by_subband_and_of_motion_add_up_to_most_of_the_payload(coding):
    _, coder, (first, second, _) = coding
    result = coder.code(second, coder.code(first, None)).result
    assert min(result.motion_bits, result.subband_bits[0].sum()) > 0
    assert 0.7 < (result.motion_bits + result.subband_bits.sum()) / (8 * len(result.payload)) < 1


def test_an_error_that_was_left_uncoded_is_remembered_until_it_changes():
    page = clips.scrolling_text(1, VideoFormat(96, 64))[0]
    lumas = [page.planes[0].copy() for _ in range(5)]
    for time, luma in enumerate(lumas):
        luma[:8, :8] = 50 * time
    frames = [Frame((luma, *page.planes[1:]), page.format) for luma in lumas]
    *_, before, last = attempts(frames, 10**6, crf=45)
    weights = fields(last, "uncoded_weight")
    assert weights[0, 0] == 0 and (weights[1:, 1:] > 0).all()
    assert (fields(last, "uncoded_errors") == fields(before, "uncoded_errors"))[1:, 1:].all()
