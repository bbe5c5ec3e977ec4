"""No group is over its budget, nearly all of it is used, and both decoders see what was encoded."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clips import drifting
from tests.h264.streams import assert_decoders_agree, encode
from tests.pipeline.test_contract import (
    black,
    budgets_and_sizes,
    cut_on_a_last_frame,
    frozen,
    moving,
    noise,
)
from videocodec import BudgetError, Encoder, Frame, InputError, VideoFormat
from videocodec.quality.visual import TUNES


def specks(count, format, group):
    """Black and white at random: the largest residuals that there are."""
    frames = noise(count, format, group)
    return [Frame(tuple(plane // 128 * 255 for plane in f.planes), format) for f in frames]


def fading(count, format, group):
    def dimmed(frame, gain):
        luma, *chroma = frame.planes
        chroma = [128 + (plane - 128.0) * gain for plane in chroma]
        return Frame(tuple(plane.astype(np.uint8) for plane in (luma * gain, *chroma)), format)

    return [dimmed(frame, 1 - time / count) for time, frame in enumerate(drifting(count, format))]


def floor_of(format, **options):
    with pytest.raises(BudgetError) as refusal:
        Encoder(format, 1, codec="h264", **options)
    return refusal.value.minimum


formats = st.builds(
    VideoFormat,
    width=st.integers(1, 100),
    height=st.integers(1, 180),
    fps=st.sampled_from([Fraction(25), Fraction(30000, 1001), Fraction(1, 3)]),
    chroma=st.sampled_from(["420", "422", "444", "grey"]),
)


@settings(max_examples=80)
@given(
    format=formats,
    group=st.integers(1, 7),
    count=st.integers(1, 10),
    reorder=st.booleans(),
    octaves=st.integers(0, 36).map(lambda quarters: quarters / 4),
    content=st.sampled_from([moving, noise, specks, fading, cut_on_a_last_frame, frozen, black]),
    preset=st.sampled_from(["medium", "fast", "slow"]),
    tune=st.sampled_from(TUNES),
    options=st.sampled_from([{}, {}, {"psnr": 35}, {"keyint": 7}]),
)
def test_no_group_is_over_and_both_decoders_agree(
    format, group, count, reorder, octaves, content, preset, tune, options
):
    bitrate = int(floor_of(format, tune=tune, reorder=reorder) * 2**octaves)
    frames = content(count, format, group)
    packets = encode(
        frames, bitrate, group=group, preset=preset, tune=tune, reorder=reorder, **options
    )
    assert [packet.frame for packet in packets] == list(range(count))
    for budget, size, members in budgets_and_sizes(packets, bitrate, format.fps):
        assert size <= budget == members[0].budget
    assert_decoders_agree(packets)


@pytest.mark.parametrize("size", [(2, 2), (352, 288), (1920, 1080)])
@pytest.mark.parametrize(("group", "keyint"), [(1, 1), (2, 2)])
def test_noise_fits_at_the_floor(size, group, keyint):
    format = VideoFormat(*size)
    frames, floor = noise(2, format, group), floor_of(format)
    packets = encode(frames, floor, group=group, keyint=keyint, preset="fast")
    assert all(size <= budget for budget, size, _ in budgets_and_sizes(packets, floor, format.fps))
    assert_decoders_agree(packets)


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
@pytest.mark.parametrize("content", [noise, moving, cut_on_a_last_frame])
@pytest.mark.parametrize(("group", "reorder"), [(1, False), (6, False), (6, True)])
def test_nearly_all_of_the_budget_is_used(preset, content, group, reorder):
    format = VideoFormat(96, 64)
    packets = encode(
        content(12, format, max(group, 2)), 200_000, group=group, preset=preset, reorder=reorder
    )
    for budget, size, members in budgets_and_sizes(packets, 200_000, format.fps):
        # In a picture this small, one macroblock is several percent of a frame.
        share = 0.99 if group > 1 else 0.95
        assert size >= share * budget or members[-1].decoded == members[-1].source


@pytest.mark.parametrize("content", [black, frozen, noise])
def test_a_lavish_budget_gives_every_pixel_back_and_is_not_padded(content):
    format = VideoFormat(48, 32)
    packets = encode(content(6, format, 3), 10**8, group=3)
    assert all(packet.decoded == packet.source for packet in packets)
    most = 48 * 32 * 1.5 + 100 if content is noise else 16
    assert max(len(packet.data) for packet in packets[1:]) <= most
    assert_decoders_agree(packets)


def test_the_papers_method_is_refused():
    with pytest.raises(InputError, match="colour transform"):
        Encoder(VideoFormat(48, 32), "1M", codec="h264", method="paper")
