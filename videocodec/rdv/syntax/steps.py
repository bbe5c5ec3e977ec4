"""Quantiser steps: a QP for each of a plane's 8x8 subbands, and a QP offset for each region."""

import numpy as np

from videocodec.kernels import subkernel
from videocodec.kernels.arrays import Int32Grid, Int32Stack
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_signed

QPS_PER_OCTAVE = 8
FINEST_UNIT = 1 / 16  # in 8-bit levels; fine enough to give every pixel back
COARSEST_QP = 119
QPS_PER_OFFSET = 2
WIDEST_OFFSET = 12

_OCTAVE = np.array([256, 279, 304, 332, 362, 395, 431, 470])
_QPS = np.arange(COARSEST_QP + 1)
UNITS = (_OCTAVE[_QPS % 8] << _QPS // 8).astype(np.int32)  # in 64ths of a sample
UNIT_BITS = 6
REGION_GAIN_BITS = 11
REGION_GAINS = UNITS[: (2 * WIDEST_OFFSET + 1) * QPS_PER_OFFSET : QPS_PER_OFFSET].copy()


def _subbands() -> Int32Grid:
    """By size: the 8x8 frequency cell that each coefficient falls in."""
    table = np.zeros((MAX_LOG_SIZE + 1, 1024), np.int32)
    for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
        cell = np.arange(1 << log_size) * 8 >> log_size
        table[log_size, : 4**log_size] = (8 * cell[:, None] + cell).ravel()
    return table


SUBBAND = _subbands()
# In `Canvas.units`, as size and place: an 8x8 block's coefficients [1, 1] and [2, 2].
LOW_SUBBAND, MIDDLE_SUBBAND = (3, 9), (3, 18)


@subkernel
def fill_units(qps: Int32Grid, units: Int32Stack) -> None:
    """The unit of every coefficient, by plane and block size."""
    for plane in range(len(qps)):
        for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
            for place in range(1 << 2 * log_size):
                units[plane, log_size, place] = UNITS[qps[plane, SUBBAND[log_size, place]]]


@subkernel
def code_qps(coder: BitCoder, earlier: Int32Grid, qps: Int32Grid) -> None:
    """Code each plane's table as a shift of its earlier one, or anew by neighbouring subbands."""
    for plane in range(len(qps)):
        shift = code_signed(coder, contexts.QP_SHIFT, qps[plane, 0] - earlier[plane, 0])
        reshaped = False
        for band in range(64):
            reshaped |= qps[plane, band] != earlier[plane, band] + shift
        reshaped = code_bit(coder, (contexts.RESHAPED,), reshaped) != 0
        for band in range(64):
            qp = earlier[plane, band] + shift
            if reshaped and band:
                qp = qps[plane, band - 1 if band & 7 else band - 8]
                qp += code_signed(coder, contexts.QP_CHANGE, qps[plane, band] - qp)
            qps[plane, band] = min(max(qp, 0), COARSEST_QP)
