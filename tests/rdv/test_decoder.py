"""The decoder against the format as it is written down."""

import random

import numpy as np
import pytest

from tests import clips
from tests.image.pictures import screenshot
from tests.plain import stream
from tests.plain.blocks import PALETTE
from videocodec import Decoder, Encoder, StreamError, VideoFormat
from videocodec.planes.samples import stack
from videocodec.rdv.codec import lowest_bitrate
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import Header, KeyHeader, Position
from videocodec.rdv.syntax.tools import Tools

CHROMAS = ("420", "422", "444", "grey")


@pytest.fixture(autouse=True)
def dirty_memory(monkeypatch):
    """Arrays start full of noise, so that a kernel which reads what it never wrote goes wrong."""
    noise = np.frombuffer(random.Random(0).randbytes(4 * 1009), np.int32)

    def dirtied(make):
        def make_dirty(*arguments, **options):
            array = make(*arguments, **options)
            if array.dtype.kind in "iu":
                array[...] = np.resize(noise, array.shape)
            return array

        return make_dirty

    monkeypatch.setattr(np, "empty", dirtied(np.empty))
    monkeypatch.setattr(np, "empty_like", dirtied(np.empty_like))


def decoded_both_ways(parts):
    decoder, frames = Decoder(), []
    for part, plain in zip(parts, stream.decode(b"".join(parts)), strict=True):
        frames.append(decoder.decode(part))
        # Samples have six more bits than pixels, in which a fault could hide for many frames.
        for layer, samples in zip(decoder._state.shown.layers, plain.samples, strict=True):
            area = stack.picture_area(layer.result().samples, samples.shape[1:])
            np.testing.assert_array_equal(area, samples)
        for plane, pixels in zip(frames[-1].planes, plain.pixels, strict=True):
            np.testing.assert_array_equal(plane, pixels)
    return frames


