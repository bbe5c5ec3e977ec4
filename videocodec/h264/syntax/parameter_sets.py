"""The sequence and picture parameter sets (clauses 7.3.2 and E.1), which each key frame repeats.

They never depend on what the video shows, as players of MP4 files read only the first.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from videocodec.h264.syntax.macroblock import SIDE
from videocodec.h264.syntax.nal import LONG_START_CODE, BitWriter, UnitType, nal_unit
from videocodec.picture import VideoFormat

FRAME_NUMBER_BITS = 8
FIRST_QP = 26  # which a slice's is sent against
FLAT_SCALE = 16
PLAIN_PICTURES, WEIGHTED_PICTURES = range(2)  # the two picture parameter sets

_HIGH_PROFILE = 100
_PROGRESSIVE, _WITHOUT_B = 0b1000, 0b0100  # constraint_set4_flag and constraint_set5_flag
_ORDER_IS_SENT, _SHOWN_AS_CODED = 0, 2  # pic_order_cnt_type
_IMPLICIT_WEIGHTS = 2  # weighted_bipred_idc
_SQUARE_PIXELS, _OTHER_ASPECT, _MOST_ASPECT_TERM = 1, 255, 2**16 - 1
_MOST_TICKS = 2**32 - 1
_UNSPECIFIED_SOURCE, _UNSPECIFIED_COLOUR = 5, 2
_MATRICES = {"bt709": 1, "bt601": 6, "bt2020": 9}
_SITINGS = {"left": 0, "centre": 1, "topleft": 2}
_VECTOR_BITS = 15
_CHROMA_LISTS = 1, 2, 4, 5  # by default, each is as the one before it


@dataclass(frozen=True)
class StreamParameters:
    format: VideoFormat  # 4:2:0, with even sides
    references: int  # the most that a decoder must store
    scaling_lists: NDArray[np.int64]  # in scan order: 4x4 of Y, Cb and Cr, then 8x8 of Y
    chroma_qp_offset: int
    depth: int = 0  # of the deepest B frame, and so the frames that a decoder must hold back

    @property
    def order_bits(self) -> int:
        """Of a picture order count, which goes up by two for each frame.

        From one reference to the next it may move by under half its range, and a mini-GOP and a
        half is the furthest that it does.
        """
        return max(self.depth + 3, 4)

    @property
    def kept_references(self) -> int:
        return self.references - spare_stores(self.depth)

    @property
    def usual_references(self) -> int:
        """The length of list 0 that a slice need not state. Most B slices have one."""
        return 1 if self.depth else self.references

    @property
    def rows(self) -> int:
        return -(-self.format.height // SIDE)

    @property
    def columns(self) -> int:
        return -(-self.format.width // SIDE)


def spare_stores(depth: int) -> int:
    """OpenH264 has room for two pictures more than the references, whatever a stream declares.

    Besides the picture being decoded it needs one for every other frame that waits to be shown.
    """
    return max(depth // 2 - 1, 0)


def parameter_sets(stream: StreamParameters, level_idc: int) -> bytes:
    """With their start codes."""
    units = [nal_unit(UnitType.SEQUENCE_PARAMETERS, _sequence(stream, level_idc))]
    for which in (PLAIN_PICTURES, WEIGHTED_PICTURES):
        units.append(nal_unit(UnitType.PICTURE_PARAMETERS, _pictures(stream, which)))
    return b"".join(LONG_START_CODE + unit for unit in units)


def _sequence(stream: StreamParameters, level_idc: int) -> bytes:
    bits, format = BitWriter(), stream.format
    for byte in (_HIGH_PROFILE, _PROGRESSIVE | _WITHOUT_B * (not stream.depth), level_idc):
        bits.fixed(byte, 8)
    bits.unsigned(0)  # seq_parameter_set_id
    bits.unsigned(1)  # chroma_format_idc: 4:2:0
    bits.unsigned(0)  # bit_depth_luma_minus8
    bits.unsigned(0)  # bit_depth_chroma_minus8
    bits.flag(False)  # qpprime_y_zero_transform_bypass_flag
    _write_scaling_lists(bits, stream.scaling_lists)
    bits.unsigned(FRAME_NUMBER_BITS - 4)
    bits.unsigned(_ORDER_IS_SENT if stream.depth else _SHOWN_AS_CODED)
    if stream.depth:
        bits.unsigned(stream.order_bits - 4)
    bits.unsigned(stream.references)
    bits.flag(False)  # gaps_in_frame_num_value_allowed_flag
    bits.unsigned(stream.columns - 1)
    bits.unsigned(stream.rows - 1)
    bits.flag(True)  # frame_mbs_only_flag
    bits.flag(True)  # direct_8x8_inference_flag
    crops = (0, -format.width % SIDE, 0, -format.height % SIDE)
    if bits.flag(any(crops)):
        for crop in crops:
            bits.unsigned(crop // 2)
    bits.flag(True)  # vui_parameters_present_flag
    _write_appearance(bits, format)
    _write_timing(bits, format.fps)
    _write_restrictions(bits, stream)
    return bits.with_stop_bit()


def _write_scaling_lists(bits: BitWriter, lists: NDArray[np.int64]) -> None:
    """Intra and inter blocks have the same."""
    small, large = list(lists[:3, :16]), lists[3]
    sent = [*small, *small, large, large]
    if bits.flag(any((scales != FLAT_SCALE).any() for scales in sent)):
        for index, scales in enumerate(sent):
            is_inherited = index in _CHROMA_LISTS and (scales == sent[index - 1]).all()
            if bits.flag(not is_inherited):
                for change in np.diff(scales, prepend=8).tolist():
                    bits.signed((change + 128) % 256 - 128)


def _write_appearance(bits: BitWriter, format: VideoFormat) -> None:
    bits.flag(format.pixel_aspect)
    if format.pixel_aspect == 1:
        bits.fixed(_SQUARE_PIXELS, 8)
    elif format.pixel_aspect:
        bits.fixed(_OTHER_ASPECT, 8)
        for term in _with_terms_up_to(format.pixel_aspect, _MOST_ASPECT_TERM).as_integer_ratio():
            bits.fixed(term, 16)
    bits.flag(False)  # overscan_info_present_flag
    bits.flag(True)  # video_signal_type_present_flag
    bits.fixed(_UNSPECIFIED_SOURCE, 3)
    bits.flag(format.full_range)
    bits.flag(True)  # colour_description_present_flag
    for code_point in (format.primaries, format.transfer, _MATRICES[format.matrix]):
        bits.fixed(code_point or _UNSPECIFIED_COLOUR, 8)
    bits.flag(True)  # chroma_loc_info_present_flag
    for _ in ("top field", "bottom field"):
        bits.unsigned(_SITINGS[format.siting])


def _write_timing(bits: BitWriter, fps: Fraction) -> None:
    fields_a_second = _with_terms_up_to(2 * fps, _MOST_TICKS)
    bits.flag(True)  # timing_info_present_flag
    bits.fixed(fields_a_second.denominator, 32)
    bits.fixed(fields_a_second.numerator, 32)
    bits.flag(True)  # fixed_frame_rate_flag
    bits.fixed(0, 3)  # no HRD parameters of either kind, and no pic_struct


def _write_restrictions(bits: BitWriter, stream: StreamParameters) -> None:
    """With no reordering declared, a player shows each frame as soon as it is decoded."""
    bits.flag(True)  # bitstream_restriction_flag
    bits.flag(True)  # motion_vectors_over_pic_boundaries_flag
    bits.unsigned(0)  # max_bytes_per_pic_denom: no limit but the level's
    bits.unsigned(0)  # max_bits_per_mb_denom: likewise
    bits.unsigned(_VECTOR_BITS)
    bits.unsigned(_VECTOR_BITS)
    bits.unsigned(stream.depth)  # max_num_reorder_frames
    bits.unsigned(stream.references)  # max_dec_frame_buffering


def _with_terms_up_to(ratio: Fraction, most: int) -> Fraction:
    if ratio > 1:
        return 1 / _with_terms_up_to(1 / ratio, most)
    return max(ratio.limit_denominator(most), Fraction(1, most))


def _pictures(stream: StreamParameters, which: int) -> bytes:
    bits = BitWriter()
    bits.unsigned(which)
    bits.unsigned(0)  # seq_parameter_set_id
    bits.flag(True)  # entropy_coding_mode_flag: CABAC
    bits.flag(False)  # bottom_field_pic_order_in_frame_present_flag
    bits.unsigned(0)  # num_slice_groups_minus1
    bits.unsigned(stream.usual_references - 1)
    bits.unsigned(0)  # num_ref_idx_l1_default_active_minus1
    bits.flag(which == WEIGHTED_PICTURES)
    bits.fixed(_IMPLICIT_WEIGHTS if stream.depth else 0, 2)
    bits.signed(FIRST_QP - 26)
    bits.signed(0)  # pic_init_qs_minus26
    bits.signed(stream.chroma_qp_offset)
    bits.flag(False)  # deblocking_filter_control_present_flag: it is always on
    bits.flag(False)  # constrained_intra_pred_flag
    bits.flag(False)  # redundant_pic_cnt_present_flag
    bits.flag(True)  # transform_8x8_mode_flag
    bits.flag(False)  # pic_scaling_matrix_present_flag
    bits.signed(stream.chroma_qp_offset)
    return bits.with_stop_bit()
