"""Interpolation and overlap against the plain decoder."""

from itertools import product

import numpy as np
import pytest

from tests.plain import motion as plain
from tests.plain.notation import limit, q
from tests.plain.quadtree import Blocks, regions, walk
from videocodec.planes.samples import motion as words
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN
from videocodec.rdv.samples.compensate import predict
from videocodec.rdv.syntax import field as fields
from videocodec.rdv.syntax.tools import Tools

EACH_FORMAT = pytest.mark.parametrize("tools", [Tools.NONE, Tools.EXTENDED])


def predicted(blocks, luma_shape, references, shift, tools):
    field = fields.new_field(luma_shape, (1, 2, 3, 4)[: len(references)], tools)
    for y, x, log_size, motion, unmerged in blocks.all:
        first, second, *_ = *(words.hypothesis(*one) for one in motion), 0
        fields.place(field, MARGIN + y, MARGIN + x, log_size, words.pair(first, second), unmerged)
    stacks = [stack.from_values(plane[None].astype(np.int16)) for plane in references]
    return stack.picture_area(predict(field, stacks, shift), references[0].shape)[0]


@pytest.mark.parametrize(
    ("tools", "halved", "sixteenths"),
    [(Tools.NONE, 1, 2), (Tools.EXTENDED, 1, 1), (Tools.EXTENDED, 0, 2)],
)
def test_every_phase_of_interpolation(tools, halved, sixteenths):
    """`sixteenths` of a sample are one step of a vector."""
    side, shift = 32 >> halved, (halved, halved)
    picture = np.random.default_rng(0).choice([DARKEST, 0, BRIGHTEST], (side, side))
    for down, across in product(range(-8, 8), repeat=2):
        blocks = Blocks()
        blocks.add(plain.Block(0, 0, 5, ((1, down, across),), False))
        moved = down * sixteenths, across * sixteenths
        value = limit(plain.interpolate(picture, 0, 0, side, side, *moved, long=not halved))
        expected = q(value, q(32767, 32767))
        assert (predicted(blocks, (32, 32), [0 * picture, picture], shift, tools) == expected).all()


@pytest.mark.parametrize("taps", [plain.SHORT_TAPS, plain.LONG_TAPS])
def test_no_filter_amplifies_a_frequency(taps):
    for row in taps.values():
        assert np.abs(np.fft.rfft(row, 256)).max() < 1.004 * sum(row)


@EACH_FORMAT
@pytest.mark.parametrize("shift", [(0, 0), (0, 1), (1, 1)], ids=str)
@pytest.mark.parametrize("shape", [(8, 8), (40, 72), (64, 24)], ids=str)
@pytest.mark.parametrize("longest", [0, 9, 400, words.LONGEST])
def test_overlapped_blocks_with_vectors_of_any_length(shift, shape, longest, tools, monkeypatch):
    rng, blocks = np.random.default_rng(longest), Blocks()

    def hypothesis():
        return int(rng.integers(4)), *rng.integers(-longest, longest + 1, 2).tolist()

    for region in regions(shape):
        for place in walk(shape, *region, lambda y, x, n: n > 3 and rng.random() < 0.5):
            motion = tuple(hypothesis() for _ in range(rng.integers(3))) or plain.STILL
            blocks.add(plain.Block(*place, motion, False))
    area = [-(-(side >> halved) // 8) * 8 for side, halved in zip(shape, shift, strict=True)]
    references = rng.integers(-20_000, 20_000, (4, *area)).clip(DARKEST, BRIGHTEST)
    expected = plain.compensate(blocks, shape, references, shift, bool(tools))
    np.testing.assert_array_equal(predicted(blocks, shape, references, shift, tools), expected)
    monkeypatch.setattr(stack, "_SAMPLES_PER_STRIP", 1)
    np.testing.assert_array_equal(predicted(blocks, shape, references, shift, tools), expected)
    assert np.abs(expected - limit(expected)).max() <= 4
