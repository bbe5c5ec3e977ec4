"""B frames: their tools decode exactly, and the stream tells the truth about its order."""

import math
from itertools import product

import numpy as np
import pytest

from tests.h264.search.test_choices import swirling
from tests.h264.streams import assert_decoders_agree, encode, fields, header_fields, photo
from tests.h264.test_contract import floor_of
from tests.h264.test_references import luma_error, with_luma
from videocodec import Frame, VideoFormat
from videocodec.analysis import reordering
from videocodec.h264.frame_coder import H264FrameCoder
from videocodec.h264.syntax import macroblock as mb
from videocodec.pipeline.settings import EncoderSettings

SMALL = VideoFormat(48, 32)


def panning(count, height=32, width=48):
    """A pixel a frame, which the longest mini-GOP can follow."""
    wide, format = photo(height, width + 2 * count), VideoFormat(width, height)
    return [
        Frame(
            tuple(p[:, n * len(p) // height :][:, : width * len(p) // height] for p in wide.planes),
            format,
        )
        for n in range(count)
    ]


@pytest.fixture
def longest_mini_gops(monkeypatch):
    """However badly their anchors are predicted."""
    monkeypatch.setattr(reordering, "_FAR_SHARE", math.inf)


@pytest.fixture
def b_attempts(monkeypatch):
    made, code = [], H264FrameCoder.code

    def noting(coder, request, *others):
        attempt = code(coder, request, *others)
        made.extend([attempt] * (request.source.type == "B"))
        return attempt

    monkeypatch.setattr(H264FrameCoder, "code", noting)
    return made


@pytest.mark.usefixtures("longest_mini_gops")
@pytest.mark.parametrize("preset", ["medium", "slow"])
def test_every_type_of_b_macroblock_is_used_and_decoded(preset, b_attempts):
    clip = swirling(7, height=320)
    for frames, bitrate in product((clip, clip[::-1]), (200_000, 600_000, 1_500_000)):
        assert_decoders_agree(encode(frames, bitrate, group=7, preset=preset, reorder=True))
    used = set()
    for attempt in b_attempts:
        lists = fields(attempt, "motions")[..., 0] >= 0
        is_direct = fields(attempt, "direct")[..., None] >> np.arange(4) & 1
        ways = np.where(is_direct, mb.DIRECT, lists[:, :, 0] + 2 * lists[:, :, 1] - 1)
        used |= set(
            zip(fields(attempt, "kind").flat, ways[..., 0].flat, ways[..., 3].flat, strict=True)
        )
    one_list, every_way = (mb.PAST, mb.FUTURE), range(mb.DIRECT + 1)
    assert {each for each in used if each[0] < mb.INTER_8X8} == {
        (mb.SKIP, mb.DIRECT, mb.DIRECT),
        *((mb.INTER_16X16, way, way) for way in every_way),
        *(
            (kind, a, b)
            for kind in (mb.INTER_16X8, mb.INTER_8X16)
            for a in one_list
            for b in one_list
        ),
    }
    assert {way for kind, way, _ in used if kind == mb.INTER_8X8} == set(every_way)
    assert any(kind > mb.INTER_8X8 for kind, *_ in used)


def test_b_frames_save_bits():
    frames = panning(17, 96, 128)
    plain, reordered = (encode(frames, psnr=36, group=17, reorder=each) for each in (False, True))
    assert sum(len(each.data) for each in reordered[1:]) < sum(len(each.data) for each in plain[1:])


@pytest.mark.parametrize("period", [2, 3, 5])
def test_any_frame_can_fall_back_within_its_reserve(period, monkeypatch):
    code, repeated = H264FrameCoder.code, {}
    frames = panning(34)
    codec = EncoderSettings.of(SMALL, codec="h264", reorder=True).codec

    def or_repeat(coder, request, previous, like=None):
        source = request.source
        if source.is_key or request.index % period != 1:
            return code(coder, request, previous, like)
        attempt, repeated[source.number] = coder.repeat(request, previous), source
        assert (
            codec.packaging([source], 60_000, None).added_size([len(attempt.result.payload)]) <= 0
        )
        return attempt

    monkeypatch.setattr(H264FrameCoder, "code", or_repeat)
    packets = encode(frames, psnr=36, group=17, reorder=True)
    assert {source.type for source in repeated.values()} == {"P", "B"}
    for number, source in repeated.items():
        assert packets[number].decoded == packets[source.references[0]].decoded
    assert_decoders_agree(packets)


def test_frame_numbers_and_order_counts_wrap_round():
    there = panning(40)
    frames = (there + there[-2:0:-1]) * 8
    packets = encode(frames, "30k", group=32, keyint="none", preset="fast", reorder=True)
    assert np.diff(header_fields(packets)["frame_num"]).min() == -255
    assert_decoders_agree(packets)


@pytest.mark.usefixtures("longest_mini_gops")
def test_the_declared_wait_is_the_real_one():
    packets = encode(panning(33), "60k", group=33, reorder=True)
    order = np.array([packet.coding_order for packet in packets])
    waits = [(order[frame + 1 :] < order[frame]).sum() for frame in range(len(order))]
    declared = header_fields(packets)
    assert declared["max_num_reorder_frames"] == [max(waits)]
    assert max(waits) < declared["max_dec_frame_buffering"][0]
    assert declared["constraint_set5_flag"] == [0]


def test_a_level_that_stores_four_pictures_gets_shorter_mini_gops():
    codec = EncoderSettings.of(VideoFormat(1920, 1080), codec="h264", reorder=True).codec
    assert codec.mini_gop == 8


def test_moving_pictures_fit_at_the_floor():
    packets = encode(panning(18), floor_of(SMALL, reorder=True), group=9, reorder=True)
    assert sum(len(packet.data) for packet in packets[:9]) <= packets[0].budget
    assert_decoders_agree(packets)


def test_what_lay_under_a_menu_outlasts_many_mini_gops():
    desk = photo()
    menu = with_luma(desk, np.s_[16:80, 64:120], 230)
    pointed = [with_luma(menu, np.s_[20 + row : 23 + row, 70:73], 0) for row in range(40)]
    packets = encode([desk, *pointed, desk], psnr=38, group=6, reorder=True)
    assert sum(packet.picture_type == "P" for packet in packets) > mb.MOST_REFERENCES
    assert packets[-1].picture_bytes < packets[0].picture_bytes / 10
    assert luma_error(packets[-1]) < 1.2 * luma_error(packets[0])
    assert_decoders_agree(packets)
