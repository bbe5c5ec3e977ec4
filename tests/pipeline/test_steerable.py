import pytest

from tests import clips
from videocodec import Decoder, Encoder, InputError, StreamError
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rdv.frame_coder import RdvFrameCoder

FRAMES = clips.drifting(12)


def new_encoder():
    return SteerableEncoder(clips.SMALL, 60_000, group=3, keyint="none")


def test_going_back_leaves_no_trace_of_the_frames_abandoned():
    encoder = new_encoder()
    first = encoder.encode_group(FRAMES[:3])
    kept = encoder.state
    expected = Encoder(clips.SMALL, 60_000, group=3, keyint="none")
    straight = list(expected.encode_all(FRAMES[:3] + FRAMES[9:]))
    for key in False, True:
        encoder.bitrate = 90_000
        abandoned = encoder.encode_group(FRAMES[3:6], key) + encoder.encode_group(FRAMES[6:9])
        encoder.state, encoder.bitrate = kept, 60_000
        assert first + encoder.encode_group(FRAMES[9:]) == straight
        encoder.state = kept
    decoder = Decoder()
    assert [decoder.decode(packet) for packet in straight[:4]] == [p.decoded for p in straight[:4]]
    with pytest.raises(StreamError):
        decoder.decode(abandoned[1])


def test_a_packet_leaves_before_the_last_frame_of_its_group_is_begun(monkeypatch):
    events, code = [], RdvFrameCoder.code

    def note_and_code(coder, request, *others):
        events.append(("begun", request.index))
        return code(coder, request, *others)

    monkeypatch.setattr(RdvFrameCoder, "code", note_and_code)
    new_encoder().encode_group(FRAMES[:3], on_packet=lambda p: events.append(("left", p.frame)))
    assert events.index(("left", 0)) < events.index(("begun", 2)) < events.index(("left", 2))


def test_effort_may_change_between_groups():
    encoder, decoder, unused = new_encoder(), Decoder(), []
    for start, effort in enumerate([("slow", 0.001), ("fast", 0.3), ("medium", 0.001)]):
        encoder.set_effort(*effort)
        group = encoder.encode_group(FRAMES[3 * start :][:3])
        assert all(decoder.decode(packet) == packet.decoded for packet in group)
        unused.append(group[0].budget - sum(len(packet.data) for packet in group))
    assert min(unused) >= 0 and unused[1] == max(unused)


@pytest.mark.parametrize("options", [{"codec": "h264"}, {"lookahead": 5}])
def test_what_a_link_cannot_carry_is_refused(options):
    with pytest.raises(InputError):
        SteerableEncoder(clips.SMALL, 60_000, **options)
