"""B frames change the order of coding, and nothing that a user of the stream relies on."""

import csv
from pathlib import Path

import numpy as np
import pytest

import videocodec
from tests import clips
from tests.pipeline.test_contract import budgets_and_sizes
from videocodec import Decoder, Encoder, Link, StreamError, VideoFormat
from videocodec.link.wire import SIMULATED
from videocodec.quality.psnr import plane_errors, psnr

FORMAT = VideoFormat(96, 64)
FRAMES = clips.panning(36, FORMAT)


def coded(bitrate=60_000, **options):
    return list(Encoder(FORMAT, bitrate, **{"reorder": True} | options).encode_all(FRAMES))


def luma_errors(packets):
    return np.array([plane_errors(packet.source, packet.decoded)[0] for packet in packets])


@pytest.fixture
def stream(folder):
    """The decoded frames of b.rdv, which has three GOPs of two groups."""
    clips.save("b.y4m", FRAMES)
    options = {"bitrate": 60_000, "group": 6, "keyint": 12, "reorder": True}
    videocodec.encode_video("b.y4m", "b.rdv", log="b.csv", plot="b.svg", **options)
    return list(videocodec.read_video("b.rdv"))


@pytest.mark.parametrize("group", [2, 5, 18])
def test_each_packet_shows_its_own_frame_and_the_budget_is_used(group):
    packets, decoder = coded(group=group), Decoder()
    assert [decoder.decode(packet.data) for packet in packets] == [p.decoded for p in packets]
    assert [packet.source for packet in packets] == FRAMES
    assert {p.picture_type for p in packets} == set("IPB") > {p.type for p in packets}
    assert all(
        0.98 * b < size <= b for b, size, _ in budgets_and_sizes(packets, 60_000, FORMAT.fps)
    )


def test_b_frames_lower_the_error_and_do_not_pulse():
    reordered, plain = (
        luma_errors(coded(15_000, group=18, reorder=each)) for each in (True, False)
    )
    assert reordered.mean() < plain.mean()
    quality = np.array(list(map(psnr, reordered))).reshape(2, -1)
    assert (np.median(quality, axis=1) - quality.min(axis=1)).max() < 2


def test_the_papers_method_stays_in_order_and_says_so(caplog):
    assert "B" not in {packet.picture_type for packet in coded(method="paper", group=6)}
    assert any("paper" in message for message in caplog.messages)


def test_the_bytes_do_not_depend_on_the_threads():
    assert coded(group=9, threads=1) == coded(group=9, threads=3)


def test_the_log_is_in_frame_order_and_tells_of_each_picture(stream):
    with Path("b.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    frames, sizes, own, order = (
        np.array([int(row[name]) for row in rows])
        for name in ("frame", "bytes", "picture_bytes", "coding_order")
    )
    assert frames.tolist() == sorted(order) == list(range(36)) != order.tolist()
    assert (order // 6 == frames // 6).all()
    assert sizes.sum() == Path("b.rdv").stat().st_size
    assert 5 * 36 < sizes.sum() - own.sum() < 9 * 36
    assert "B frames" in Path("b.svg").read_text()
    assert not videocodec.inspect_video("b.rdv").over_budget


@pytest.mark.parametrize("start", [3, 12, 14, 35])
def test_seeking_gives_the_same_frames(stream, start):
    assert list(videocodec.read_video("b.rdv", start=start)) == stream[start:]


def test_damage_loses_the_rest_of_its_gop_and_no_more(stream):
    data = bytearray(Path("b.rdv").read_bytes())
    data[clips.stored_packets("b.rdv")[18].offset + 9] ^= 1
    Path("c.rdv").write_bytes(data)
    with pytest.raises(StreamError, match="frames 18 to 23 are lost"):
        videocodec.decode_video("c.rdv", "c.y4m")
    assert list(videocodec.read_video("c.y4m")) == stream[:18] + [stream[17]] * 6 + stream[24:]


def test_a_link_at_the_bit_rate_never_stalls_two_groups_after_capture():
    frame_seconds, group, bitrate, free = 1 / 25, 9, 60_000, 0.0
    for packet in coded(bitrate, group=group):
        ready = (packet.group + 1) * group * frame_seconds
        free = max(free, ready) + 8 * len(packet.data) / bitrate
        assert free <= (packet.frame + 2 * group) * frame_seconds + 1e-9


def test_a_stored_stream_is_on_time_over_a_simulated_link(stream):
    link = Link(bandwidth=SIMULATED.link_rate(60_000, 40), delay_ms=20)
    assert videocodec.transmit_video("b.rdv", link, "out.y4m").on_time == 1
    assert list(videocodec.read_video("out.y4m")) == stream
