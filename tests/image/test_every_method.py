"""The promises that hold whatever the method."""

import numpy as np
import pytest

from tests import fuzzing
from tests.image.pictures import photograph, quality, screenshot
from videocodec import decode_image, encode_image
from videocodec.errors import BudgetError, StreamError
from videocodec.image import container
from videocodec.image.methods import METHODS, RDI_METHODS

EVERY = {
    f"{format}-{method.name}": {"format": format, "method": method.name}
    for format, methods in METHODS.items()
    for method in methods
}
every_method = pytest.mark.parametrize("how", EVERY.values(), ids=EVERY)


@every_method
def test_sizes_are_met_within_one_percent_and_more_bytes_look_better(how):
    pixels, qualities = photograph(), []
    for size in (1200, 2500, 6000):
        data = encode_image(pixels, size=size, **how)
        assert 0.99 * size <= len(data) <= size
        qualities.append(quality(pixels, data))
    assert 20 < qualities[0] < qualities[1] - 1 < qualities[2] - 2


@every_method
def test_a_psnr_is_reached_with_little_to_spare(how):
    assert 30 <= quality(photograph(), encode_image(photograph(), psnr=30, **how)) < 30.1


@every_method
def test_a_refusal_names_the_smallest_size_that_works(how):
    with pytest.raises(BudgetError, match=r"smallest .* is \d+ bytes") as refusal:
        encode_image(photograph(), size=5, **how)
    smallest = refusal.value.minimum
    assert len(encode_image(photograph(), size=smallest, **how)) <= smallest
    with pytest.raises(BudgetError):
        encode_image(photograph(), size=smallest * 95 // 100, **how)


@every_method
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 1), (1, 70, 3), (67, 2, 3), (17, 33), (9, 15, 3)])
def test_any_shape_comes_back(how, shape):
    pixels = photograph(*shape[:2])
    pixels = pixels if len(shape) == 3 else pixels[..., 1]
    data = encode_image(pixels, size=100_000, **how)
    decoded = decode_image(data)
    assert (decoded.shape, decoded.dtype) == (shape, np.uint8)
    assert quality(pixels, data) > 36
    assert len(data) < 1000 + 3 * pixels.size  # not padded


@every_method
@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 255), (255, 0, 0), (0, 0, 255)])
def test_flat_colours_stay_true(how, colour):
    pixels = np.full((24, 40, 3), colour, np.uint8)
    decoded = decode_image(encode_image(pixels, size=5000, **how))
    assert np.abs(decoded.astype(int) - pixels).max() <= 2


@every_method
def test_the_harshest_noise_does_not_overflow(how):
    pixels = np.random.default_rng(1).choice(np.uint8([0, 255]), (40, 40, 3))
    whole = {} if how["method"] in ("wavelet", "jnd") else {"chroma": "444"}
    assert quality(pixels, encode_image(pixels, size=10**6, **how, **whole)) > 40


@every_method
def test_the_same_picture_gives_the_same_bytes_whatever_its_strides(how):
    pixels = photograph(40, 56)
    turned = np.asfortranarray(pixels)
    assert encode_image(pixels, size=900, **how) == encode_image(turned, size=900, **how)


def damage(payload, rng):
    data = bytearray(payload)
    # Tables and counts come first, and have the most to go wrong.
    place = int(len(data) * rng.random() ** 3)
    match rng.integers(6):
        case 0:
            data[place] ^= 1 << rng.integers(8)
        case 1:
            data[place : place + 4] = rng.bytes(4)
        case 2:
            del data[place:]
        case 3:
            data[place:] = rng.bytes(rng.integers(200))
        case 4:
            data[place:] = bytes([rng.choice([0, 127, 128, 255])]) * rng.integers(300)
        case 5:
            del data[place : place + rng.integers(1, 4)]
    return bytes(data)


@pytest.mark.fuzz
@pytest.mark.parametrize("method", RDI_METHODS, ids=lambda method: method.name)
def test_damage_under_a_right_checksum_gives_pixels_or_a_stream_error(method):
    rng = np.random.default_rng([fuzzing.SEED, RDI_METHODS.index(method)])
    colour = photograph(37, 50)
    files = [encode_image(colour, size=size, method=method.name) for size in (300, 2000)]
    files.append(encode_image(colour[..., 0], size=400, method=method.name))
    if "chroma" in method.options:
        files.append(encode_image(colour, size=600, method=method.name, chroma="420", color="klt"))
    if "tune" in method.options:
        files.append(encode_image(colour, size=600, method=method.name, tune="visual"))
    if method.name == "default":  # the modes for screens, and the exact coder
        files += [encode_image(screenshot()[:37, :50], size=size) for size in (350, 9000)]
    decoded = 0
    for case in range(-(-fuzzing.cases(600) // len(RDI_METHODS))):
        header, payload = container.unpack(files[case % len(files)])
        shape = header.shape
        if rng.random() < 0.2:
            shape = (*rng.integers(1, 80, 2).tolist(), 3)[: rng.integers(2, 4)]
        opening = container.pack_header(container.Header(method, shape))
        try:
            pixels = decode_image(container.seal(opening + damage(payload, rng)))
        except StreamError:
            continue
        assert (pixels.shape, pixels.dtype) == (shape, np.uint8)
        decoded += 1
    assert decoded, "no damage got past the parser"
