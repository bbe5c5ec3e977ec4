"""The handshake and the encrypted connection, each side driven by hand."""

import hashlib
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from videocodec.errors import StreamError
from videocodec.live import noise
from videocodec.live.tunnel import SILENCE_MS, Caller, Listener, ReplayWindow, StaleError

KEY = bytes(range(32))


def connect(caller, listener, now_ms=0):
    """Returns all that the caller sent."""
    hello = caller.hello()
    assert caller.open(listener.welcome(hello, now_ms)) == b""
    first = caller.connection.seal(b"first")
    assert listener.open(first, now_ms) == b"first"
    return hello, first


@pytest.fixture
def pair():
    caller, listener = Caller(KEY), Listener(KEY)
    return caller, listener, *connect(caller, listener)


def test_the_handshake_gives_the_bytes_of_another_implementation_of_noise(monkeypatch):
    """The hash is of what the package noiseprotocol 0.3.1 makes from the same inputs."""
    secrets = (X25519PrivateKey.from_private_bytes(byte * 32) for byte in (b"\x11", b"\x22"))
    monkeypatch.setattr(noise, "X25519PrivateKey", SimpleNamespace(generate=secrets.__next__))
    initiation = noise.Initiation(KEY, b"prologue", b"hello")
    response, theirs = noise.Invitation(KEY, b"prologue", initiation.message).respond(b"welcome")
    ours = initiation.complete(response)
    sealed = [ours.outgoing.encrypt(n, plain, b"") for n, plain in enumerate([b"one", b"two"])]
    said = [initiation.message, response, *sealed, theirs.outgoing.encrypt(0, b"back", b"")]
    assert (theirs.peer_payload, ours.peer_payload) == (b"hello", b"welcome")
    assert hashlib.sha256(b"".join(said)).hexdigest() == (
        "1ce94e532fad4da5efb97be96963ed4d505eaff322196ff164925389533384df"
    )


def test_one_message_never_looks_the_same_twice():
    sealed = []
    for _ in range(2):
        caller, listener = Caller(KEY), Listener(KEY)
        connect(caller, listener)
        for end in (caller, listener) * 2:
            sealed.append(end.connection.seal(b"a secret picture"))
    assert len({datagram[-32:-16] for datagram in sealed}) == 8
    assert not any(b"secret" in datagram for datagram in sealed)


def test_another_key_gets_no_answer():
    with pytest.raises(StreamError):
        Listener(KEY).welcome(Caller(bytes(32)).hello(), 0)


def test_a_welcome_is_no_larger_than_its_hello():
    hello = Caller(KEY).hello()
    assert len(Listener(KEY).welcome(hello, 0)) <= len(hello)


def test_no_changed_or_cut_datagram_passes_or_spoils_the_true_one():
    caller, listener = Caller(KEY), Listener(KEY)

    def only_intact(datagram, take):
        for place in range(len(datagram)):
            flipped = bytearray(datagram)
            flipped[place] ^= 1 << place % 8
            for damaged in bytes(flipped), datagram[:place], datagram + b"\0":
                with pytest.raises(StreamError):
                    take(damaged)
        return take(datagram)

    welcome = only_intact(caller.hello(), lambda hello: listener.welcome(hello, 0))
    only_intact(welcome, caller.open)
    assert only_intact(caller.connection.seal(b"a"), lambda data: listener.open(data, 0)) == b"a"
    assert only_intact(listener.connection.seal(b"b"), caller.open) == b"b"


def test_overtaken_datagrams_pass_and_doubled_and_reflected_ones_are_dropped(pair):
    caller, listener, hello, first = pair
    second, third = (caller.connection.seal(message) for message in (b"2", b"3"))
    assert [listener.open(datagram, 0) for datagram in (third, second)] == [b"3", b"2"]
    for datagram in first, second, third:
        with pytest.raises(StaleError):
            listener.open(datagram, 0)
    with pytest.raises(StaleError):
        listener.welcome(hello, 10 * SILENCE_MS)
    with pytest.raises(StreamError):
        caller.open(caller.connection.seal(b"our own"))


@given(st.lists(st.integers(-3000, 3000) | st.integers(-5, 5) | st.just(2**39), max_size=60))
def test_the_replay_window_admits_each_recent_counter_once(steps):
    window, admitted, counter = ReplayWindow(), {-1}, 0
    for step in steps:
        counter = max(counter + step, 0)
        if counter in admitted or counter <= max(admitted) - 2048:
            with pytest.raises(StaleError):
                window.admit(counter)
        else:
            window.admit(counter)
            assert window.was_overtaken == (counter < max(admitted))
            admitted.add(counter)


def test_a_recorded_connection_does_not_open_a_new_listener(pair):
    _, _, hello, first = pair
    listener = Listener(KEY)
    listener.welcome(hello, 0)
    with pytest.raises(StreamError):
        listener.open(first, 0)
    assert listener.connection is None


def test_a_second_sender_waits_for_silence_and_the_first_may_call_at_any_time(pair):
    caller, listener, *_ = pair
    identity, second = listener.connection.peer, Caller(KEY)
    with pytest.raises(StreamError):
        connect(second, listener, SILENCE_MS - 1)
    connect(caller, listener, 1)
    assert listener.connection.peer == identity
    connect(second, listener, SILENCE_MS + 1)
    assert listener.connection.peer != identity


def test_a_round_trip_may_be_longer_than_the_time_between_calls():
    caller, listener = Caller(KEY), Listener(KEY)
    first, *later = [listener.welcome(caller.hello(), 0) for _ in range(8)]
    caller.open(first)
    with pytest.raises(StreamError):
        caller.open(later[0])
    assert listener.open(caller.connection.seal(b"a"), 0) == b"a"
