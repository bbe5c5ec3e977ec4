"""Rate control on video that is not steady."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clips import save
from tests.edits import EDITS, FORMAT, brightened, edited, faded, page, photo, with_dialog
from videocodec import Decoder, Encoder, Frame, VideoFormat, encode_video, read_video
from videocodec.quality.psnr import average_error, plane_errors, psnr
from videocodec.quality.visual import TUNES

LARGER = VideoFormat(176, 144)


def luma_psnr(packet):
    return min(psnr(plane_errors(packet.source, packet.decoded)[0]), 60)


def error(source, picture):
    return average_error(plane_errors(source, picture), source.format)


def coded(frames, bitrate, **options):
    format = VideoFormat(*frames[0].shape[1::-1])
    return list(Encoder(format, bitrate, **options).encode_all(frames))


def types(packets):
    return "".join(packet.type for packet in packets)


@settings(max_examples=60)
@given(
    steps=st.lists(
        st.tuples(st.sampled_from(list(EDITS)), st.integers(1, 9), st.integers(1, 7)),
        min_size=2,
        max_size=5,
    ),
    bitrate=st.integers(0, 14).map(lambda halves: int(7000 * 2 ** (halves / 2))),
    group=st.sampled_from([1, 2, 3, 5, 8, 25]),
    preset=st.sampled_from(["fast", "medium", "slow"]),
    tune=st.sampled_from(TUNES),
)
def test_no_frame_is_worse_than_repeating_the_one_before(steps, bitrate, group, preset, tune):
    packets = coded(edited(steps), bitrate, group=group, preset=preset, tune=tune)
    best = luma_psnr(packets[0])
    for before, packet in pairwise(packets):
        quality = luma_psnr(packet)
        best = max(best, quality) if packet.source == before.source else quality
        assert quality >= best - 0.3
        if packet.type == "P":
            assert error(packet.source, packet.decoded) <= 1.1 * error(
                packet.source, before.decoded
            )
    decoder = Decoder()
    assert all(decoder.decode(packet) == packet.decoded for packet in packets)


@pytest.mark.parametrize("preset", ["fast", "medium"])
@pytest.mark.parametrize("at", [3, 12, 23, 24, 25, 37])
def test_a_flash_is_no_cut_and_the_picture_comes_back_as_it_was(at, preset):
    frames = [photo(2, LARGER)] * 40
    frames[at] = brightened(frames[0])
    packets = coded(frames, 60_000, preset=preset)
    assert types(packets) == "I" + "P" * 39
    assert luma_psnr(packets[at]) > 30
    assert luma_psnr(packets[at + 1]) > luma_psnr(packets[at - 1]) - 0.5


@pytest.mark.parametrize("between", [page(1), np.full_like(page(1), 255)], ids=["text", "white"])
def test_a_picture_between_two_of_one_scene_is_no_cut(between):
    frames = [np.roll(photo(2), step, axis=1) for step in range(8)]
    frames[4] = between
    packets = coded(frames, 100_000, group=8, preset="fast")
    assert types(packets) == "IPPPPPPP"
    assert len(packets[5].data) < len(packets[0].data) / 3


def test_every_new_slide_is_a_cut():
    slides = [
        photo(2, LARGER),
        page(1, LARGER),
        photo(5, LARGER),
        page(8, LARGER),
        photo(7, LARGER),
    ]
    assert types(coded([slide for slide in slides for _ in range(8)], 100_000)) == "IPPPPPPP" * 5


def test_a_picture_that_returns_after_a_key_frame_is_a_cut():
    assert types(coded([photo(2)] * 2 + [page(1)] * 2 + [photo(2)], 100_000, group=4)) == "IPIPI"


@pytest.mark.parametrize("at", [10, 22, 24, 30])
def test_a_dialog_is_sharp_from_the_frame_that_opens_it(at):
    still = photo(2, LARGER)
    packets = coded([still] * at + [with_dialog(still)] * (40 - at), 80_000)
    assert min(map(luma_psnr, packets[at:])) > 33


def test_a_long_scroll_costs_only_the_lines_that_it_brings():
    sheet = page(3, VideoFormat(176, 400))
    frames = [sheet[top : top + 144] for top in (0, 0, 0, 41, 82, 82)]
    packets = coded(frames, None, psnr=36)
    assert types(packets) == "IPPPPP"
    assert max(len(packet.data) for packet in packets[3:5]) < 0.45 * len(packets[0].data)


@pytest.mark.parametrize("end", [photo(2), 0 * photo(2)], ids=["dissolve", "to black"])
def test_text_that_fades_costs_little_more_than_its_pictures(end):
    frames = [faded(page(1), end, step / 8) for step in range(9)]
    first, *others = (len(packet.data) for packet in coded(frames, None, psnr=36))
    assert sum(others) < 0.6 * first


def test_a_repeated_picture_costs_only_its_packet():
    frames = [np.roll(photo(2), step // 3 * 2, axis=1) for step in range(24)]
    packets = coded(frames, 60_000, group=24)
    assert {len(packet.data) for packet in packets[:-3] if packet.frame % 3} == {5}


@pytest.mark.parametrize("size", [3000, 9000])
def test_like_slides_get_like_quality_from_a_size(folder, size):
    pictures = [photo(2)] * 13 + [page(1)] * 20 + [photo(3)] * 14 + [page(7)] * 20
    pictures += [photo(4)] * 13  # it lands the file; to a page, twenty bytes are 3 dB
    frames = save("a.y4m", [Frame.from_rgb(picture, FORMAT) for picture in pictures])
    assert 0.99 * size < encode_video("a.y4m", "a.rdv", size=size, group=20).size <= size
    decoded = list(read_video("a.rdv"))
    first, second = (min(psnr(plane_errors(frames[at], decoded[at])[0]), 60) for at in (15, 50))
    assert first == pytest.approx(second, abs=1.5)


def test_plain_squared_error_treats_a_sample_of_any_plane_alike():
    format, random = VideoFormat(64, 64, chroma="444"), np.random.default_rng(0)
    planes = [random.normal(128, spread, (64, 64)).astype(np.uint8) for spread in (30, 20, 12)]
    (packet,) = Encoder(format, 1_000_000, group=1).encode(Frame(tuple(planes), format))
    luma, *chroma = plane_errors(packet.source, packet.decoded)
    assert chroma == pytest.approx([luma, luma], rel=0.15)


@pytest.mark.parametrize("frame", [0, 1], ids=["key", "inter"])
def test_subband_weights_reach_the_quantiser(frame):
    """White noise takes equal bits in every subband, unless their steps differ."""
    format, random = VideoFormat(96, 96, chroma="grey"), np.random.default_rng(0)
    walk = (
        128 + random.normal(0, 1, (2, 96, 96)).cumsum(axis=0) * 4 + random.normal(0, 25, (96, 96))
    )
    frames = [Frame((pixels.astype(np.uint8),), format) for pixels in walk]

    def high_over_low(tune):
        packets = list(Encoder(format, 700_000, group=2, tune=tune).encode_all(frames))
        assert types(packets) == "IP"
        bits = packets[frame].subband_bits[0]
        return bits[4:, 4:].sum() / bits[:4, :4].sum()

    assert high_over_low("psnr") > 0.8
    assert high_over_low("wmse") < 0.6
