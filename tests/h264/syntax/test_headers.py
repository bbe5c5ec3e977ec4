"""What the stream says of itself, as ffmpeg's parser reads it."""

import re
from dataclasses import replace
from fractions import Fraction

import pytest

from tests.clips import drifting
from tests.h264.streams import assert_decoders_agree, encode, header_fields, stream_of
from videocodec import VideoFormat
from videocodec.h264.syntax.nal import UnitType, nal_unit

PLAIN = VideoFormat(48, 32)


def unit_types(packet):
    return [header[0] & 31 for header in re.findall(b"\0\0\1(.)", packet.data, re.DOTALL)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {},
            {
                "profile_idc": 100,
                "entropy_coding_mode_flag": 1,
                "max_num_reorder_frames": 0,
                "aspect_ratio_info_present_flag": 0,
                "video_full_range_flag": 0,
                "colour_primaries": 2,
                "matrix_coefficients": 6,
                "chroma_sample_loc_type_top_field": 1,
                "frame_cropping_flag": 0,
            },
        ),
        ({"fps": Fraction(30000, 1001)}, {"num_units_in_tick": 1001, "time_scale": 60000}),
        ({"pixel_aspect": Fraction(1)}, {"aspect_ratio_idc": 1}),
        ({"pixel_aspect": Fraction(128, 117)}, {"sar_width": 128, "sar_height": 117}),
        ({"pixel_aspect": Fraction(400_001, 300_000)}, {"sar_width": 4, "sar_height": 3}),
        (
            {"full_range": True, "matrix": "bt709", "primaries": 1, "transfer": 13},
            {
                "video_full_range_flag": 1,
                "matrix_coefficients": 1,
                "colour_primaries": 1,
                "transfer_characteristics": 13,
            },
        ),
        ({"siting": "left"}, {"chroma_sample_loc_type_top_field": 0}),
        (
            {"width": 41, "height": 30},
            {"frame_crop_right_offset": 3, "frame_crop_bottom_offset": 1},
        ),
    ],
)
def test_the_format_is_declared(changes, expected):
    fields = header_fields(encode(drifting(1, replace(PLAIN, **changes)), "100k"))
    assert {name: fields[name][0] for name in expected} == expected


def test_key_frames_repeat_the_same_parameter_sets_and_nothing_else_is_sent():
    packets = encode(drifting(6), "1M", group=3, keyint=3, tune="visual")
    assert [unit_types(packet) for packet in packets] == 2 * [[7, 8, 8, 5], [1], [1]]
    first, second = (packets[key].data.partition(b"\0\0\1\x65")[0] for key in (0, 3))
    assert first == second
    assert_decoders_agree(packets[3:])


def test_key_frames_in_a_row_differ_in_their_id():
    assert header_fields(encode(drifting(4), "100k", group=1, keyint=1))["idr_pic_id"] == [0, 1] * 2


@pytest.mark.parametrize("keyint", [1, 3])
def test_gops_that_are_coded_apart_join_to_the_same_bytes(keyint):
    frames, options = drifting(3 * keyint, VideoFormat(64, 144)), {"group": 1, "keyint": keyint}
    parts = [
        encode(frames[first : first + keyint], "200k", first_frame=first, **options)
        for first in range(0, len(frames), keyint)
    ]
    assert b"".join(map(stream_of, parts)) == stream_of(encode(frames, "200k", **options))


@pytest.mark.parametrize(
    ("content", "sent"),
    [("000001", "00000301"), ("0000000000ff", "00000300000300ff"), ("000004", "000004")],
)
def test_nothing_in_a_unit_looks_like_a_start_code(content, sent):
    assert nal_unit(UnitType.SLICE, bytes.fromhex(content))[1:].hex() == sent
