import numpy as np
import pytest

from tests.image.pictures import photograph, saved, screenshot
from tests.plain import exact as plain
from videocodec import BudgetError, decode_image, encode_image
from videocodec.image import codec, search
from videocodec.image.rdi import exact
from videocodec.rdv.syntax import varint

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "pixels",
    [
        screenshot()[:20, :44],
        screenshot()[:16, 20:50, 1],
        photograph(9, 12),
        RANDOM.choice(np.uint8([0, 255]), (12, 11, 3)),
        photograph(1, 1),
    ],
    ids=["text", "grey", "photograph", "noise", "dot"],
)
def test_both_decoders_give_every_pixel_back_across_messages(pixels, monkeypatch):
    monkeypatch.setattr(exact, "_PIXELS_PER_MESSAGE", 100)
    monkeypatch.setattr(plain, "PIXELS_PER_MESSAGE", 100)
    data = exact.encode(pixels, 10**6)
    for decode in (exact.decode, plain.decode):
        np.testing.assert_array_equal(decode(varint.Reader(data), pixels.shape), pixels)


def test_both_decoders_make_the_same_of_random_bytes():
    data, shape = varint.pack(300) + RANDOM.bytes(300), (10, 14, 3)
    ours, theirs = (each.decode(varint.Reader(data), shape) for each in (exact, plain))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    "pixels",
    [
        screenshot(),
        np.tile(photograph(16, 16), (8, 8, 1)),
        photograph(30, 30).repeat(3, axis=0).repeat(3, axis=1),
        np.vstack([photograph(20, 90), np.zeros((200, 90, 3), np.uint8)]),
    ],
    ids=["text", "tiles", "enlarged", "hard-then-blank"],
)
def test_a_picture_is_exact_at_the_very_size_that_this_takes(pixels):
    data = encode_image(pixels, size=10**6)
    np.testing.assert_array_equal(decode_image(data), pixels)
    assert encode_image(pixels, size=len(data)) == data


def test_text_is_exact_in_far_less_than_lossless_webp_takes():
    size = len(saved(screenshot(), "WEBP", lossless=True)) * 3 // 4
    np.testing.assert_array_equal(decode_image(encode_image(screenshot(), size=size)), screenshot())


def test_a_psnr_is_not_paid_for_where_the_exact_picture_costs_less(monkeypatch):
    monkeypatch.setattr(codec, "_SAMPLES_TO_TRY", 0)
    monkeypatch.setattr(search, "TRIALS", 4)
    np.testing.assert_array_equal(decode_image(encode_image(screenshot(), psnr=60)), screenshot())
    assert len(encode_image(screenshot(), psnr=25)) < len(encode_image(screenshot(), psnr=60))


def test_a_refusal_knows_when_the_exact_picture_is_the_smallest():
    pixels = np.full((64, 64), 7, np.uint8)
    with pytest.raises(BudgetError) as refusal:
        encode_image(pixels, size=5)
    assert refusal.value.minimum <= len(encode_image(pixels, size=10**6))


def test_a_photograph_is_given_up_before_any_of_it_is_coded(monkeypatch):
    monkeypatch.delattr(exact, "_code_row")
    assert exact.encode(photograph(), photograph().size // 24) is None
