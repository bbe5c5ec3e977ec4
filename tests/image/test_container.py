import tracemalloc
import zlib

import pytest

from videocodec.errors import StreamError
from videocodec.image import container
from videocodec.image.methods import RDI_METHODS
from videocodec.rdv.syntax import varint

HEADER = container.Header(RDI_METHODS[2], (300, 5, 3))
FILE = container.seal(container.pack_header(HEADER) + b"payload")


def with_fields(*fields, then=b""):
    return container.seal(b"RDI" + varint.pack(*fields) + then)


def test_the_layout_is_the_documented_one():
    body = b"RDI\x01\x02\x00\x05\xac\x02payload"
    assert body + zlib.crc32(body).to_bytes(4, "little") == FILE
    assert container.unpack(FILE) == (HEADER, b"payload")


def test_methods_keep_their_numbers():
    names = ["default", "laplace-huffman", "laplace-arithmetic", "wavelet", "lapped", "jnd"]
    assert [method.name for method in RDI_METHODS][:6] == names


def test_grey_and_a_profile_come_back():
    header = container.Header(RDI_METHODS[0], (1, 65_500), b"profile" * 99)
    assert container.unpack(container.seal(container.pack_header(header))) == (header, b"")


def test_every_cut_and_every_flipped_bit_is_noticed():
    number = int.from_bytes(FILE)
    flips = [(number ^ 1 << bit).to_bytes(len(FILE)) for bit in range(8 * len(FILE))]
    for data in [*flips, *(FILE[:end] for end in range(len(FILE))), FILE + b"\0"]:
        with pytest.raises(StreamError):
            container.unpack(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"RDI\x02 and whatever comes then", "version 2"),
        (with_fields(1, 99, 0, 8, 8), "method 99"),
        (with_fields(1, 0, 9, 8, 8), "flag 0x8"),
        (with_fields(1, 0, 0, 0, 8), "no pixels"),
        (with_fields(1, 0, 0, 65_501, 1), "limit"),
        (with_fields(1, 0, 0, 9000, 9000), "80 megapixels"),
        (with_fields(1, 0, 2, 8, 8, 3, then=b"\xff\xff\xff"), "profile"),
        (b"\x89PNG", "not an .rdi"),
    ],
)
def test_a_refusal_names_its_cause(data, cause):
    with pytest.raises(StreamError, match=cause):
        container.unpack(data)


def test_a_profile_cannot_inflate_without_limit():
    bomb = zlib.compress(bytes(64 << 20), 1, -15)
    tracemalloc.start()
    with pytest.raises(StreamError, match="too large"):
        container.unpack(with_fields(1, 0, 2, 8, 8, len(bomb), then=bomb))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 << 20
