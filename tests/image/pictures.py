"""Seeded stand-ins for photographs."""

import io
from functools import cache
from itertools import product

import numpy as np
from PIL import Image, ImageDraw

from videocodec.image.codec import decode_image, measure_psnr


@cache
def photograph(height=96, width=128, seed=0):
    """Detail that falls with frequency, weaker in colour than in brightness, and a few edges."""
    rng = np.random.default_rng(seed)
    side = max(height, width, 32)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2)) + 0.02
    fields = np.fft.ifft2(np.fft.fft2(rng.normal(size=(3, side, side))) / frequency**1.4).real
    fields /= fields.std()
    fields[0] += np.sign(fields[1] - 0.5) / 2
    pixels = 128 + np.einsum("kyx,kc->yxc", fields, [[35, 35, 35], [10, 0, -10], [4, -8, 4]])
    result = pixels[:height, :width].clip(0, 255).astype(np.uint8, order="C")
    result.flags.writeable = False
    return result


@cache
def screenshot():
    """Lines of coloured words on a dark ground, with a bar at the side."""
    rng, page = np.random.default_rng(0), Image.new("RGB", (240, 160), (30, 30, 36))
    draw = ImageDraw.Draw(page)
    draw.rectangle((0, 0, 10, 160), "#2a5fa0")
    for top, left in product(range(2, 150, 15), range(14, 220, 45)):
        word, colour = "".join(rng.choice(list("aeos(_)386"), 6)), rng.choice(["#7cf", "#fc7"])
        draw.text((left, top), word, str(colour), font_size=12)
    return np.asarray(page)


def quality(pixels, data):
    return measure_psnr(pixels, decode_image(data))


def saved(image, format, **options):
    file = io.BytesIO()
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    image.save(file, format, **options)
    return file.getvalue()


def swapped_profile():
    """An ICC profile like sRGB, but with the red and blue primaries exchanged."""
    from PIL import ImageCms

    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
