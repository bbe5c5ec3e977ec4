"""Logistic mixing, as in the PAQ compressors, for contexts that are too many to list.

Each context is hashed to a *counter* of the chance of a 1. The counters' log-odds are summed with
weights that are learnt too. So a context that was seen only once can come to be believed.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Grid, Int32Stack
from videocodec.rdv.syntax.bits import LOGIT_LIMIT, PROBABILITY, BitCoder, code_at_odds

_MOST_INPUTS = 16
_FACTOR = 0x2545F4914F6CDD1D
_MOST_USES = 255
_WEIGHT_BITS = 16
_FIRST_WEIGHT, _HEAVIEST = 0x3000, 1 << 22
_RATE_BITS = 12
_SHARES = 2**17 // (2 * np.arange(_MOST_USES + 1) + 3)  # of its error, that a counter moves by
_TRUST = np.searchsorted([1, 2, 3, 5, 9, 20, 60], np.arange(_MOST_USES + 1), "right")
# By a chance in 4096ths.
_LOGITS = np.searchsorted(PROBABILITY, 8 * np.arange(4096) + 4) - LOGIT_LIMIT


class Mixer(NamedTuple):
    counters: Int32Grid  # by input and hash: a chance in 2**22ths less a half, then 8 bits of uses
    weights: Int32Stack  # by set, input and trust

    @classmethod
    def new(cls, inputs: int, sets: int, hash_bits: int) -> "Mixer":
        weights = np.full((sets, inputs, 8), _FIRST_WEIGHT, np.int32)
        return cls(np.zeros((inputs, 1 << hash_bits), np.int32), weights)


@inline
def hashed(key: int) -> int:
    """32 bits."""
    return key * _FACTOR >> 32 & 0xFFFFFFFF


@subkernel
def code_mixed(coder: BitCoder, mixer: Mixer, chosen: int, keys: tuple[int, ...], bit: int) -> int:
    """Code a bit by one context for each input, and the `chosen` set of weights."""
    counters, weights, total = mixer.counters, mixer.weights[chosen], 0
    places, logits = v.scratch(_MOST_INPUTS, np.int64), v.scratch(_MOST_INPUTS, np.int64)
    for index, key in enumerate(keys):
        places[index] = hashed(key) * counters.shape[1] >> 32
        counter = counters[index, places[index]]
        logits[index] = _LOGITS[2048 + (counter >> 18)]
        total += logits[index] * weights[index, _TRUST[counter & _MOST_USES]]
    logit = min(max(total >> _WEIGHT_BITS, -LOGIT_LIMIT), LOGIT_LIMIT)
    bit = code_at_odds(coder, logit, bit)
    error = (bit << 15) - PROBABILITY[LOGIT_LIMIT + logit]
    for index in range(len(keys)):
        counter = counters[index, places[index]]
        chance, uses = counter >> 8, counter & _MOST_USES
        weight = weights[index, _TRUST[uses]]
        weight += error * logits[index] + (1 << _RATE_BITS - 1) >> _RATE_BITS
        weights[index, _TRUST[uses]] = min(max(weight, -_HEAVIEST), _HEAVIEST)
        chance += ((bit << 22) - (1 << 21) - bit - chance) * _SHARES[uses] >> 16
        counters[index, places[index]] = chance << 8 | min(uses + 1, _MOST_USES)
    return bit
