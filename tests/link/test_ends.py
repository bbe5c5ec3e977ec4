"""The sender and the receiver, each driven by hand."""

import math

import pytest

from videocodec.errors import StreamError
from videocodec.link import wire
from videocodec.link.feedback import Delivery, PathMeter
from videocodec.link.receiver import Receiver
from videocodec.link.schedule import Schedule
from videocodec.link.sender import Sender
from videocodec.link.wire import NO_FRAME, CodedFrame, Report
from videocodec.rdv.syntax.packets import KEY_MARK

KEY = KEY_MARK.ljust(1460)
FULL = b"p" * 1460


def in_a_row(first, packets):
    return [CodedFrame(frame, frame - 1, data) for frame, data in enumerate(packets, first)]


def deliver(receiver, *frames):
    pieces = (piece for coded in frames for piece in reversed(wire.cut(coded, 500)))
    return [receiver.receive(wire.pack_piece(0, piece), 0) for piece in pieces]


def test_pieces_may_come_in_any_order_and_twice():
    receiver, coded = Receiver(), CodedFrame(0, NO_FRAME, KEY_MARK + bytes(range(250)) * 5)
    assert deliver(receiver, coded, coded) == [None, None, coded, None, None, None]
    assert receiver.release(0) == [coded]
    assert (set(deliver(receiver, coded)), receiver.release(0)) == ({None}, [])


def test_a_frame_waits_for_the_one_that_it_follows():
    receiver, frames = Receiver(), in_a_row(0, [KEY, FULL, FULL, FULL])
    deliver(receiver, frames[0], *frames[2:])
    assert receiver.release(9) == frames[:1]
    deliver(receiver, frames[1])
    assert receiver.release(9) == frames[1:]


def test_a_missing_frame_is_wanted_until_a_key_frame_is_due():
    receiver, frames = Receiver(), in_a_row(0, [KEY, FULL, FULL, FULL, KEY, FULL])
    deliver(receiver, frames[0], *frames[2:])
    assert receiver.release(3) == frames[:1]
    assert wire.unpack_report(*receiver.poll(10)).first_wanted == 1
    assert receiver.release(4) == frames[4:]
    assert wire.unpack_report(*receiver.poll(20)).first_wanted == 6


@pytest.mark.parametrize("frame", [9, 10**6])
def test_a_frame_that_goes_back_gives_up_those_in_between(frame):
    receiver, frames = Receiver(), in_a_row(0, [KEY, FULL, FULL, FULL])
    deliver(receiver, *frames[:2], frames[3])
    receiver.release(0)
    deliver(receiver, CodedFrame(frame, 0, FULL), frames[2])
    assert [coded.frame for coded in receiver.release(0)] == [2, 3, frame]
    deliver(receiver, CodedFrame(frame + 2, frame + 1, FULL), CodedFrame(frame + 3, frame, FULL))
    assert [coded.frame for coded in receiver.release(0)] == [frame + 3]


def test_frames_that_never_become_whole_are_not_kept_for_ever(monkeypatch):
    monkeypatch.setattr("videocodec.link.receiver._MOST_WAITING_PIECES", 100)
    receiver = Receiver()
    for frame in range(101):
        receiver.receive(wire.pack_piece(frame, wire.Piece(frame, NO_FRAME, 0, False, b"a")), 0)
    assert receiver.receive(wire.pack_piece(0, wire.Piece(0, NO_FRAME, 1, True, b"b")), 0) is None
    assert receiver.undecodable == 99


def test_an_arrival_is_reported_three_times():
    receiver = Receiver()
    receiver.receive(wire.pack_piece(7, wire.PROBE), 100)
    assert receiver.poll(109) == []
    for now_ms in 110, 120, 130:
        assert receiver.wake_ms == now_ms
        assert wire.unpack_report(*receiver.poll(now_ms)) == Report({7: 100}, now_ms)
    assert receiver.wake_ms == math.inf


def test_many_arrivals_take_several_reports():
    receiver = Receiver()
    for sequence in range(300):
        receiver.receive(wire.pack_piece(sequence, wire.PROBE), 0)
    reports = receiver.poll(10)
    assert max(map(len, reports)) < 1200
    assert [n for report in reports for n in wire.unpack_report(report).arrivals] == [*range(300)]


@pytest.mark.parametrize("unpack", [wire.unpack_piece, wire.unpack_report])
def test_a_cut_datagram_is_refused(unpack):
    with pytest.raises(StreamError):
        unpack(bytes(11))


def sent(sender, start_ms, end_ms):
    """The time and frame of each piece that a sender sends. A probe's frame is None."""
    pieces, now_ms = [], start_ms
    while now_ms < end_ms:
        for datagram in sender.poll(now_ms):
            piece = wire.unpack_piece(datagram).piece
            pieces.append((round(now_ms), piece.frame if piece.payload else None))
        now_ms = sender.wake_ms
    return pieces


def report(sender, now_ms, arrivals, **frames):
    sender.receive(wire.pack_report(Report(arrivals, now_ms, **frames)), now_ms)


@pytest.fixture
def sender():
    """It has sent a probe at 0 ms, and frames 0 to 4, a packet each, at 160 to 320 ms."""
    sender = Sender(Schedule(40, 5, 600))
    assert sent(sender, 0, 160) == [(0, None)]
    report(sender, 50, {0: 20})
    sender.state(range(5), True, 160)
    sender.put(in_a_row(0, [KEY, *[FULL] * 4]))
    assert sent(sender, 160, 360) == [(160, 0), (200, 1), (240, 2), (280, 3), (320, 4)]
    return sender


