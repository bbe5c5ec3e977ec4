"""The reader only frames and checks, so these streams carry random payloads."""

import io
import itertools
import random
import zlib

import pytest

from tests.clips import SMALL
from videocodec.errors import StreamError
from videocodec.picture import VideoFormat
from videocodec.rdv.container import Loss, PacketReader
from videocodec.rdv.info import survey
from videocodec.rdv.syntax import packets, varint
from videocodec.rdv.syntax.packets import END_MARK, KEY_MARK, Header, KeyHeader, Position
from videocodec.rdv.syntax.tools import Tools

IN_PAYLOAD, IN_CHECKSUM = -9, -2
EITHER_CHECKSUM = pytest.mark.parametrize("tools", [Tools.SEALED, Tools.SEALED | Tools.CHAINED])


def make_packets(
    frames=range(12), tools=Tools.SEALED | Tools.CHAINED, format=SMALL, bitrate=10_000, seed=1
):
    """A key frame in every four, and groups of two."""
    source, position, parts = random.Random(seed), Position(frames[0]), []
    for frame in frames:
        key = None if frame % 4 else KeyHeader(format, tools, frame)
        header = Header(key, frame % 2 == 1, key and bitrate)
        parts.append(packets.pack(header, position, source.randbytes(20)))
        position = Position.after(parts[-1], frame, tools)
    return parts


def sealed(parts):
    return b"".join(parts) + END_MARK


def read(data):
    """Frame numbers, and a (first, end) pair for each loss."""
    items = PacketReader(io.BytesIO(data))
    return [(item.first, item.end) if isinstance(item, Loss) else item.frame for item in items]


def flipped(data, place, bit=1):
    return data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :]


class Trickle(io.BytesIO):
    def read1(self, _):
        return self.read(1)


def test_a_pipe_is_read_no_further_than_the_packet_yielded():
    parts = make_packets()
    pipe = Trickle(sealed(parts))
    for packet, part in zip(PacketReader(pipe), parts, strict=True):
        assert (packet.data, pipe.tell()) == (part, packet.offset + len(part))


def test_every_cut_is_noticed_and_keeps_the_packets_before_it():
    parts = make_packets()
    data = sealed(parts)
    for length in range(len(parts[0]), len(data)):
        whole = max(count for count in range(13) if len(b"".join(parts[:count])) <= length)
        assert read(data[:length]) == [*range(whole), (whole, None)]
    for length in range(len(parts[0])):
        with pytest.raises(StreamError, match="cut short" if length else "empty"):
            read(data[:length])


def test_an_unsealed_stream_may_end_after_any_group():
    parts = make_packets(tools=Tools.NONE)
    assert read(b"".join(parts[:6])) == [*range(6)]
    assert read(b"".join(parts[:5])) == [*range(5), (5, None)]


@EITHER_CHECKSUM
@pytest.mark.parametrize("frame", range(8))
def test_any_flipped_bit_loses_the_frames_up_to_the_next_key(frame, tools):
    parts = make_packets(tools=tools)
    data, start, key = sealed(parts), len(b"".join(parts[:frame])), frame // 4 * 4 + 4
    for place in range(start, start + len(parts[frame])):
        for bit in range(8):
            assert read(flipped(data, place, 1 << bit)) == [
                *range(frame),
                (frame, key),
                *range(key, 12),
            ]


@EITHER_CHECKSUM
@pytest.mark.parametrize(
    ("damaged", "places"),
    [
        *itertools.product([[8], [9], [10], [11]], [[IN_PAYLOAD, IN_CHECKSUM]]),
        *itertools.product([[8], [9], [11], [9, 11]], [[IN_PAYLOAD], [IN_CHECKSUM]]),
    ],
)
def test_frames_lost_after_the_last_key_are_counted(damaged, places, tools):
    parts = make_packets(tools=tools)
    for frame, place in itertools.product(damaged, places):
        parts[frame] = flipped(parts[frame], place)
    assert read(sealed(parts)) == [*range(damaged[0]), (damaged[0], 12)]


