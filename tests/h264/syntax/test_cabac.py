"""The arithmetic coder, against the decoder of clause 9.3.3.2 written out plainly."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pytest

from videocodec.h264.syntax import cabac
from videocodec.h264.syntax.cabac import Cabac
from videocodec.h264.syntax.tables import RANGE_OF_LEAST_PROBABLE, STATE_AFTER_LEAST_PROBABLE
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int64Grid, UInt8Row

BYPASS = -1


@kernel
def code_all(coders: Annotated[Sequence[Cabac], 1], bins: Int64Grid, stream: UInt8Row) -> int:
    coder, size = coders[0], 0
    cabac.start(coder)
    for index in range(len(bins)):
        if bins[index, 0] == BYPASS:
            cabac.code_bypass(coder, bins[index, 1])
        else:
            coder.cost += cabac.cost_of(coder, bins[index, 0], bins[index, 1])
            cabac.write_bin(coder, bins[index, 0], bins[index, 1])
        size = cabac.drain(coder, stream, size)
    cabac.code_termination(coder, 1)
    return cabac.drain(coder, stream, size)


class PlainDecoder:
    def __init__(self, data, states):
        self.bits = iter(np.unpackbits(data).tolist())
        self.contexts = [divmod(int(state), 2) for state in states]
        self.range, self.offset = 510, 0
        for _ in range(9):
            self.read()

    def read(self):
        self.offset = 2 * self.offset + next(self.bits)

    def bypass(self):
        self.read()
        bit = int(self.offset >= self.range)
        self.offset -= bit * self.range
        return bit

    def decision(self, context):
        state, bit = self.contexts[context]
        rarer = int(RANGE_OF_LEAST_PROBABLE[state, (self.range >> 6) & 3])
        self.range -= rarer
        self.contexts[context] = min(state + 1, 62), bit
        if self.offset >= self.range:
            self.contexts[context] = STATE_AFTER_LEAST_PROBABLE[state], bit ^ (state == 0)
            self.offset, self.range, bit = self.offset - self.range, rarer, 1 - bit
        while self.range < 256:
            self.range *= 2
            self.read()
        return bit


def coded(bins):
    coders, stream = Cabac.row(), np.zeros(len(bins) + 8, np.uint8)
    coders[0].states[:] = cabac.starting_states(1, 30)
    size = code_all(coders, bins, stream)
    return stream[:size], coders[0]


def random_bins(count, ones, bypassed, seed):
    random = np.random.default_rng(seed)
    contexts = np.where(random.random(count) < bypassed, BYPASS, random.integers(40, 50, count))
    return np.stack([contexts, random.random(count) < ones], axis=1).astype(np.int64)


@pytest.mark.parametrize("count", [0, 1, 7, 3000])
@pytest.mark.parametrize(("ones", "bypassed"), [(0.5, 0.2), (0.03, 0), (0.99, 0.9)])
def test_a_plain_decoder_reads_every_bin_and_ends_at_the_stop_bit(count, ones, bypassed):
    bins = random_bins(count, ones, bypassed, count)
    data, _ = coded(bins)
    decoder = PlainDecoder(data, cabac.starting_states(1, 30))
    read = [decoder.bypass() if each == BYPASS else decoder.decision(each) for each in bins[:, 0]]
    assert read == bins[:, 1].tolist()
    assert decoder.offset >= decoder.range - 2
    rest = list(decoder.bits)
    assert len(rest) < 8
    assert not any(rest)
    assert np.unpackbits(data)[-1 - len(rest)] == 1


@pytest.mark.parametrize("ones", [0.5, 0.1])
def test_counted_costs_are_those_of_the_real_bytes(ones):
    data, coder = coded(random_bins(20_000, ones, 0, seed=1))
    assert coder.cost / cabac.COST_PER_BIT == pytest.approx(8 * len(data), rel=0.01)
