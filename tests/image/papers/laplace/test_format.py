"""docs/reference/format-rdi.md as plain Python, against the real decoder."""

from itertools import count

import numpy as np
import pytest

from tests.image.pictures import photograph
from tests.plain.bits import Reader
from videocodec import decode_image, encode_image
from videocodec.image import container
from videocodec.image.blocks import ZIGZAG
from videocodec.rdv.syntax import varint

MATRICES = [
    [[16384, 20066, 11585], [16384, 0, -23170], [16384, -20066, 11585]],
    [[16384, 0, 22970], [16384, -5638, -11700], [16384, 29032, 0]],
]
SIXTEENTHS = [round(4096 * 2 ** (n / 16)) for n in range(16)]
BASIS = np.rint(8192 * np.cos(np.outer(range(8), range(1, 16, 2)) * np.pi / 16)).astype(int)
BASIS[0] = 5793


def rounded(value, places):
    return (value + 2 ** (places - 1)) >> places


def signed(value, size):
    return value if 2 * value >= 2**size else value - 2**size + 1


def log(number):
    return (number**256).bit_length() if number < 256 else log(number >> 1) + 256


def huffman_table(reader):
    table, word = {}, 0
    for length, number in enumerate(reader.take(16), 1):
        for symbol in reader.take(number):
            table[f"{word:0{length}b}"], word = symbol, word + 1
        word *= 2
    return table


def read_huffman(reader, levels, active):
    tables = [huffman_table(reader) for _ in range(min(2 * len(levels), 4))]
    stream = iter("".join(f"{byte:08b}" for byte in reader.rest()))

    def symbol(table, word=""):
        return table[word] if word in table else symbol(table, word + next(stream))

    def value(size):
        return signed(int("0" + "".join(next(stream) for _ in range(size)), 2), size)

    for index, plane in enumerate(levels):
        dc, ac = tables[2:] if index else tables[:2]
        for block in plane:
            block[0], place = value(symbol(dc)), 0
            while place < 63 and (pair := symbol(ac)):
                place += pair // 16 + 1
                block[place] = value(pair % 16)
    return False


def read_arithmetic(reader, levels, active):
    plain_dc = reader.number()
    sent = [[reader.number() for _ in range(reader.number())] for _ in active]
    coder = Reader(reader.rest())
    for (plane, band), nonzero in zip(active, sent, strict=True):
        counts = [len(levels[plane]) - sum(nonzero), *nonzero]
        for block in levels[plane]:
            for size in count():
                if not (larger := sum(counts[size + 1 :])):
                    break
                coder.weights[0] = (log(larger) - log(counts[size])) * 45426
                if counts[size] and not coder.bit(0):
                    break
            counts[size] -= 1
            block[band] = signed(coder.raw(size), size)
    return plain_dc


def doubled(line):
    p = np.pad(line, 2, "edge")
    even = -3 * p[:-4] + 29 * p[1:-3] + 111 * p[2:-2] - 9 * p[3:-1]
    odd = -9 * p[1:-3] + 111 * p[2:-2] + 29 * p[3:-1] - 3 * p[4:]
    return rounded(np.column_stack([even, odd]).ravel(), 7)


def decode(payload, shape, read_levels):
    reader, (height, width) = varint.Reader(payload), shape[:2]
    matrix, shapes = [[16384]], [(height, width)]
    if len(shape) == 3:
        kind, halved = divmod(reader.number(), 2)
        sent = np.frombuffer(reader.take(9 * (kind == 2)), np.int8).astype(int)
        matrix = 256 * sent.reshape(3, 3) if kind == 2 else MATRICES[kind]
        shapes += [((height + halved) >> halved, (width + halved) >> halved)] * 2
    means = np.frombuffer(reader.take(len(shapes)), np.int8).tolist()
    flags = np.unpackbits(np.frombuffer(reader.take(8 * len(shapes)), np.uint8))
    active = np.argwhere(flags.reshape(-1, 64)).tolist()
    *codes, trim = reader.take(len(active) + 1)
    steps = np.zeros((len(shapes), 64), int)
    for (plane, band), code in zip(active, codes, strict=True):
        steps[plane, band] = (SIXTEENTHS[code % 16] << code // 16) * (4096 + trim) // 4096
    levels = [np.zeros((-(-rows // 8) * -(-columns // 8), 64), int) for rows, columns in shapes]
    plain_dc = read_levels(reader, levels, active)

    planes = []
    for index, (blocks, (rows, columns)) in enumerate(zip(levels, shapes, strict=True)):
        if index or not plain_dc:
            blocks[:, 0] = blocks[:, 0].cumsum()
        natural = (blocks * steps[index])[:, np.argsort(ZIGZAG)].reshape(-(-rows // 8), -1, 8, 8)
        samples = rounded(BASIS.T @ rounded(natural @ BASIS, 14), 24) + 16 * means[index]
        plane = np.block([list(row) for row in samples])[:rows, :columns].clip(-8176, 8176)
        if index and halved:
            plane = np.apply_along_axis(doubled, 0, np.apply_along_axis(doubled, 1, plane))
        planes.append(plane[:height, :width])
    mixed = rounded(np.einsum("ck,kyx->yxc", matrix, planes), 14)
    return (rounded(mixed, 4) + 128).clip(0, 255).reshape(shape)


@pytest.mark.parametrize("read_levels", [read_huffman, read_arithmetic])
@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (photograph(21, 35), {"size": 900}),
        (photograph(21, 35), {"size": 2500, "color": "klt", "chroma": "444"}),
        (photograph(1, 9), {"size": 300, "color": "ycbcr"}),
        (photograph(150, 150)[..., 0], {"size": 700, "open_loop": True}),
    ],
)
def test_the_format_as_written_down_gives_the_same_pixels(read_levels, pixels, options):
    method = read_levels.__name__.replace("read_", "laplace-")
    data = encode_image(pixels, method=method, **options)
    plain = decode(container.unpack(data)[1], pixels.shape, read_levels)
    np.testing.assert_array_equal(plain, decode_image(data))
