"""The header of a picture's one slice (clause 7.3.3)."""

from itertools import pairwise
from typing import NamedTuple

from videocodec.h264.syntax.nal import BitWriter, UnitType, nal_unit
from videocodec.h264.syntax.parameter_sets import (
    FIRST_QP,
    FRAME_NUMBER_BITS,
    PLAIN_PICTURES,
    WEIGHTED_PICTURES,
    StreamParameters,
)
from videocodec.kernels.arrays import Int16Stack

WEIGHT_BITS = 6
UNIT_WEIGHT = 1 << WEIGHT_BITS
_SLICE_TYPES = "PBI"
_END_OF_MARKING, _FORGET_REFERENCE = 0, 1
_OLDER, _NEWER, _END_OF_LIST = 0, 1, 3  # modification_of_pic_nums_idc


class SliceHeader(NamedTuple):
    """A reference's age is the number of reference pictures since it, this one included."""

    type: str  # I, P or B. An I slice is that of a key frame
    number: int = 0  # the reference pictures since the key frame, that one included
    shown_at: int = 0  # frames after the key frame
    is_reference: bool = True
    qp: int = FIRST_QP
    key_id: int = 0  # two key frames in a row must differ in this
    references: int = 0  # in list 0
    listed_ages: tuple[int, ...] = ()  # those that it starts with, if not in the default order
    context_table: int = 0  # as in `cabac.starting_states`
    weights: Int16Stack | None = None  # by reference and plane: a factor and an offset
    forgets: int = 0  # drop the reference of this age; by default the oldest, if need be


def slice_unit(stream: StreamParameters, header: SliceHeader, data: bytes) -> bytes:
    """The NAL unit of a header and its macroblocks' data."""
    bits, is_key = BitWriter(), header.type == "I"
    bits.unsigned(0)  # first_mb_in_slice
    bits.unsigned(_SLICE_TYPES.index(header.type))
    bits.unsigned(PLAIN_PICTURES if header.weights is None else WEIGHTED_PICTURES)
    bits.fixed(header.number % (1 << FRAME_NUMBER_BITS), FRAME_NUMBER_BITS)
    if is_key:
        bits.unsigned(header.key_id)
    if stream.depth:
        bits.fixed(2 * header.shown_at % (1 << stream.order_bits), stream.order_bits)
    if is_key:
        bits.fixed(0, 2)  # no_output_of_prior_pics_flag, long_term_reference_flag
    else:
        _write_lists(bits, stream, header)
        if header.is_reference and bits.flag(header.forgets):
            bits.unsigned(_FORGET_REFERENCE)
            bits.unsigned(header.forgets - 1)
            bits.unsigned(_END_OF_MARKING)
        bits.unsigned(header.context_table - 1)
    bits.signed(header.qp - FIRST_QP)
    kind = UnitType.IDR_SLICE if is_key else UnitType.SLICE
    return nal_unit(kind, bits.aligned_with_ones() + data, header.is_reference)


def _write_lists(bits: BitWriter, stream: StreamParameters, header: SliceHeader) -> None:
    is_b = header.type == "B"
    if is_b:
        bits.flag(True)  # direct_spatial_mv_pred_flag
    if bits.flag(header.references != stream.usual_references):
        bits.unsigned(header.references - 1)
        if is_b:
            bits.unsigned(0)  # num_ref_idx_l1_active_minus1
    if bits.flag(header.listed_ages):
        for before, age in pairwise((0, *header.listed_ages)):
            bits.unsigned(_OLDER if age > before else _NEWER)
            bits.unsigned(abs(age - before) - 1)
        bits.unsigned(_END_OF_LIST)
    if is_b:
        bits.flag(False)  # ref_pic_list_modification_flag_l1
    if header.weights is not None:
        _write_weights(bits, header.weights[: header.references])


def _write_weights(bits: BitWriter, weights: Int16Stack) -> None:
    for _ in ("luma", "chroma"):
        bits.unsigned(WEIGHT_BITS)
    for planes in weights:
        for layer in (planes[:1], planes[1:]):
            if bits.flag((layer != (UNIT_WEIGHT, 0)).any()):
                for number in layer.ravel().tolist():
                    bits.signed(number)
