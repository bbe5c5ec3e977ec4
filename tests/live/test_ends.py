"""Both ends of the protocol, with the real encoder and decoder, on a network in virtual time."""

import contextlib
import heapq
import itertools
import random
import socket
import tracemalloc

import pytest

from tests import clips, fuzzing
from tests.link.test_simulation import repeat_from
from videocodec.errors import StreamError
from videocodec.link.adaptive import Adaptive
from videocodec.link.steering import Steering
from videocodec.live.addresses import Address
from videocodec.live.messages import ANSWER, LARGEST_UDP_PAYLOAD, NOTICE, PIECE, REPORT
from videocodec.live.playout import Habits
from videocodec.live.receiving_end import ReceivingEnd
from videocodec.live.sending_end import SendingEnd
from videocodec.live.tunnel import Caller, Connection, Listener
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.runtime.threads import ONE_THREAD

KEY = bytes(range(32))
FRAMES = clips.drifting(20)
FRAME_MS, STEP_MS, DELAY_MS = 40, 5, 20


def address(port):
    """Only a label: nothing here has a socket."""
    return Address(socket.AF_INET, ("127.0.0.1", port))


class Scenario:
    """Starts with both ends. `meddle` turns each datagram into those that travel, with delays."""

    def __init__(self, offset_ms=0.0, drift=0.0, bitrate=40_000):
        self.now_ms, self.meddle = 0, lambda datagram, forward: [(datagram, 0)]
        self.sender_at, self.receiver_at = address(1), address(2)
        self.packets, self.seen, self.arrivals, self.recorded = {}, [], [], []
        self._clock = lambda: offset_ms + self.now_ms * (1 + drift)  # the receiver's
        self._bitrate, self._travelling, self._order = bitrate, [], itertools.count()
        self.start_sender()
        self.start_receiver()

    def start_sender(self):
        self.sender = SendingEnd(KEY, [address(2)], FRAME_MS, 1, None)
        self._encoder = SteerableEncoder(clips.SMALL, self._bitrate, group=1, keyint="none")
        self._encoder.set_effort("fast", 0.3)
        self._audience, self._frame = None, 0

    def start_receiver(self):
        self.receiver = ReceivingEnd(KEY, self._decode)

    def run(self, duration_ms):
        """Returns whether each frame time had a new picture. None may be a wrong one."""
        first = len(self.seen)
        for _ in range(duration_ms // STEP_MS):
            self.now_ms += STEP_MS
            self._deliver()
            if self.sender:
                self._code()
                self._send(self.sender.poll(self.now_ms), self.sender_at, True)
            if self.receiver:
                self._send(self.receiver.poll(self._clock()), self.receiver_at, False)
                self._show()
        return self.seen[first:]

    def key_frames(self):
        return sum(packet.type == "I" for packet in self.packets.values())

    def _code(self):
        audience = self.sender.audience
        if not self._frame:
            self.sender.origin_ms = self.now_ms
        if not (self._frame or (audience and audience.is_ready)):
            return
        if self.now_ms < self.sender.schedule.captured_ms(self._frame):
            return
        if audience is not self._audience:
            self._steering = Steering(self._encoder, Adaptive(), audience.sender, self._bitrate)
            self._audience, audience.first = audience, self._frame
        if order := self._steering.order([self._frame], self.now_ms):
            picture = FRAMES[self._frame % len(FRAMES)]
            audience.sender.put(self._steering.code(order, [picture], self._note))
        self._frame += 1

    def _note(self, coded, packet):
        self.packets[coded.data] = packet

    def _send(self, outgoing, source, forward):
        for sent, to in outgoing:
            assert len(sent) <= LARGEST_UDP_PAYLOAD
            self.recorded += [sent] * forward
            for datagram, extra_ms in self.meddle(sent, forward):
                when = self.now_ms + DELAY_MS + extra_ms, next(self._order)
                heapq.heappush(self._travelling, (when, datagram, source, to))

    def _deliver(self):
        while self._travelling and self._travelling[0][0][0] <= self.now_ms:
            _, datagram, source, to = heapq.heappop(self._travelling)
            if self.receiver and to == self.receiver_at:
                self.receiver.receive(datagram, source, self._clock())
            elif self.sender and to == self.sender_at:
                self.sender.receive(datagram, source, self.now_ms)

    def _decode(self, released):
        stream, coded, now_ms = released
        picture = stream.decoder.decode(coded, ONE_THREAD)
        assert picture == self.packets[coded.data].decoded
        stream.receiver.held = stream.decoder.held
        stream.playout.note_picture(coded.frame, picture, now_ms, coded.is_starved)

    def _show(self):
        if self.receiver.streams:
            playout = self.receiver.streams[-1].playout
            while slot := playout.take(self._clock(), Habits()):
                self.seen.append(slot.picture is not None)
            self.arrivals += playout.settled(self._clock())


@pytest.fixture
def scenario():
    """It has played for a second."""
    scenario = Scenario(offset_ms=1e9)
    assert all(scenario.run(1100)) and len(scenario.seen) > 20
    return scenario


@pytest.mark.parametrize(("offset_ms", "drift"), [(-1e7, 0.01), (1e12, -0.01)])
def test_the_clocks_may_have_any_offset_and_drift(offset_ms, drift):
    scenario = Scenario(offset_ms, drift)
    assert all(seen := scenario.run(6000)) and len(seen) > 140
    last = scenario.arrivals[-1]
    assert last.decoded_ms - last.captured_ms == pytest.approx(DELAY_MS, abs=8)


def test_the_sender_may_start_first(caplog):
    scenario = Scenario()
    scenario.receiver = None
    scenario.run(5000)
    scenario.start_receiver()
    assert all(seen := scenario.run(1000)) and len(seen) > 12
    assert [record.message[:24] for record in caplog.records] == [
        "no answer from 127.0.0.1",
        "127.0.0.1:2 answers",
    ]


@pytest.mark.parametrize("end", ["sender", "receiver"])
@pytest.mark.parametrize("pause_ms", [5, 3000])
def test_either_end_may_start_again(scenario, end, pause_ms):
    setattr(scenario, end, None)
    scenario.run(pause_ms)
    getattr(scenario, f"start_{end}")()
    scenario.run(1500)
    assert scenario.run(400) == [True] * 10
    assert scenario.key_frames() == 2 - (end == "sender")  # whose first packet is the same again


@pytest.mark.parametrize(("end", "longest_ms"), [("sender_at", 0), ("receiver_at", 1500)])
def test_either_end_may_change_its_address(scenario, end, longest_ms):
    setattr(scenario, end, address(3))
    seen = scenario.run(2500)
    assert seen.count(False) * FRAME_MS <= longest_ms and all(seen[-10:])
    assert scenario.key_frames() == 1


@pytest.mark.parametrize("ways", [[True], [False], [True, False]], ids=["there", "back", "both"])
@pytest.mark.parametrize("outage_ms", [1000, 12_000])
def test_an_outage_is_told_of_and_needs_no_key_frame(scenario, caplog, ways, outage_ms):
    scenario.meddle = lambda datagram, forward: [] if forward in ways else [(datagram, 0)]
    scenario.run(outage_ms + 100)
    assert caplog.records and not scenario.sender.is_connected
    scenario.meddle = lambda datagram, forward: [(datagram, 0)]
    scenario.run(500)
    assert scenario.run(400) == [True] * 10
    assert scenario.key_frames() == 1


def test_the_rate_comes_back_on_a_longer_route():
    scenario = Scenario(bitrate=100_000)
    scenario.run(1000)
    scenario.meddle = lambda datagram, forward: [(datagram, 200)]
    scenario.run(13_000)
    assert all(scenario.run(1000))
    assert scenario.arrivals[-1].size > 300


def test_jitter_drops_nothing_and_nothing_is_sent_again():
    chance, scenario = random.Random(0), Scenario(bitrate=400_000)
    scenario.meddle = lambda datagram, forward: [(datagram, chance.uniform(0, 15))]
    assert all(seen := scenario.run(1200)) and len(seen) > 20
    assert scenario.receiver.dropped.stale == scenario.sender.packet_counts.resent == 0


def test_an_overtaken_datagram_takes_back_neither_an_address_nor_a_notice(scenario):
    held = []
    scenario.meddle = lambda datagram, forward: held.append(datagram) or [] if forward else []
    scenario.run(550)
    scenario.meddle = lambda datagram, forward: [(datagram, 0)]
    scenario.sender_at, scenario.sender.end = address(3), 1000
    scenario.run(100)
    accepted = scenario.receiver.datagrams
    for datagram in held:
        scenario.receiver.receive(datagram, address(1), 1e9 + scenario.now_ms)
    assert scenario.receiver.datagrams == accepted + len(held)
    assert scenario.receiver.peer == address(3)
    assert scenario.receiver.streams[-1].playout.timing.end == 1000


def test_the_receiver_counts_a_starved_frame_as_a_freeze(monkeypatch):
    repeat_from(monkeypatch, 5)
    seen = Scenario().run(600)
    assert seen[:10] == [True] * 5 + [False] * 5


def test_meddling_is_counted_and_shows_no_wrong_picture(scenario):
    chance, counts = random.Random(1), {"invalid": 0, "doubled": 0}

    def meddle(datagram, forward):
        damaged = bytearray(datagram)
        damaged[chance.randrange(len(damaged))] ^= 1 << chance.randrange(8)
        bad = [bytes(damaged), chance.randbytes(len(datagram)), datagram[:-1], b""]
        counts["invalid"] += len(bad) * forward
        counts["doubled"] += forward
        late_ms = 50 * (chance.random() < 0.05)
        return [*((each, 0) for each in bad), (datagram, late_ms), (datagram, late_ms + 5)]

    scenario.meddle = meddle
    seen = scenario.run(3000)
    scenario.meddle = lambda datagram, forward: [(datagram, 0)]
    scenario.run(100)
    assert all(seen)
    assert scenario.receiver.dropped.invalid == counts["invalid"]
    assert scenario.receiver.dropped.stale == counts["doubled"]


def test_a_recording_of_a_connection_gets_no_reply_and_no_picture(scenario):
    receiver, pictures = scenario.receiver, []
    scenario.sender = None
    scenario.run(70_000)
    accepted = receiver.datagrams
    restarted = ReceivingEnd(KEY, pictures.append)
    for end, welcomes in (receiver, 0), (restarted, 1):
        for datagram in scenario.recorded:
            end.receive(datagram, address(9), 2e9)
        assert len(end.poll(2e9)) == welcomes
    assert (receiver.datagrams, restarted.datagrams, pictures) == (accepted, 0, [])


@pytest.mark.fuzz
def test_strangers_get_no_reply_and_take_no_memory(scenario):
    chance, stranger = random.Random(fuzzing.SEED), Caller(bytes(32))
    scenario.run(5)
    ends, count = (scenario.receiver, scenario.sender), fuzzing.cases(1500)

    def bother():
        for _ in range(count):
            true = chance.choice(scenario.recorded)
            foreign = true[: chance.randrange(len(true))] + chance.randbytes(
                chance.randrange(3) * 9
            )
            for end in ends:
                end.receive(stranger.hello() if chance.random() < 0.02 else foreign, address(9), 0)

    tracemalloc.start()
    bother()
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 20_000
    assert [end.dropped.invalid for end in ends] == [count, count]
    assert all(to != address(9) for end in ends for _, to in end.poll(2e9))


def mutated(chance, message):
    data = bytearray(message)
    for _ in range(chance.randrange(3)):
        at = chance.randrange(min(len(data), 40) + 1)
        data[at : at + chance.choice([1, 4, 8])] = chance.choice(
            [chance.randbytes(1), chance.randbytes(4), b"\xff" * 4, b"\x7f\xf0" + bytes(6), b""]
        )
    return bytes(data)


def said_in_a_second(monkeypatch, kinds):
    """Sound messages of these kinds, as they are before encryption."""
    said, seal = [], Connection.seal
    with monkeypatch.context() as patch:
        patch.setattr(
            Connection, "seal", lambda c, message: said.append(message) or seal(c, message)
        )
        Scenario().run(1000)
    return [message for message in said if message[:1] in kinds]


@pytest.mark.fuzz
def test_a_sender_with_the_key_may_say_anything(monkeypatch):
    chance, sound = random.Random(fuzzing.SEED), said_in_a_second(monkeypatch, (PIECE, NOTICE))
    pictures = []

    def decode(released):
        with contextlib.suppress(StreamError):
            pictures.append(released.stream.decoder.decode(released.coded, ONE_THREAD))
            released.stream.playout.note_picture(released.coded.frame, pictures[-1], now_ms)

    for _ in range(fuzzing.cases(1500) // len(sound) + 1):
        caller, end = Caller(KEY), ReceivingEnd(KEY, decode)
        end.receive(caller.hello(), address(1), 0)
        caller.open(end.poll(0)[0].datagram)
        for now_ms, message in zip(itertools.count(100, 30), sound):
            end.receive(caller.connection.seal(mutated(chance, message)), address(1), now_ms)
            assert all(len(each.datagram) <= LARGEST_UDP_PAYLOAD for each in end.poll(now_ms))
            playout = end.streams[-1].playout
            slots = iter(lambda: playout.take(now_ms, Habits(smooth=True)), None)  # noqa: B023
            assert len(list(itertools.islice(slots, 70_000))) < 70_000
    assert pictures


@pytest.mark.fuzz
def test_a_receiver_with_the_key_may_say_anything(monkeypatch):
    chance, sound = random.Random(fuzzing.SEED), said_in_a_second(monkeypatch, (REPORT, ANSWER))
    for _ in range(fuzzing.cases(600) // len(sound) + 1):
        scenario, listener = Scenario(), Listener(KEY)
        scenario.receiver = None
        (hello,) = scenario.sender.poll(0)
        scenario.sender.receive(listener.welcome(hello.datagram, 0), address(2), 0)
        listener.open(scenario.sender.poll(0)[0].datagram, 0)
        for message in sound:
            datagram = listener.connection.seal(mutated(chance, message))
            scenario.sender.receive(datagram, address(2), scenario.now_ms)
            scenario.run(15)
        assert scenario.sender.dropped.invalid