@pytest.mark.parametrize(("first_wanted", "frames"), [(1, [1, 5]), (2, [5, 6])])
def test_a_lost_piece_goes_first_if_it_can_still_help(sender, first_wanted, frames):
    sender.put(in_a_row(5, [FULL] * 5))
    for _ in range(2):
        report(sender, 300, {1: 192, 3: 272}, first_wanted=first_wanted)
    assert [frame for _, frame in sent(sender, 360, 400)][:2] == frames
    state = sender.state(range(10, 15), False, 560)
    assert state.reported == (
        Delivery(1500, 160, 192),
        Delivery(1500, 200),
        Delivery(1500, 240, 272),
    )
    assert (state.group_ms, state.deadline_ms) == (200, 1000)


def test_a_gap_is_waited_for_and_longer_once_a_packet_has_filled_one_late(sender):
    report(sender, 330, {2: 300})
    assert sent(sender, 330, 345) == [] and sender.wake_ms == 345
    assert sender.poll(345) == [] and sender.counts.resent == 1
    report(sender, 370, {1: 350, 4: 351})
    sent(sender, 370, 420)
    report(sender, 420, {3: 400})
    assert sender.counts.resent == 1


def test_a_starved_frame_is_marked_in_a_number_that_is_reported_as_it_came():
    sender, receiver = Sender(Schedule(40, 1, 600)), Receiver()
    sender.put([coded := CodedFrame(0, NO_FRAME, b"p", is_starved=True)])
    assert [receiver.receive(datagram, 0) for datagram in sender.poll(0)] == [None, coded]
    (answer,) = receiver.poll(10)
    assert list(wire.unpack_report(answer).arrivals) == [0, 2**31 + 1]
    sender.receive(answer, 10)
    assert sender.state([1], False, 10).unreported == ()


def test_a_clock_that_wakes_late_does_not_slow_the_pace(sender):
    sender.put(in_a_row(5, [FULL] * 5))
    times_ms = [360]
    for _ in range(4):
        assert len(sender.poll(times_ms[-1])) == 1
        times_ms.append(sender.wake_ms + 7)
    assert times_ms == pytest.approx([360, 407, 447, 487, 527])


def test_sequence_numbers_wrap(monkeypatch):
    for module in "wire", "flight":
        monkeypatch.setattr(f"videocodec.link.{module}.SEQUENCES", 16)
    sender, receiver = Sender(Schedule(40, 1, 600)), Receiver()
    for coded in in_a_row(0, [KEY, *[FULL] * 49]):
        sender.put([coded])
        for datagram in sender.poll(now_ms := 40 * coded.frame):
            receiver.receive(datagram, now_ms)
        sender.receive(*receiver.poll(now_ms + 10), now_ms + 10)
        assert sender.state([coded.frame], False, now_ms + 10).unreported == ()
    assert sender.counts.lost == 0


def test_in_an_outage_a_little_more_is_sent_and_then_only_probes(sender):
    sender.put(in_a_row(5, [FULL] * 15))
    frames = [frame for _, frame in sent(sender, 700, 1600)]
    assert frames == [None, *range(5, 15), None, None]
    sender.give_up_if_behind(1400)
    assert not sender.needs_restart
    sender.give_up_if_behind(1401)
    assert sender.needs_restart and not sender.needs_key
    report(sender, 1600, {18: 1550})
    sender.put(in_a_row(40, [FULL, FULL, KEY, FULL, FULL]))
    assert [frame for _, frame in sent(sender, 1600, 1800)] == [42, 43, 44]
    assert (sender.counts.restarts, sender.counts.resent) == (1, 0)


def test_a_refused_frame_brings_a_restart_and_a_refused_restart_a_key_frame(sender):
    report(sender, 400, {}, held=1, undecodable=2)
    assert (sender.needs_restart, sender.needs_key, sender.held) == (True, False, 1)
    sender.restart(10)
    report(sender, 410, {}, held=1, undecodable=4)
    assert not sender.needs_restart
    report(sender, 500, {}, held=1, undecodable=10)
    assert sender.needs_restart and sender.needs_key


def steady_meter():
    """It has seen a link of 1 Mb/s, a tenth in use, until 5 s."""
    meter = PathMeter(memory_ms=200)
    meter.add(Delivery(40, 0, 40.32))
    assert meter.capacity() is None
    for sent_ms in range(100, 5000, 100):
        meter.add(Delivery(1500, sent_ms, sent_ms + 52))
    return meter


def test_the_meter_sees_capacity_that_is_not_used_and_takes_silence_for_a_fall():
    meter = steady_meter()
    assert meter.capacity() == pytest.approx(1_000_000)
    waited_ms = meter.waited_ms(Delivery(1500, 5000), 5440.32)
    assert waited_ms == pytest.approx(400)
    assert meter.capacity(waited_ms) < 100_000


def test_the_meter_soon_forgets_an_outage():
    meter = steady_meter()
    for place in range(15):
        meter.add(Delivery(1500, 5000 + 12 * place, 9000 + 12 * place))
    assert meter.capacity() > 600_000


def test_a_still_picture_does_not_wear_the_measure_down():
    meter = steady_meter()
    for sent_ms in range(5000, 60_000, 100):
        meter.add(Delivery(74, sent_ms, sent_ms + 43))
    assert meter.capacity() == pytest.approx(1_000_000)


def test_the_meter_learns_a_longer_route():
    meter, doubted = steady_meter(), []
    for sent_ms in range(5000, 13_000, 100):
        meter.add(Delivery(1500, sent_ms, sent_ms + 352))
        doubted.append(meter.floor.in_doubt)
    assert (meter.delay_ms, sum(doubted)) == (352, 20)
