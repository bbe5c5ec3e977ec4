"""Quantiser units: an index for each plane's 8x8 subbands, and an offset for each region."""

import numpy as np

from videocodec.coding import contexts
from videocodec.coding.bits import BitCoder, code_bit, code_signed
from videocodec.coding.transform import LARGEST, SMALLEST
from videocodec.kernels import subkernel
from videocodec.kernels.arrays import Int32Grid, Int32Stack

INDICES_PER_OCTAVE = 8
FINEST_UNIT = 1 / 16  # in 8-bit levels; fine enough to give every pixel back
COARSEST_INDEX = 119
INDICES_PER_OFFSET = 2
WIDEST_OFFSET = 12

_OCTAVE = np.array([256, 279, 304, 332, 362, 395, 431, 470])
_INDICES = np.arange(COARSEST_INDEX + 1)
UNITS = (_OCTAVE[_INDICES % 8] << _INDICES // 8).astype(np.int32)  # in 64ths of a sample
UNIT_BITS = 6
REGION_GAIN_BITS = 11
REGION_GAINS = UNITS[: (2 * WIDEST_OFFSET + 1) * INDICES_PER_OFFSET : INDICES_PER_OFFSET].copy()


def _subbands() -> Int32Grid:
    """By size: the 8x8 frequency cell that each coefficient falls in."""
    table = np.zeros((LARGEST + 1, 1024), np.int32)
    for log_size in range(SMALLEST, LARGEST + 1):
        cell = np.arange(1 << log_size) * 8 >> log_size
        table[log_size, : 4**log_size] = (8 * cell[:, None] + cell).ravel()
    return table


SUBBAND = _subbands()


@subkernel
def fill_units(indices: Int32Grid, units: Int32Stack) -> None:
    """The unit of every coefficient, by plane and block size."""
    for plane in range(len(indices)):
        for log_size in range(SMALLEST, LARGEST + 1):
            for place in range(1 << 2 * log_size):
                units[plane, log_size, place] = UNITS[indices[plane, SUBBAND[log_size, place]]]


@subkernel
def code_indices(coder: BitCoder, earlier: Int32Grid, indices: Int32Grid) -> None:
    """Code each plane's table as a shift of its earlier one, or anew by neighbouring subbands."""
    for plane in range(len(indices)):
        shift = code_signed(coder, contexts.INDEX_SHIFT, indices[plane, 0] - earlier[plane, 0])
        reshaped = False
        for band in range(64):
            reshaped |= indices[plane, band] != earlier[plane, band] + shift
        reshaped = code_bit(coder, (contexts.RESHAPED,), reshaped) != 0
        for band in range(64):
            index = earlier[plane, band] + shift
            if reshaped and band:
                index = indices[plane, band - 1 if band & 7 else band - 8]
                index += code_signed(coder, contexts.INDEX_CHANGE, indices[plane, band] - index)
            indices[plane, band] = min(max(index, 0), COARSEST_INDEX)
