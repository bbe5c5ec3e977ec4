import numpy as np
import pytest

from tests.image.pictures import photograph, quality, saved
from videocodec import decode_image, encode_image
from videocodec.errors import StreamError
from videocodec.image import container
from videocodec.image.components import Components
from videocodec.image.rdi import default
from videocodec.rdv.syntax import varint

VIVID = np.stack([photograph(seed=seed)[..., 0] for seed in range(3)], axis=-1)


def components_of(data):
    header, payload = container.unpack(data)
    return Components.read(varint.Reader(payload), header.shape)


def test_it_beats_libjpeg_with_three_quarters_of_the_bytes():
    theirs = saved(photograph(), "JPEG", quality=50, optimize=True)
    ours = encode_image(photograph(), size=len(theirs) * 3 // 4)
    assert quality(photograph(), ours) > quality(photograph(), theirs)


@pytest.mark.parametrize("color", [None, "dct", "ycbcr", "klt", "optimal"])
def test_with_room_enough_it_is_lossless_even_in_saturated_colours(color):
    pixels = np.random.default_rng(0).choice(np.uint8([0, 99, 255]), (20, 30, 3))
    tune = "wmse" if color == "optimal" else "psnr"
    data = encode_image(pixels, size=10**6, color=color, tune=tune)
    np.testing.assert_array_equal(decode_image(data), pixels)


def test_no_size_falls_between_two_of_the_formats_steps():
    pixels = photograph(128, 128)
    for size in range(5000, 5500, 40):
        assert 0.99 * size <= len(encode_image(pixels, size=size)) <= size


def test_the_choice_is_as_good_as_any_that_can_be_given():
    ways = [{"color": c, "chroma": h} for c in ("dct", "ycbcr", "klt") for h in ("444", "420")]
    best = max(quality(VIVID, encode_image(VIVID, size=5000, **way)) for way in ways)
    assert quality(VIVID, encode_image(VIVID, size=5000)) > best - 0.1


def test_choices_follow_the_picture():
    tinted = (photograph()[..., :1] * [1.0, 0.5, 0.25]).astype(np.uint8)
    assert components_of(encode_image(tinted, size=2000)).kind == "sent"
    assert not components_of(encode_image(VIVID, size=9000)).halved


def test_choices_that_are_given_are_kept():
    components = components_of(encode_image(VIVID, size=9000, color="ycbcr", chroma="420"))
    assert (components.kind, components.halved) == ("ycbcr", True)


def test_choices_made_on_a_sample_serve_the_whole(monkeypatch):
    pixels = photograph(200, 230)
    whole = encode_image(pixels, size=6000, tune="visual")
    monkeypatch.setattr(default, "_SAMPLE_PIXELS", 9000)
    sampled = encode_image(pixels, size=6000, tune="visual")
    assert 5940 <= len(sampled) <= 6000
    assert quality(pixels, sampled) > quality(pixels, whole) - 0.2


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\0\x10", "tool flag 0x10"),
        (b"\6\0", "colour transform 3"),
        (b"\4" + bytes(10), "damaged"),
    ],
)
def test_what_it_does_not_know_is_refused_by_name(payload, cause):
    with pytest.raises(StreamError, match=cause):
        default.decode(payload, (8, 8, 3))
