from fractions import Fraction

import numpy as np
import pytest

from tests.clips import SMALL, drifting
from tests.scenes import scene
from videocodec import BudgetError, Decoder, Encoder, InputError, StreamError, VideoFormat
from videocodec.quality.psnr import average_error, plane_errors, psnr
from videocodec.rdv.syntax import packets as framing


def one_by_one(encoder, frames):
    return [packet for frame in frames for packet in encoder.encode(frame)] + encoder.flush()


def quality(packets):
    errors = np.mean([plane_errors(packet.source, packet.decoded) for packet in packets], axis=0)
    return psnr(average_error(errors, packets[0].source.format))


def test_packets_come_a_group_at_a_time_and_flush_gives_the_rest():
    encoder = Encoder(SMALL, 50_000, group=3)
    assert [len(encoder.encode(frame)) for frame in drifting(7)] == [0, 0, 3, 0, 0, 3, 0]
    assert [(p.frame, p.group, p.ends_group, p.budget) for p in encoder.flush()] == [
        (6, 2, True, 250)
    ]
    assert encoder.flush() == []


def test_reading_ahead_gives_the_same_bytes():
    frames = drifting(11)
    ahead = list(Encoder(SMALL, 50_000, group=4).encode_all(frames))
    assert ahead == one_by_one(Encoder(SMALL, 50_000, group=4), frames)


def test_a_closed_gop_needs_nothing_from_before_it():
    frames, options = drifting(12), {"group": 3, "keyint": 6}
    whole = one_by_one(Encoder(SMALL, 50_000, **options), frames)
    assert "".join(packet.type for packet in whole) == "IPPPPPIPPPPP"
    assert one_by_one(Encoder(SMALL, 50_000, first_frame=6, **options), frames[6:]) == whole[6:]


def test_the_defaults_are_one_second_and_about_ten():
    encoder = Encoder(VideoFormat(16, 16, Fraction(30000, 1001)), 50_000)
    assert (encoder.group, encoder.keyint) == (30, 300)
    assert Encoder(SMALL, 50_000, group=7, keyint=30).keyint == 28


def test_a_new_bit_rate_holds_from_the_next_group_and_is_in_the_stream():
    encoder, frames = Encoder(SMALL, 100_000, group=2), drifting(4)
    first = encoder.encode(frames[0]) + encoder.encode(frames[1])
    encoder.bitrate = 20_000
    second = encoder.encode(frames[2]) + encoder.encode(frames[3])
    assert [first[0].budget, second[0].budget] == [1000, 200]
    sizes = [sum(len(p.data) for p in group) for group in (first, second)]
    assert sizes == pytest.approx([997, 197], abs=3)
    assert [framing.peek(p.data)[0].bitrate for p in first + second] == [
        100_000,
        None,
        20_000,
        None,
    ]


def test_a_key_frame_on_request_lets_a_decoder_start_there():
    encoder = Encoder(SMALL, 80_000, group=5)
    packets = [p for n, frame in enumerate(drifting(5)) for p in encoder.encode(frame, key=n == 2)]
    assert "".join(packet.type for packet in packets) == "IPIPP"
    decoder = Decoder()
    assert [decoder.decode(packet) for packet in packets[2:]] == [p.decoded for p in packets[2:]]


def test_a_scene_cut_starts_a_key_frame_and_a_pan_does_not():
    wide, other = scene(64, 160, seed=1), scene(64, 96, seed=2)[::-1, ::-1]
    frames = [wide[:, 3 * step : 96 + 3 * step] for step in range(5)] + [other] * 3
    packets = one_by_one(Encoder(VideoFormat(96, 64), 100_000, group=8), frames)
    assert "".join(packet.type for packet in packets) == "IPPPPIPP"
    assert max(len(packet.data) for packet in packets[1:5]) < len(packets[0].data) / 4


def test_a_frames_arrays_may_be_reused_once_it_has_been_given():
    frames, encoder = drifting(3), Encoder(SMALL, 50_000, group=3, psnr=30)
    expected = one_by_one(Encoder(SMALL, 50_000, group=3, psnr=30), frames)
    shared = drifting(1)[0]
    for frame in frames:
        for target, plane in zip(shared.planes, frame.planes, strict=True):
            target[:] = plane
        packets = encoder.encode(shared)
    assert packets == expected
    assert [packet.source for packet in packets] == frames


def test_a_lost_packet_is_noticed_and_changes_nothing():
    packets, decoder = one_by_one(Encoder(SMALL, 50_000), drifting(3)), Decoder()
    with pytest.raises(StreamError):
        decoder.decode(packets[1])
    decoder.decode(packets[0])
    with pytest.raises(StreamError, match="frame 1"):
        decoder.decode(packets[2])
    assert decoder.decode(packets[1]) == packets[1].decoded


def test_the_stream_keeps_the_format_and_frames_cost_under_ten_bytes():
    format = VideoFormat(
        33, 17, Fraction(24000, 1001), "422", Fraction(16, 11), True, "bt709", "left", "top-first"
    )
    packets, decoder = one_by_one(Encoder(format, 90_000), drifting(24, format)), Decoder()
    assert decoder.decode(packets[0]).format == format
    payloads = [packet.data[framing.peek(packet.data)[1]] for packet in packets]
    assert sum(len(p.data) for p in packets) - sum(map(len, payloads)) < 8 * len(packets)


