"""Addresses, keys, and the refusal of an open link. No socket is made, and no name looked up."""

import socket

import pytest

import videocodec
from videocodec.errors import InputError
from videocodec.live.addresses import parse_place, read_key

OUTSIDE = ["0.0.0.0:7400", "[::]:7400", "192.0.2.1:7400", "[2001:db8::1]:7400", "mixed.test:7400"]
NAMES = {"mixed.test": ["127.0.0.1", "192.0.2.1"], "home.test": ["::1", "127.0.0.1"]}


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    real = socket.getaddrinfo

    def numeric_only(host, port, type):
        hosts = NAMES.get(host, [host])
        return [
            each for one in hosts for each in real(one, port, 0, type, 0, socket.AI_NUMERICHOST)
        ]

    def no_socket(*_):
        pytest.fail("a socket was made")

    monkeypatch.setattr(socket, "getaddrinfo", numeric_only)
    monkeypatch.setattr(socket, "socket", no_socket)


@pytest.mark.parametrize("address", OUTSIDE)
def test_an_address_other_than_loopback_needs_a_key(run, source, address):
    for outcome in (
        run("send-video", "a.y4m", "--to", address),
        run("receive-video", "--listen", address, "-o", "seen.y4m"),
        run("receive-video", "--listen", address),
    ):
        assert "needs --key-file, or --insecure" in outcome.error
    with pytest.raises(InputError, match="not a loopback address"):
        next(videocodec.receive_frames(address))
    with pytest.raises(InputError, match="not a loopback address"):
        videocodec.send_video(source, address)


@pytest.mark.parametrize("address", OUTSIDE)
def test_a_key_or_insecure_lifts_the_rule(folder, address):
    from videocodec.api.receiving import find_station
    from videocodec.api.sending import check_destination

    (folder / "key").write_bytes(bytes(range(32)))
    for key_file, insecure in ("key", False), (None, True):
        check_destination(address, key_file, insecure)
        assert find_station(address, key_file, insecure).address.location[1] == 7400


def test_both_ends_take_a_names_ipv4_address_first():
    addresses = parse_place("home.test:1", loopback_only=True).resolve()
    assert list(map(str, addresses)) == ["127.0.0.1:1", "[::1]:1"]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        *(
            (text, "is not HOST:PORT")
            for text in ("7400", ":7400", "::1:7400", "a:65536", "a:", "")
        ),
        ("127.0.0.1:0", "port 0"),
        ("nowhere.test:1", "cannot find nowhere.test"),
        ("a" * 99 + ":1", "cannot find"),
    ],
)
def test_a_senseless_address_is_refused(run, source, address, cause):
    assert cause in run("send-video", "a.y4m", "--to", address).error


def test_every_byte_of_a_key_file_counts(folder):
    for name in "ab":
        (folder / name).write_bytes(bytes(100_000) + name.encode())
    assert len({read_key("a"), read_key("b"), read_key(None)}) == 3


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("short", "has 31 bytes"),
        ("none", "cannot read"),
        (".", "cannot read"),
        ("/dev/zero", "dev"),
    ],
)
def test_a_bad_key_file_is_refused(run, folder, name, cause):
    (folder / "short").write_bytes(bytes(31))
    assert cause in run("receive-video", "--listen", "127.0.0.1:0", "--key-file", name).error


def test_no_output_replaces_the_key(run, folder, source):
    (folder / "key").write_bytes(bytes(32))
    options = "--key-file", "key", "--log", "key", "--overwrite"
    assert "also the input" in run("send-video", "a.y4m", "--to", "[::1]:1", *options).error
    assert "also the input" in run("receive-video", "--listen", "[::1]:1", *options).error
