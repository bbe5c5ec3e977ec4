"""Screenshots at sizes that are too small for the exact coder."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import binary_erosion

from tests.image import plain_decoders
from tests.image.pictures import photograph, quality, screenshot
from tests.plain.blocks import COPY, PALETTE, TINT
from videocodec import decode_image, encode_image
from videocodec.image import codec, container
from videocodec.image.components import Components
from videocodec.image.rdi import default
from videocodec.image.rdi.layers import has_drawn_parts
from videocodec.rdv.search import layer_encoder
from videocodec.rdv.syntax import varint


def layers_of(data):
    header, payload = container.unpack(data)
    reader = varint.Reader(payload)
    return plain_decoders.default_layers(reader, Components.read(reader, header.shape))[1]


def test_a_window_or_faint_or_scaled_text_counts_as_drawn_and_a_photograph_does_not():
    desktop = photograph(300, 400).copy()
    desktop[100:140, 100:200] = screenshot()[:40, :100]
    scaled = np.array(Image.fromarray(screenshot()).resize((720, 480), Image.Resampling.BILINEAR))
    assert all(map(has_drawn_parts, (desktop, screenshot() // 4, screenshot()[..., 0], scaled)))
    assert not any(map(has_drawn_parts, (photograph(300, 400), photograph(1, 1))))


def test_the_modes_for_screens_gain_many_decibels(monkeypatch):
    with_them = quality(screenshot(), encode_image(screenshot(), size=1500))
    monkeypatch.setattr(default, "has_drawn_parts", lambda _: False)
    monkeypatch.setattr(layer_encoder, "looks_like_a_screen", lambda _: False)
    assert with_them > quality(screenshot(), encode_image(screenshot(), size=1500)) + 6


@pytest.mark.parametrize("chroma", ["444", "420"])
def test_the_plain_decoder_agrees_and_meets_each_of_those_modes(chroma):
    pixels = screenshot()[:56, :100]
    data = encode_image(pixels, psnr=33 if chroma == "444" else 28, chroma=chroma, color="dct")
    plain = plain_decoders.decode("default", container.unpack(data)[1], pixels.shape)
    np.testing.assert_array_equal(plain, decode_image(data))
    luma, colour = ({block.mode for block in layer.blocks.all} for layer in layers_of(data))
    assert luma >= {COPY, PALETTE}
    assert TINT in colour


@pytest.mark.parametrize("size", [600, 1100, 1600])
def test_sizes_are_met_within_one_percent(size):
    assert 0.99 * size <= len(encode_image(screenshot(), size=size)) <= size


@pytest.mark.parametrize(("ground", "ink"), [(255, 0), (40, 90)], ids=["black", "faint"])
def test_at_no_size_is_a_digit_wrong_among_sharp_ones(ground, ink, monkeypatch):
    monkeypatch.setattr(codec, "_MOST_TRIALS", 6)

    def drawn(digit):
        cell = Image.new("L", (9, 13), ground)
        ImageDraw.Draw(cell).text((1, 0), str(digit), ink, font_size=11)
        return np.array(cell)

    glyphs = np.array([drawn(digit) for digit in range(10)])
    digits = np.random.default_rng(0).integers(10, size=(10, 24))
    pixels = glyphs[digits].transpose(0, 2, 1, 3).reshape(130, -1)
    sharp_shares = []
    for size in (450, 700, 800, 900):
        decoded = decode_image(encode_image(pixels, size=size, color="dct")).astype(float)
        cells = decoded.reshape(10, 13, 24, 9).transpose(0, 2, 1, 3)
        errors = np.square(cells[:, :, None] - glyphs).sum(axis=(3, 4))
        own = np.take_along_axis(errors, digits[..., None], axis=2)[..., 0]
        is_sharp = errors.min(axis=2) < np.square(glyphs - float(ground)).sum() / len(glyphs) / 4
        is_wrong = errors.min(axis=2) < 0.8 * own
        # At the edge of a smudge a digit may be cut, but there the damage is plain to see.
        assert not (is_wrong & binary_erosion(is_sharp, np.ones((3, 3)), border_value=1)).any()
        sharp_shares.append(is_sharp.mean())
    assert min(sharp_shares) < 0.8 < max(sharp_shares)
