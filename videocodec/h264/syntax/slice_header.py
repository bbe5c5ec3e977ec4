"""The header of a picture's one slice (clause 7.3.3)."""

from dataclasses import dataclass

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
_P_SLICE, _I_SLICE = 0, 2
_END_OF_MARKING, _FORGET_REFERENCE = 0, 1


@dataclass(frozen=True)
class SliceHeader:
    since_key: int  # frames; none for a key frame itself
    qp: int = FIRST_QP
    key_id: int = 0  # two key frames in a row must differ in this
    references: int = 0
    context_table: int = 0  # as in `cabac.starting_states`
    weights: Int16Stack | None = None  # by reference and plane: a factor and an offset
    forgets: int = 0  # drop the reference of so many frames ago; by default the oldest, if need be


def slice_unit(stream: StreamParameters, header: SliceHeader, data: bytes) -> bytes:
    """The NAL unit of a header and its macroblocks' data."""
    bits = BitWriter()
    bits.unsigned(0)  # first_mb_in_slice
    bits.unsigned(_P_SLICE if header.since_key else _I_SLICE)
    bits.unsigned(PLAIN_PICTURES if header.weights is None else WEIGHTED_PICTURES)
    bits.fixed(header.since_key % (1 << FRAME_NUMBER_BITS), FRAME_NUMBER_BITS)
    if header.since_key:
        _write_references(bits, stream, header)
        bits.unsigned(header.context_table - 1)
    else:
        bits.unsigned(header.key_id)
        bits.fixed(0, 2)  # no_output_of_prior_pics_flag, long_term_reference_flag
    bits.signed(header.qp - FIRST_QP)
    kind = UnitType.SLICE if header.since_key else UnitType.IDR_SLICE
    return nal_unit(kind, bits.aligned_with_ones() + data)


def _write_references(bits: BitWriter, stream: StreamParameters, header: SliceHeader) -> None:
    if bits.flag(header.references != stream.references):
        bits.unsigned(header.references - 1)
    bits.flag(False)  # ref_pic_list_modification_flag_l0: the newest comes first
    if header.weights is not None:
        _write_weights(bits, header.weights[: header.references])
    if bits.flag(header.forgets):
        bits.unsigned(_FORGET_REFERENCE)
        bits.unsigned(header.forgets - 1)
        bits.unsigned(_END_OF_MARKING)


def _write_weights(bits: BitWriter, weights: Int16Stack) -> None:
    for _ in ("luma", "chroma"):
        bits.unsigned(WEIGHT_BITS)
    for planes in weights:
        for layer in (planes[:1], planes[1:]):
            if bits.flag((layer != (UNIT_WEIGHT, 0)).any()):
                for number in layer.ravel().tolist():
                    bits.signed(number)