@pytest.mark.parametrize("chroma", CHROMAS)
@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize(
    ("preset", "width", "height"), [("fast", 37, 21), ("medium", 19, 43), ("slow", 41, 34)]
)
def test_real_streams(preset, width, height, method, chroma):
    format = VideoFormat(width, height, chroma=chroma)
    encoder = Encoder(format, 24_000, preset=preset, method=method)
    coded = list(encoder.encode_all(clips.drifting(4, format)))
    assert decoded_both_ways([packet.data for packet in coded]) == [p.decoded for p in coded]


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (17, 3)])
def test_tiny_pictures_at_the_finest_steps(shape):
    format = VideoFormat(*shape)
    coded = list(Encoder(format, 10**7).encode_all(clips.drifting(3, format)))
    assert decoded_both_ways([packet.data for packet in coded]) == [p.decoded for p in coded]


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("chroma", CHROMAS)
@pytest.mark.parametrize(("preset", "width", "height"), [("medium", 37, 131), ("slow", 48, 70)])
def test_real_streams_in_bands(preset, width, height, chroma):
    format = VideoFormat(width, height, chroma=chroma)
    coded = list(Encoder(format, 60_000, preset=preset).encode_all(clips.drifting(4, format)))
    assert decoded_both_ways([packet.data for packet in coded]) == [p.decoded for p in coded]


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("chroma", CHROMAS)
def test_random_payloads_in_bands(chroma):
    source = random.Random(chroma)
    sound = [bytes([120, 60, 90]) + source.randbytes(400) for _ in range(4)]
    broken = [b"\x05", b"\xff" * 9, b"", b"\xff\x7f\x01\x01" + source.randbytes(99)]
    format = VideoFormat(40, 105, chroma=chroma)
    decoded_both_ways(stream_of(format, sound + broken, Tools.EXTENDED))


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("chroma", ["420", "grey"])
def test_real_streams_that_copy_blocks(chroma):
    format = VideoFormat(67, 58, chroma=chroma)
    coded = list(Encoder(format, 110_000).encode_all(clips.scrolling_text(3, format)))
    parts = [packet.data for packet in coded]
    assert decoded_both_ways(parts) == [packet.decoded for packet in coded]
    for picture in stream.decode(b"".join(parts)):
        assert any(block.vector for block in picture.layers[0].blocks.all)


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("chroma", ["420", "444"])
def test_real_streams_with_palettes(chroma):
    frames = [screenshot()[50 * (time // 2) :][:58, :67] for time in range(3)]
    encoder = Encoder(VideoFormat(67, 58, chroma=chroma), 150_000, reorder=True)
    coded = list(encoder.encode_all(frames))
    parts = [packet.data for packet in coded]
    assert decoded_both_ways(parts) == [packet.decoded for packet in coded]
    for picture in stream.decode(b"".join(parts))[::2]:
        assert PALETTE in {block.mode for block in picture.layers[0].blocks.all}


@pytest.mark.parametrize("seed", range(12))
def test_random_extended_payloads(seed):
    source = random.Random(seed)
    format = VideoFormat(source.randint(1, 72), source.randint(1, 72), chroma=CHROMAS[seed % 4])
    decoded_both_ways(stream_of(format, [source.randbytes(600) for _ in range(4)], Tools.EXTENDED))


@pytest.mark.parametrize(
    ("preset", "chroma", "count"), [("fast", "444", 7), ("medium", "420", 12), ("slow", "grey", 9)]
)
def test_real_streams_with_b_frames(preset, chroma, count):
    format = VideoFormat(75, 41, chroma=chroma)
    encoder = Encoder(format, 20_000, group=6, preset=preset, reorder=True)
    coded = list(encoder.encode_all(clips.panning(count, format)))
    assert "B" in {packet.picture_type for packet in coded}
    assert decoded_both_ways([packet.data for packet in coded]) == [p.decoded for p in coded]


@pytest.mark.parametrize("seed", range(12))
def test_random_reordered_payloads(seed):
    source = random.Random(seed)
    format = VideoFormat(source.randint(1, 40), source.randint(1, 40), chroma=CHROMAS[seed % 4])

    def payload():
        """Its first bytes are small, as lengths and as an anchor's distance."""
        first = bytes([source.choice([0, 1, 2, 5, 71]), *source.choices([0, 40, 90], k=3)])
        return (first + source.randbytes(300))[: source.choice([0, 2, 400, 400, 400])]

    tools = Tools.REORDERED | Tools.EXTENDED * (seed % 3 > 0)
    decoded_both_ways(stream_of(format, [payload() for _ in range(14)], Tools(tools)))


def stream_of(format, payloads, tools=Tools.NONE):
    key, position, parts = KeyHeader(format, tools, 0), Position(0), []
    for number, payload in enumerate(payloads):
        parts.append(packets.pack(Header(None if number else key, True, None), position, payload))
        position = Position.after(parts[-1], number, tools)
    return parts


@pytest.mark.parametrize("seed", range(24))
def test_random_payloads(seed):
    source = random.Random(seed)
    format = VideoFormat(source.randint(1, 72), source.randint(1, 72), chroma=CHROMAS[seed % 4])
    payloads = [source.randbytes(source.choice([0, 3, 2000, 2000, 2000])) for _ in range(6)]
    decoded_both_ways(stream_of(format, payloads))


@pytest.mark.parametrize("payload", [b"\0", b"\xff" * 8, b"\xff" * 3, b"\x80" + b"\xff" * 60])
def test_payloads_that_no_encoder_writes(payload):
    decoded_both_ways(stream_of(VideoFormat(16, 8), [payload, b"\x55" * 9, payload]))


@pytest.mark.parametrize("matrix", ["bt601", "bt709", "bt2020"])
@pytest.mark.parametrize("full_range", [False, True])
def test_the_papers_colour_in_every_matrix(matrix, full_range):
    format = VideoFormat(23, 17, chroma="444", matrix=matrix, full_range=full_range)
    (packet,) = Encoder(format, 60_000, method="paper").encode_all(clips.drifting(1, format))
    assert decoded_both_ways([packet.data]) == [packet.decoded]


def test_an_empty_key_frame_is_grey_and_an_empty_p_frame_repeats():
    payloads = [b"", random.Random(1).randbytes(500), b""]
    grey, picture, repeat = decoded_both_ways(stream_of(VideoFormat(40, 40), payloads))
    assert all((plane == 128).all() for plane in grey.planes)
    assert grey != picture == repeat


def test_a_packet_of_another_encoding_is_refused_and_changes_nothing():
    ours, theirs = (
        list(Encoder(clips.SMALL, bitrate, group=2).encode_all(clips.drifting(4)))
        for bitrate in (60_000, 50_000)
    )
    decoder = Decoder()
    decoder.decode(ours[0])
    for packet, other in zip(ours[1:], theirs[1:], strict=True):
        with pytest.raises(StreamError, match="of another stream"):
            decoder.decode(other)
        assert decoder.decode(packet) == packet.decoded


def test_equal_packets_after_different_pasts_are_told_apart():
    ours, theirs = (stream_of(clips.SMALL, [key, b"", b""], Tools.CHAINED) for key in (b"a", b"b"))
    decoder = Decoder()
    decoder.decode(ours[0])
    decoder.decode(ours[1])
    with pytest.raises(StreamError):
        decoder.decode(theirs[2])


@pytest.mark.parametrize(("primaries", "transfer"), [(None, None), (1, None), (None, 16), (9, 255)])
def test_colour_tags_come_through_even_at_the_lowest_rate(primaries, transfer):
    format = VideoFormat(16, 8, primaries=primaries, transfer=transfer)
    encoder = Encoder(format, lowest_bitrate(format), group=1)
    (packet,) = encoder.encode_all(clips.drifting(1, format))
    assert len(packet.data) <= packet.budget
    assert decoded_both_ways([packet.data])[0].format == format
    (plain,) = stream.read_packets(packet.data)
    assert (plain.key.primaries, plain.key.transfer) == (primaries or 2, transfer or 2)
    assert bool(plain.key.tools & stream.COLOUR_TAGS) == bool(primaries or transfer)
