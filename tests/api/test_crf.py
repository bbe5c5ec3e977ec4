"""One quality, alone or under a ceiling."""

import json

import pytest

from tests import clips
from videocodec import Decoder, Encoder, InputError, VideoFormat, encode_video, inspect_video

FRAMES = clips.drifting(8)


def coded(bitrate=None, **options):
    return list(Encoder(clips.SMALL, bitrate, group=4, **options).encode_all(FRAMES))


def size_of(packets):
    return sum(len(packet.data) for packet in packets)


@pytest.mark.parametrize("codec", ["rdv", "h264"])
def test_all_frames_have_one_lambda_which_doubles_in_three_steps(codec):
    fine, coarse = coded(crf=20, codec=codec), coded(crf=23, codec=codec)
    assert [packet.lambda_ for packet in fine] == pytest.approx([fine[0].lambda_] * 8)
    assert [packet.lambda_ for packet in coarse] == pytest.approx([2 * fine[0].lambda_] * 8)
    assert size_of(coarse) < size_of(fine)


def test_zero_is_exact():
    decoder = Decoder()
    assert [decoder.decode(packet) for packet in coded(crf=0)] == FRAMES


def test_a_faster_video_is_coarser():
    def lambda_at(fps):
        format = VideoFormat(48, 32, fps)
        return Encoder(format, crf=23, group=1).encode(clips.flat(9, format))[0].lambda_

    assert lambda_at(50) == pytest.approx(2**0.8 * lambda_at(25))


@pytest.mark.parametrize("codec", ["rdv", "h264"])
def test_a_bit_rate_is_a_ceiling_on_every_group(codec):
    free = coded(crf=10, codec=codec)
    bitrate = 8 * size_of(free) * 25 // 8
    assert size_of(coded(4 * bitrate, crf=10, codec=codec)) == pytest.approx(size_of(free), abs=12)
    held = coded(bitrate // 3, crf=10, codec=codec)
    for group in held[:4], held[4:]:
        assert 0.9 * group[0].budget < size_of(group) <= group[0].budget


def test_a_size_is_a_ceiling_too(source):
    free = encode_video("a.y4m", "a.rdv", crf=15).size
    assert not inspect_video("a.rdv").over_budget
    assert encode_video("a.y4m", "b.rdv", crf=15, size="1MB").size == pytest.approx(free, abs=12)
    assert 0.99 * free / 2 < encode_video("a.y4m", "c.rdv", crf=15, size=free // 2).size <= free / 2


@pytest.mark.parametrize(
    "options", [{"crf": -1}, {"crf": 52}, {"crf": "23"}, {"crf": 9, "psnr": 9}]
)
def test_a_bad_crf_is_refused(options):
    with pytest.raises(InputError, match="CRF"):
        Encoder(clips.SMALL, **options)


def test_the_commands_take_it(run, source):
    assert run("encode-video", "a.y4m", "--crf", "0", "--json").status == 0
    assert "0 to 51" in run("encode-video", "a.y4m", "--crf", "52").error
    assert "either" in run("encode-video", "a.y4m", "--crf", "9", "--psnr", "30").error
    assert (
        "does not apply" in run("transmit-video", "a.rdv", "--bandwidth", "1M", "--crf", "9").error
    )

    def used(*words):
        outcome = run("transmit-video", "a.y4m", "--bandwidth", "1M", "-k", "2", "--json", *words)
        return json.loads(outcome.out)["capacity_used"]

    assert used("--crf", "30") < used() / 2
