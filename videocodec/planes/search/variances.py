"""Subband variances by region, plane and subband, held in a byte each while their frame waits.

A byte is a small float with no sign: five bits of exponent and three of mantissa. That is within
7%, and finer than the allocator's table.
"""

import numpy as np

from videocodec.kernels import brief_kernel, inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, UInt8Stack

Variances = UInt8Stack

_DROPPED_BITS = 20  # of a float32
_FIRST_CODE = (127 - 10) << 3  # the top bits of 2**-10, which counts as zero


def packed(values: Float32Stack) -> Variances:
    variances = np.empty(values.shape, np.uint8)
    _pack(values, variances)
    return variances


def unpacked(variances: Variances) -> Float32Stack:
    values = np.empty(variances.shape, np.float32)
    _unpack(variances, values)
    return values


@inline
def variances_at(variances: Variances, region: int, plane: int) -> v.Vector:
    codes = v.convert(v.load(variances, (region, plane, 0), 64), np.int32)
    return v.reinterpret(v.where(codes > 0, (codes + _FIRST_CODE) << _DROPPED_BITS, 0), np.float32)


@inline
def store_variances(variances: Variances, region: int, plane: int, values: v.Vector) -> None:
    nearest = (v.reinterpret(values, np.int32) + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS
    codes = v.minimum(v.maximum(nearest - _FIRST_CODE, 0), 255)
    v.store(variances, (region, plane, 0), v.convert(codes, np.uint8))


@brief_kernel
def _pack(values: Float32Stack, variances: Variances) -> None:
    for region, plane in np.ndindex(values.shape[:2]):
        store_variances(variances, region, plane, v.load(values, (region, plane, 0), 64))


@brief_kernel
def _unpack(variances: Variances, values: Float32Stack) -> None:
    for region, plane in np.ndindex(values.shape[:2]):
        v.store(values, (region, plane, 0), variances_at(variances, region, plane))
