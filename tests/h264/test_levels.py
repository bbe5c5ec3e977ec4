"""The stream declares the lowest level that it can, and keeps to it."""

from fractions import Fraction

import numpy as np
import pytest

from tests.clips import drifting
from tests.h264.streams import assert_decoders_agree, encode, header_fields
from tests.pipeline.test_contract import noise
from videocodec import Encoder, InputError, VideoFormat
from videocodec.h264.levels import LEVELS, lowest_level

QCIF = VideoFormat(176, 144, 15)


@pytest.mark.parametrize(
    ("width", "height", "fps", "bitrate", "idc"),
    [
        (176, 144, 15, 80_000, 10),
        (176, 144, 15, 80_001, 11),
        (176, 144, 30, 64_000, 11),
        (352, 288, 30, 150_000, 13),
        (352, 288, 30, 1_055_000, 20),
        (1280, 720, 30, 5_000_000, 31),
        (1920, 1080, Fraction(30000, 1001), 8_000_000, 40),
        (1080, 1920, 30, 40_000_000, 41),
        (1920, 1080, 60, 8_000_000, 42),
        (3840, 2160, 30, 20_000_000, 51),
        (4096, 16, 1, 10_000, 40),  # by its width alone
        (8192, 4320, 30, 10**11, 62),
    ],
)
def test_the_lowest_level(width, height, fps, bitrate, idc):
    assert lowest_level(VideoFormat(width, height, fps), bitrate).idc == idc


def test_pictures_that_no_level_allows_are_refused():
    with pytest.raises(InputError, match=r"no level of H\.264 allows 8192x4320 at 240 frames/s"):
        Encoder(VideoFormat(8192, 4320, 240), "1M", codec="h264")


def test_no_more_references_are_kept_than_the_level_stores():
    fields = header_fields(encode(drifting(7, QCIF), "60k"))
    assert (fields["level_idc"], fields["max_num_ref_frames"]) == ([10], [4])


def test_a_raised_rate_brings_a_key_frame_with_a_higher_level_and_is_used():
    encoder, packets = Encoder(QCIF, "60k", group=2, codec="h264"), []
    for number, frame in enumerate(drifting(8, QCIF)):
        encoder.bitrate = ("60k", "70k", "400k", "60k")[number // 2]
        packets += encoder.encode(frame)
    assert "".join(packet.type for packet in packets) == "IPPPIPPP"
    assert header_fields(packets)["level_idc"] == [10, 12]
    assert len(packets[4].data + packets[5].data) > 0.99 * packets[4].budget
    assert_decoders_agree(packets)


def test_a_peak_rate_gives_one_level_throughout():
    encoder = Encoder(QCIF, "60k", group=2, codec="h264", peak_bitrate="400k")
    packets = list(encoder.encode_all(drifting(4, QCIF), [60_000, 400_000]))
    assert "".join(packet.type for packet in packets) == "IPPP"
    assert header_fields(packets)["level_idc"] == [12]


def test_a_quality_without_a_rate_keeps_to_a_level_that_players_have():
    packets = encode(noise(1, VideoFormat(1280, 720, 60), 1), psnr=60, preset="fast")
    assert header_fields(packets)["level_idc"] == [41]
    assert len(packets[0].data) <= 62_500_000 / 8 / 60


def test_the_first_frame_is_compressed_as_much_as_the_level_asks():
    packets = encode(noise(1, QCIF, 1) * 60, 400_000, group=60, preset="fast")
    assert 0.8 * 384 * 99 / 2 < len(packets[0].data) <= 384 * 99 / 2


@pytest.mark.parametrize("level", LEVELS[:9:2])
def test_the_decoders_buffer_never_runs_dry_however_groups_spend(level):
    random, fps, length, least = np.random.default_rng(0), Fraction(25), 50, 14
    held = capacity = level.buffer_units * 1250 // 8
    for _ in range(20):
        sizes, calm = [], random.integers(length)
        for index in range(length):
            most = level.buffered(fps, sizes, later=[least] * (length - 1 - index))
            assert most >= least
            sizes.append(least if index < calm else most)
            assert sizes[-1] <= held
            held = min(held - sizes[-1] + level.bitrate / (8 * fps), capacity)
