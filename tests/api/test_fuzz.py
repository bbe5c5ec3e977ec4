"""Damaged files give frames or a `CodecError`, and nothing else."""

import contextlib
import io
import itertools
import logging
import random
from pathlib import Path

import pytest

import videocodec
from tests import clips, fuzzing
from tests.rdv.test_container import EITHER_CHECKSUM, make_packets, sealed
from tests.rdv.test_decoder import CHROMAS, stream_of
from videocodec import CodecError, VideoFormat
from videocodec.rdv.container import Loss, PacketReader
from videocodec.rdv.info import survey
from videocodec.rdv.playback import Playback
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import Position

pytestmark = pytest.mark.fuzz

CASES = fuzzing.cases(300)
MARKS = [packets.KEY_MARK, packets.END_MARK, b"\xff" * 7]
WORDS = [b"\n", b" ", b":", b"0", b"-1", b"9" * 30, b"FRAME", b" C444p16", b" C411", b"\xff" * 7]


def mutated(data, source, words=WORDS):
    data = bytearray(data)
    for _ in range(source.randint(1, 3)):
        # Half of the changes fall in the header.
        at = source.randrange(1 + min(len(data), source.choice([80, len(data)])))
        here = data[at : at + 1]
        data[at : at + source.choice([0, 1, 1, 1, 1, 9, 999])] = source.choice(
            [
                b"",
                source.randbytes(1),
                bytes(byte ^ 1 << source.randrange(8) for byte in here),
                source.choice(words),
                data[source.randint(0, len(data)) :][:200],
            ]
        )
    return bytes(data)


def shown(data, start=0):
    with contextlib.suppress(CodecError):
        info = survey(PacketReader(io.BytesIO(data)))
        assert info.size == len(data)
        if info.format.width * info.format.height < 1 << 16:  # larger ones only take longer
            playback = Playback(PacketReader(io.BytesIO(data)), start)
            return list(itertools.islice(playback, 40)), playback.losses
    return [], ["refused"]


def test_y4m(folder, caplog):
    caplog.set_level(logging.ERROR)
    source, outcomes = random.Random(fuzzing.SEED), set()
    clean = clips.y4m_bytes(clips.drifting(3, VideoFormat(5, 3)))
    for _ in range(CASES):
        Path("a.y4m").write_bytes(mutated(clean, source))
        try:
            outcomes.add(len(list(videocodec.read_video("a.y4m", start=source.randint(0, 1)))) > 0)
        except videocodec.InputError as error:
            outcomes.add(False)
            assert "\n" not in str(error)
    assert outcomes == {False, True}


@EITHER_CHECKSUM
def test_the_container_accounts_for_every_frame_once(tools):
    source, parts = random.Random(fuzzing.SEED), make_packets(tools=tools)
    for _ in range(CASES):
        data = mutated(sealed(parts), source, MARKS)
        with contextlib.suppress(videocodec.StreamError):
            reader = PacketReader(io.BytesIO(data))
            expected = reader.first_frame
            for item in reader:
                if isinstance(item, Loss):
                    assert item.first == expected
                    expected = item.end
                else:
                    assert (item.frame, item.data) == (expected, parts[expected])
                    expected += 1
            assert reader.position == len(data)


def test_a_damaged_stream_never_shows_a_wrong_picture_in_silence(decoded):
    source, clean = random.Random(fuzzing.SEED), Path("a.rdv").read_bytes()
    for _ in range(CASES):
        data = mutated(clean, source, MARKS)
        frames, losses = shown(data)
        assert losses or clean.endswith(data)
        for number, picture, packet, *_ in frames:
            if packet:
                assert picture == decoded[number]
            else:
                assert any(number in range(loss.first, loss.end or 0) for loss in losses)


def chained(bodies):
    """A key frame and its P frames, with good checksums."""
    data, position = b"", Position(0)
    for body in bodies:
        data += body + packets.checksum(body, position)
        position = Position.after(data, position.frame, packets.Tools.CHAINED)
    return data


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"reorder": True, "group": 4}])
def test_damage_with_good_checksums_reaches_the_decoder(folder, options):
    clips.save("a.y4m", clips.panning(4, VideoFormat(75, 41)))
    videocodec.encode_video("a.y4m", "a.rdv", bitrate=60_000, **{"group": 2} | options)
    source, clean, decoded_wrongly = random.Random(fuzzing.SEED), clips.stored_packets("a.rdv"), 0
    for _ in range(CASES // 2):
        victim = source.choice(clean)
        bodies = [packet.data[: -packets.CHECKSUM_BYTES] for packet in clean]
        body = bodies[victim.frame]
        if source.random() < 0.3:  # anywhere, the header too
            body = mutated(body, source).ljust(len(body), b"\0")[: len(body)]
        else:
            payload = mutated(body[packets.peek(body)[1]], source)
            body = packets.pack(victim.header, Position(0), payload)[: -packets.CHECKSUM_BYTES]
        bodies[victim.frame] = body
        frames, _ = shown(chained(bodies) + packets.END_MARK, source.randint(0, 3))
        decoded_wrongly += any(frame.packet and frame.number >= victim.frame for frame in frames)
    assert decoded_wrongly


@pytest.mark.usefixtures("small_bands")
def test_any_payload_decodes_in_any_format():
    source = random.Random(fuzzing.SEED)

    def payload():
        # Runs of one byte drive every number to its limit; random bytes give likely pictures.
        run = source.choice(b"\0\x80\xff").to_bytes() * source.choice([0, 0, 9, 200])
        return source.randbytes(source.choice([0, 2, 20, 400])) + run

    for _ in range(CASES):
        size = (source.randint(1, source.choice([12, 70, 140])) for _ in range(2))
        format, decoder = VideoFormat(*size, chroma=source.choice(CHROMAS)), videocodec.Decoder()
        payloads = [payload() for _ in range(source.randint(1, 6))]
        for part in stream_of(format, payloads, packets.Tools(source.randrange(64))):
            assert decoder.decode(part).format == format
