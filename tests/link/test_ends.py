"""The sender and the receiver, each driven by hand."""

import math

import pytest

from tests import clips
from videocodec.errors import StreamError
from videocodec.link import wire
from videocodec.link.feedback import Delivery, PathMeter
from videocodec.link.receiver import Receiver
from videocodec.link.schedule import Schedule
from videocodec.link.sender import Sender
from videocodec.link.wire import Report
from videocodec.pipeline.encoder import Encoder
from videocodec.rdv.packets import KEY_MARK

KEY = KEY_MARK.ljust(1460)
FULL = b"p" * 1460


@pytest.fixture(scope="module")
def packets():
    """Frames 0 and 4 are key frames, and take several pieces."""
    return list(Encoder(clips.SMALL, 400_000, group=2, keyint=4).encode_all(clips.drifting(8)))


def deliver(receiver, frame, data, now_ms=0):
    pieces = reversed(wire.cut(frame, data))
    return [receiver.receive(wire.pack_piece(0, piece), now_ms) for piece in pieces]


def test_pieces_may_come_in_any_order_and_twice(packets):
    receiver, data = Receiver(), packets[0].data
    *before, last = deliver(receiver, 0, data)
    assert before and set(before) == {None} and last == 0
    assert set(deliver(receiver, 0, data)) == {None}
    assert receiver.show(0) == packets[0].decoded


def test_a_late_frame_is_not_shown_but_serves_as_a_reference(packets):
    receiver = Receiver()
    for frame in 0, 2, 3:
        deliver(receiver, frame, packets[frame].data)
    assert [receiver.show(frame) for frame in range(3)] == [packets[0].decoded, None, None]
    deliver(receiver, 1, packets[1].data)
    assert receiver.show(3) == packets[3].decoded


def test_a_missing_frame_is_wanted_until_a_key_frame_is_shown(packets):
    receiver = Receiver()
    for frame in 0, 2, 3, 4, 5:
        deliver(receiver, frame, packets[frame].data)
    assert receiver.show(3) is None
    assert wire.unpack_report(*receiver.poll(10)).first_wanted == 1
    assert receiver.show(4) == packets[4].decoded
    assert wire.unpack_report(*receiver.poll(20)).first_wanted == 6


def test_damage_is_never_shown_and_brings_a_key_frame(packets):
    receiver, sender = Receiver(), Sender(Schedule(40, 2, 600))
    for packet in packets:
        deliver(
            receiver, packet.frame, packet.data[:-1] + b"?" if packet.frame == 1 else packet.data
        )
    shown = [receiver.show(frame) for frame in range(8)]
    assert shown == [None if 1 <= packet.frame < 4 else packet.decoded for packet in packets]
    sender.receive(*receiver.poll(10))
    assert sender.needs_key


def test_an_arrival_is_reported_three_times():
    receiver = Receiver()
    receiver.receive(wire.pack_piece(7, wire.PROBE), 100)
    assert receiver.poll(109) == []
    for now_ms in 110, 120, 130:
        assert receiver.wake_ms == now_ms
        assert wire.unpack_report(*receiver.poll(now_ms)) == Report({7: 100}, 0)
    assert receiver.wake_ms == math.inf


@pytest.mark.parametrize("unpack", [wire.unpack_piece, wire.unpack_report])
def test_a_cut_datagram_is_refused(unpack):
    with pytest.raises(StreamError):
        unpack(bytes(11))


def sent(sender, start_ms, end_ms):
    """The time and frame of each piece that a sender sends. A probe's frame is None."""
    pieces, now_ms = [], start_ms
    while now_ms < end_ms:
        for datagram in sender.poll(now_ms):
            piece = wire.unpack_piece(datagram)[1]
            pieces.append((round(now_ms), piece.frame if piece.pieces else None))
        now_ms = sender.wake_ms
    return pieces


@pytest.fixture
def sender():
    """It has sent a probe at 0 ms, and frames 0 to 4, a packet each, at 160 to 320 ms."""
    sender = Sender(Schedule(40, 5, 600))
    assert sent(sender, 0, 160) == [(0, None)]
    sender.receive(wire.pack_report(Report({0: 20}, 0)))
    sender.put(range(5), [KEY, *[FULL] * 4])
    assert sent(sender, 160, 360) == [(160, 0), (200, 1), (240, 2), (280, 3), (320, 4)]
    return sender


@pytest.mark.parametrize(("first_wanted", "frames"), [(1, [1, 5]), (2, [5, 6])])
def test_a_lost_piece_goes_first_if_it_can_still_help(sender, first_wanted, frames):
    sender.put(range(5, 10), [FULL] * 5)
    report = wire.pack_report(Report({1: 192, 3: 272}, first_wanted))
    sender.receive(report)
    sender.receive(report)
    assert [frame for _, frame in sent(sender, 360, 400)][:2] == frames
    state = sender.state(range(10, 15), False, 560)
    assert state.reported == (
        Delivery(1500, 160, 192),
        Delivery(1500, 200),
        Delivery(1500, 240, 272),
    )
    assert (state.group_ms, state.deadline_ms) == (200, 1000)


def test_in_an_outage_only_probes_are_sent_and_then_a_key_frame(sender):
    sender.put(range(5, 10), [FULL] * 5)
    assert sent(sender, 700, 1200) == [(700, None), (900, None), (1100, None)]
    assert not sender.is_behind(1100) and sender.is_behind(1101)
    sender.drop_backlog(10)
    sender.receive(wire.pack_report(Report({8: 1150}, 0)))
    sender.put(range(10, 15), [FULL, FULL, KEY, FULL, FULL])
    assert [frame for _, frame in sent(sender, 1200, 1400)] == [12, 13, 14]
    assert (sender.restarts, sender.resent) == (1, 0)


def test_the_meter_sees_capacity_that_is_not_used_and_takes_silence_for_a_fall():
    meter = PathMeter(memory_ms=200)
    meter.add(Delivery(40, 0, 40.32))
    assert meter.capacity() is None
    for sent_ms in range(100, 5000, 100):
        meter.add(Delivery(1500, sent_ms, sent_ms + 52))
    assert meter.capacity() == pytest.approx(1_000_000)
    waited_ms = meter.waited_ms(Delivery(1500, 5000), 5440.32)
    assert waited_ms == pytest.approx(400)
    assert meter.capacity(waited_ms) < 100_000
