"""No group is over its budget, nearly all of it is used, and the decoder sees what was encoded."""

import math
from fractions import Fraction
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clips import drifting, panning
from tests.scenes import scene
from videocodec import Decoder, Encoder, Frame, VideoFormat
from videocodec.quality.psnr import plane_errors, psnr
from videocodec.rdv.codec import lowest_bitrate


def black(count, format, group):
    return [Frame(tuple(np.zeros(s, np.uint8) for s in format.plane_shapes), format)] * count


def noise(count, format, group):
    random, shapes = np.random.default_rng(1), format.plane_shapes
    planes = ([random.integers(0, 256, shape, np.uint8) for shape in shapes] for _ in range(count))
    return [Frame(tuple(each), format) for each in planes]


def frozen(count, format, group):
    return drifting(1, format) * count


def moving(count, format, group):
    return drifting(count, format)


def calm(count, format, group):
    return panning(count, format)


def cut_on_a_last_frame(count, format, group):
    return (drifting(group - 1, format) + noise(1, format, group) * count)[:count]


def budgets_and_sizes(packets, bitrate, fps):
    for _, members in groupby(packets, lambda packet: packet.group):
        members = list(members)
        first, end = members[0].frame, members[-1].frame + 1
        budget = math.floor(bitrate * end / fps / 8) - math.floor(bitrate * first / fps / 8)
        yield budget, sum(len(packet.data) for packet in members), members


formats = st.builds(
    VideoFormat,
    width=st.integers(1, 80),
    height=st.integers(1, 80),
    fps=st.sampled_from([Fraction(25), Fraction(30000, 1001), Fraction(1, 3)]),
    chroma=st.sampled_from(["420", "422", "444", "grey"]),
)


@settings(max_examples=250, deadline=None)
@given(
    format=formats,
    group=st.integers(1, 7),
    count=st.integers(1, 12),
    octaves=st.integers(0, 40).map(lambda quarters: quarters / 4),
    content=st.sampled_from([black, noise, frozen, moving, calm, cut_on_a_last_frame]),
    options=st.sampled_from(
        [
            {},
            {"preset": "fast"},
            {"preset": "slow"},
            {"method": "paper"},
            {"tune": "visual"},
            {"psnr": 35},
            {"keyint": 1},
        ]
    ),
    reorder=st.booleans(),
)
def test_no_group_is_over_and_the_decoder_agrees(
    format, group, count, octaves, content, options, reorder
):
    bitrate = int(lowest_bitrate(format) * 2**octaves)
    encoder = Encoder(format, bitrate, group=group, reorder=reorder, **options)
    packets = list(encoder.encode_all(content(count, format, group)))
    assert [packet.frame for packet in packets] == list(range(count))
    for budget, size, members in budgets_and_sizes(packets, bitrate, format.fps):
        assert size <= budget == members[0].budget
    decoder = Decoder()
    assert all(decoder.decode(packet.data) == packet.decoded for packet in packets)


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
@pytest.mark.parametrize("content", [noise, moving, cut_on_a_last_frame])
@pytest.mark.parametrize("group", [1, 6])
def test_nearly_all_of_the_budget_is_used(preset, content, group):
    format = VideoFormat(96, 64)
    packets = Encoder(format, 300_000, group=group, preset=preset).encode_all(
        content(12, format, max(group, 2))
    )
    for budget, size, members in budgets_and_sizes(packets, 300_000, format.fps):
        # In a picture this small, one block of noise is over a percent of a frame.
        share = 0.995 if content is moving else 0.98
        assert size >= share * budget or members[-1].decoded == members[-1].source


@pytest.mark.parametrize("preset", ["fast", "medium"])
@pytest.mark.parametrize("content", [black, frozen, noise])
def test_a_lavish_budget_gives_every_pixel_back_and_is_not_padded(content, preset):
    format = VideoFormat(48, 40)
    packets = list(Encoder(format, 10**8, group=3, preset=preset).encode_all(content(6, format, 3)))
    assert all(packet.decoded == packet.source for packet in packets)
    most = 48 * 40 * 1.5 * 14 / 8 if content is noise else 30
    assert max(len(packet.data) for packet in packets[1:]) < most


@pytest.mark.parametrize("preset", ["fast", "medium"])
@pytest.mark.parametrize(("bitrate", "group"), [(15_000, 5), (60_000, 1), (60_000, 10)])
def test_a_frozen_picture_never_gets_worse(bitrate, group, preset):
    encoder = Encoder(VideoFormat(128, 96), bitrate, group=group, preset=preset)
    packets = encoder.encode_all([scene()] * 30)
    quality = np.array([psnr(plane_errors(p.source, p.decoded)[0] + 1e-9) for p in packets])
    assert (np.maximum.accumulate(quality) - quality).max() <= 0.2
    assert quality[-1] > quality[0] + 1


def test_a_groups_last_frame_is_as_good_as_the_others():
    format = VideoFormat(128, 96)
    packets = Encoder(format, 200_000, group=6).encode_all(drifting(60, format))
    quality = np.reshape([psnr(plane_errors(p.source, p.decoded)[0]) for p in packets], (-1, 6))
    assert quality[1:, -1].mean() == pytest.approx(quality[1:, :-1].mean(), abs=0.5)
