"""Older pictures are kept for when they come back, and a fade is predicted by weights."""

import numpy as np
import pytest

from tests.h264.streams import assert_decoders_agree, encode, header_fields, photo
from tests.h264.test_contract import fading
from videocodec import Frame
from videocodec.h264 import frame_coder, references
from videocodec.quality.psnr import plane_errors


def with_luma(frame, area, value):
    luma = frame.planes[0].copy()
    luma[area] = value
    return Frame((luma, *frame.planes[1:]), frame.format)


def luma_error(packet):
    return plane_errors(packet.source, packet.decoded)[0]


@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_a_menu_closes_cheaply_however_long_the_pointer_moved_over_it(preset, monkeypatch):
    desk = photo()
    menu = with_luma(desk, np.s_[16:80, 64:120], 230)
    pointed = [with_luma(menu, np.s_[20 + row : 23 + row, 70:73], 0) for row in range(20)]
    packets = encode([desk, *pointed, desk], psnr=38, group=22, preset=preset)
    monkeypatch.setattr(references, "_NEGLIGIBLE_CHANGE", 0)
    forgetful = encode([desk, *pointed, desk], psnr=38, group=22, preset=preset)
    assert len(packets[-1].data) < len(forgetful[-1].data) / 2
    assert luma_error(packets[-1]) < 1.2 * luma_error(packets[0])
    assert_decoders_agree(packets)


def test_the_picture_before_a_flash_is_found_again():
    desk = photo()
    flash = with_luma(desk, np.s_[:], np.minimum(desk.planes[0], 155) + 100)
    packets = encode([desk, desk, flash, desk], psnr=38, group=4)
    assert len(packets[-1].data) < len(packets[0].data) / 10
    assert_decoders_agree(packets)


def test_an_old_picture_is_dropped_before_its_number_comes_round_again():
    desk = photo(32, 48)
    menus = [with_luma(desk, np.s_[:16, :16], shade) for shade in (0, 120, 240)]
    frames = [desk, *menus, *[menus[-1]] * 270, *menus, desk] * 2
    packets = encode(frames, "100k", group=50, keyint="none", preset="fast")
    assert max(header_fields(packets)["difference_of_pic_nums_minus1"]) == 253
    assert_decoders_agree(packets)


def test_weights_save_most_of_a_fades_bits(monkeypatch):
    frames = fading(10, photo().format, 10)[:7]
    weighted = encode(frames, psnr=36, group=7)
    assert_decoders_agree(weighted)
    monkeypatch.setattr(frame_coder, "_fade_weights", lambda *_: None)
    plain = encode(frames, psnr=36, group=7)
    sizes = [sum(len(packet.data) for packet in each[1:]) for each in (weighted, plain)]
    assert sizes[0] < 0.7 * sizes[1]


def test_motion_alone_is_not_taken_for_a_fade():
    still = photo()
    frames = [
        Frame(tuple(np.roll(p, 2 * n, 1) for p in still.planes), still.format) for n in range(4)
    ]
    assert "luma_log2_weight_denom" not in header_fields(encode(frames, "200k"))