@pytest.mark.parametrize("join", range(1, 12))
def test_another_encoding_can_be_joined_on_only_at_a_key_frame(join):
    key = -(-join // 4) * 4
    lost = [(join, key)] if join < key else []
    data = sealed(make_packets()[:join] + make_packets(seed=2)[join:])
    assert read(data) == [*range(join), *lost, *range(key, 12)]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ([0, 1, 3, 4, 5], [0, 1, (2, 4), 4, 5]),
        ([0, 1, 8, 9], [0, 1, (2, 8), 8, 9]),
        ([0, 2, 1, 3, 4, 5], [0, (1, 4), 4, 5]),
        ([0, 1, 2, 3, 0, 1, 4, 5], [0, 1, 2, 3, (4, 4), 4, 5]),
        ([2, 3, 4, 5], [(0, 4), 4, 5]),
        ([8, 9], [8, 9]),
    ],
)
def test_packets_missing_or_out_of_order(order, expected):
    parts = make_packets()
    assert read(sealed(parts[frame] for frame in order)) == expected


def test_nothing_may_follow_the_end():
    *_, loss = PacketReader(io.BytesIO(sealed(make_packets()) * 2))
    assert str(loss).startswith("data follows the stream's end mark")


def test_a_key_frame_of_another_format_is_damage():
    other = make_packets(range(4, 8), format=VideoFormat(16, 16))
    assert read(sealed(make_packets(range(4)) + other)) == [0, 1, 2, 3, (4, None)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"YUV4MPEG2 W2 H2", "not a .rdv stream"),
        (KEY_MARK + varint.pack(2) + bytes(99), "version 2"),
        (KEY_MARK + varint.pack(1, 1 << 20) + bytes(99), "tool flag 0x100000"),
        (KEY_MARK + varint.pack(1, 0, 60_000, 60_000, 25, 1) + bytes(99), "limit of 8K"),
    ],
    ids=range(4),
)
def test_refusals_by_name(data, cause):
    with pytest.raises(StreamError, match=cause):
        read(data)


def test_a_huge_length_is_not_read():
    pipe = io.BytesIO(
        sealed([*make_packets(range(1)), varint.pack(1 << 40), *make_packets([4])]) + bytes(1 << 22)
    )
    items = iter(PacketReader(pipe))
    assert [next(items).frame, next(items).end] == [0, 4]
    assert pipe.tell() < 1 << 20


def test_false_headers_take_linear_work(monkeypatch):
    key = KeyHeader(VideoFormat(4096, 2160), Tools.NONE, 0)
    false = packets.pack(Header(key, False, None), Position(0), bytes(1 << 19))[:32]
    checked, crc32 = [], zlib.crc32
    monkeypatch.setattr(
        zlib, "crc32", lambda data, seed=0: checked.append(len(data)) or crc32(data, seed)
    )
    with pytest.raises(StreamError):
        read(false * (1 << 15))
    assert 0 < sum(checked) < 100 << 20


def test_the_survey_checks_budgets():
    data = sealed(make_packets(bitrate=6000))
    info = survey(PacketReader(io.BytesIO(data)))
    assert (info.frames, info.size, info.losses, info.duration) == (12, len(data), (), 0.48)
    assert sum(group.size for group in info.groups) == len(data)
    assert [group.budget for group in info.groups] == [60] * 6
    assert [group.first for group in info.over_budget] == [0, 4, 8]
    assert [read(data[key.offset :])[0] for key in info.key_frames] == [0, 4, 8]


def test_the_survey_leaves_out_damaged_groups():
    parts = make_packets()
    parts[3] = flipped(parts[3], 9)
    info = survey(PacketReader(io.BytesIO(sealed(parts))))
    assert (info.frames, info.losses) == (12, (Loss(3, 4, "the stream is damaged"),))
    assert [group.first for group in info.groups] == [0, 6, 8, 10]