def test_the_floor_that_is_named_works_and_one_less_does_not():
    with pytest.raises(BudgetError, match="lowest rate") as refusal:
        Encoder(SMALL, 100)
    assert len(one_by_one(Encoder(SMALL, refusal.value.minimum, group=1), drifting(2))) == 2
    with pytest.raises(BudgetError):
        Encoder(SMALL, refusal.value.minimum - 1)


@pytest.mark.parametrize(
    "options",
    [
        {"group": 0},
        {"group": 2.5},
        {"keyint": -1},
        {"preset": "x"},
        {"psnr": 0},
        {"first_frame": 3},
    ],
)
def test_a_bad_setting_is_refused_by_name(options):
    with pytest.raises(InputError, match=f"(?i){next(iter(options))}"):
        Encoder(SMALL, 50_000, **options)


@pytest.mark.parametrize("frame", [np.zeros((32, 48, 3)), drifting(1, VideoFormat(8, 8))[0], None])
def test_a_frame_of_the_wrong_kind_is_refused_and_encoding_goes_on(frame):
    encoder = Encoder(SMALL, 50_000)
    with pytest.raises(InputError):
        encoder.encode(frame)
    assert [packet.frame for packet in one_by_one(encoder, drifting(1))] == [0]


@pytest.mark.parametrize("target", [30, 40])
def test_a_quality_target_is_met_with_little_to_spare(target):
    packets = one_by_one(Encoder(SMALL, 10**7, group=5, psnr=target), drifting(15))
    for first in range(0, 15, 5):
        assert target <= quality(packets[first : first + 5]) < target + 1


def test_the_default_method_beats_the_papers():
    frames = drifting(10)
    default, paper = (
        one_by_one(Encoder(SMALL, 80_000, method=m), frames) for m in ("default", "paper")
    )
    assert 25 < quality(paper) < quality(default) - 1


def test_no_keyint_leaves_the_first_key_frame_and_those_asked_for():
    encoder = Encoder(VideoFormat(48, 32, 1), 5000, group=2, keyint="none")
    frames = drifting(24, encoder.format)
    packets = [p for n, frame in enumerate(frames) for p in encoder.encode(frame, key=n == 15)]
    assert [packet.frame for packet in packets if packet.type == "I"] == [0, 15]
    assert encoder.keyint is None


@pytest.mark.parametrize(("keyint", "notices"), [(1, 1), (12, 1), (10, 0), (None, 0), ("none", 0)])
def test_a_keyint_that_is_rounded_gets_a_notice(caplog, keyint, notices):
    Encoder(SMALL, 50_000, group=5, keyint=keyint)
    assert sum("group=" in message for message in caplog.messages) == notices


@pytest.mark.parametrize("good_frames", [0, 3, 4, 9])
def test_after_its_source_raises_an_encoder_goes_on_with_every_frame(good_frames):
    frames, encoder, packets = drifting(14), Encoder(SMALL, 50_000, group=4), []

    def camera():
        yield from frames[:good_frames]
        raise OSError

    with pytest.raises(OSError):
        for packet in encoder.encode_all(camera()):
            packets.append(packet)
    packets += encoder.encode_all(frames[good_frames:])
    assert packets == one_by_one(Encoder(SMALL, 50_000, group=4), frames)


def test_a_caller_that_stops_early_loses_no_frame():
    frames, encoder = drifting(14), Encoder(SMALL, 50_000, group=4)
    source = iter(frames)
    stream = encoder.encode_all(source)
    packets = [next(stream), next(stream)]
    stream.close()
    packets += encoder.encode_all(source)
    assert packets == one_by_one(Encoder(SMALL, 50_000, group=4), frames)


def test_a_rate_may_be_text_and_a_frame_grey():
    encoder = Encoder(SMALL, "100k", group=1)
    (packet,) = encoder.encode(np.full((32, 48), 128, np.uint8))
    assert (encoder.bitrate, packet.decoded.to_rgb().max()) == (100_000, 128)
    with pytest.raises(InputError):
        Encoder(SMALL, "fast")


def test_a_gop_of_small_moving_pictures_does_not_depend_on_those_before_it():
    wide, format = scene(144, 400, seed=3), VideoFormat(176, 144)
    frames = [wide[:, 13 * step : 176 + 13 * step] for step in range(8)]
    options = {"group": 4, "keyint": 4, "preset": "fast"}
    whole = one_by_one(Encoder(format, 200_000, **options), frames)
    assert one_by_one(Encoder(format, 200_000, first_frame=4, **options), frames[4:]) == whole[4:]


def test_a_lookahead_holds_a_group_back_and_never_sees_past_its_gop():
    frames, options = drifting(14), {"group": 3, "keyint": 6, "lookahead": 2}
    encoder = Encoder(SMALL, 50_000, **options)
    assert [len(encoder.encode(frame)) for frame in frames[:6]] == [0, 0, 0, 0, 3, 0]
    whole = list(Encoder(SMALL, 50_000, **options).encode_all(frames))
    assert whole == one_by_one(Encoder(SMALL, 50_000, **options), frames)
    assert whole[6:12] == one_by_one(Encoder(SMALL, 50_000, first_frame=6, **options), frames[6:12])
