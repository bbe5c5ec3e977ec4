"""Add to the frozen files, which every later release must decode to the same pixels.

    tools/run python -m tools.freeze_files

It makes those of its recipes that have no file yet, from made-up pictures, and records their
hashes. It never rewrites a file or a hash. Give a new tool or method a new recipe.
"""

import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from PIL import ImageCms

from tests import clips
from tests.frozen import catalogue
from tests.image.pictures import photograph, screenshot
from videocodec import Encoder, Packet, VideoFormat, encode_image
from videocodec.image.methods import RDI_METHODS
from videocodec.image.settings import CHROMAS
from videocodec.picture import Pixels
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.tools import Tools


def picture(height: int, width: int, time: int = 0) -> Pixels:
    """A drifting landscape under a calm sky, crossed by a striped disc and a blinking sign."""
    y, x = np.indices((height, width))
    pixels = photograph()[time // 2 :, time:][:height, :width].astype(float)
    pixels[: height // 2, :34] = (90, 140, 220) + y[: height // 2, :34, None] / 2
    down, across = y - 0.7 * height + 1.25 * time, x - 14 - 2.5 * time
    stripes = 128 + np.sin((across + 2 * down) / 3)[..., None] * (110, 60, -40)
    pixels = np.where((np.hypot(down, across) < 12)[..., None], stripes, pixels)
    sign = np.random.default_rng(time % 3).choice([0, 255], (4, 6, 1))
    pixels[2:10, -14:-2] = sign.repeat(2, axis=0).repeat(2, axis=1)
    return pixels.astype(np.uint8)


def video(format: VideoFormat, bitrates: list[int], sealed: bool = True, **options: Any) -> bytes:
    """A group of four frames at each bit rate."""
    encoder = Encoder(format, bitrates[0], group=4, sealed=sealed, **options)
    frames = (picture(format.height, format.width, time) for time in range(4 * len(bitrates)))
    data = b"".join(packet.data for packet in encoder.encode_all(frames, bitrates))
    return data + packets.END_MARK * sealed


def sealed_stream(coded: Iterable[Packet]) -> bytes:
    return b"".join(packet.data for packet in coded) + packets.END_MARK


def fading_video(format: VideoFormat, bitrate: int) -> bytes:
    """A dissolve, and then a fade to black."""
    first = picture(format.height, format.width)
    second = first[::-1, ::-1, ::-1]
    frames = [first + (second - first.astype(float)) * step / 5 for step in range(6)]
    frames += [second * step / 4 for step in (3, 2, 1, 0)]
    encoder = Encoder(format, bitrate, sealed=True)
    coded = encoder.encode_all(frame.astype(np.uint8) for frame in frames)
    return sealed_stream(coded)


def banded_video(bitrate: int) -> bytes:
    """Just large enough for bands, and flat but for a picture that drifts over a seam."""
    frames = np.full((3, 520, 1016, 3), 100, np.uint8)
    for time, frame in enumerate(frames):
        frame[220:292, 200:288] = picture(72, 88, time)
    coded = Encoder(VideoFormat(1016, 520), bitrate, sealed=True).encode_all(frames)
    return sealed_stream(coded)


def screen_video(format: VideoFormat, bitrate: int) -> bytes:
    """Text, and then tiles of it that large blocks can copy."""
    frames = [frame.to_rgb() for frame in clips.scrolling_text(3, format)]
    tiled = [
        np.tile(frame[:32, :32], (3, 4, 1))[: format.height, : format.width] for frame in frames
    ]
    half_new = np.vstack([255 - tiled[2][:32], tiled[0][32:]])
    encoder = Encoder(format, bitrate, group=3, keyint=3, sealed=True)
    coded = encoder.encode_all([*frames, tiled[0], half_new, frames[1]])
    return sealed_stream(coded)


def random_video(
    format: VideoFormat, lengths: list[int], keyint: int = 100, tools: Tools = Tools.NONE
) -> bytes:
    """Payloads of random bytes, which reach what an encoder seldom chooses."""
    source, data = random.Random(1), b""
    for number, length in enumerate(lengths):
        key = None if number % keyint else packets.KeyHeader(format, tools, number)
        header = packets.Header(key, True, None)
        data += packets.pack(header, packets.Position(number), source.randbytes(length))
    return data


def reordered_video(format: VideoFormat, bitrate: int) -> bytes:
    """Smooth motion, so that mini-GOPs are long."""
    frames = clips.panning(21, format)
    encoder = Encoder(format, bitrate, group=17, preset="slow", reorder=True, sealed=True)
    return sealed_stream(encoder.encode_all(frames))


def reordered_screen_video(format: VideoFormat, bitrate: int) -> bytes:
    """Coloured text, a line of which changes."""
    first = screenshot()[: format.height, : format.width]
    second = np.vstack(
        [first[:-16], np.tile(first[2:18, 60:36:-1, ::-1], (1, 4, 1))[:, : format.width]]
    )
    encoder = Encoder(format, bitrate, reorder=True, sealed=True)
    return sealed_stream(encoder.encode_all([first, second, second]))


def random_reordered_video(format: VideoFormat, count: int) -> bytes:
    """Random pictures, some of them empty, in mini-GOPs of several lengths."""
    source = random.Random(2)
    key = packets.KeyHeader(format, Tools.EXTENDED | Tools.REORDERED, 0)
    data = packets.pack(packets.Header(key, True, None), packets.Position(0), source.randbytes(300))
    for number in range(1, count):
        first = bytes([source.choice([0, 0, 2, 3, 11]), *source.choices([0, 30, 60], k=3)])
        payload = (first + source.randbytes(200))[: source.choice([0, 250, 250, 250])]
        data += packets.pack(packets.Header(None, True, None), packets.Position(number), payload)
    return data


def video_recipes() -> Iterator[tuple[str, Callable[[], bytes]]]:
    large, small = VideoFormat(88, 72), VideoFormat(45, 35)
    broadcast = VideoFormat(
        45, 35, Fraction(30000, 1001), "422", Fraction(12, 11), False, "bt709", "left", "top-first"
    )
    whole = replace(small, chroma="444", full_range=True, matrix="bt2020", siting="topleft")
    yield "slow-420", partial(video, large, [80_000, 50_000, 50_000], preset="slow")
    yield "visual-422", partial(video, broadcast, [50_000] * 2, tune="visual")
    yield "fast-444", partial(video, whole, [200_000, 20_000], preset="fast")
    yield "starved", partial(video, large, [7_000, 30_000, 7_000, 7_000], keyint=8)
    grey = replace(small, chroma="grey")
    yield "grey-stretch", partial(video, grey, [30_000] * 2, False, keyint=4, first_frame=200)
    yield "paper-420", partial(video, small, [60_000] * 2, method="paper")
    yield "paper-422", partial(video, broadcast, [60_000], method="paper")
    yield "chained", partial(video, small, [30_000, 7_000, 30_000], keyint=8)
    tagged = replace(small, matrix="bt2020", primaries=9, transfer=18)
    yield "chained-tagged", partial(video, tagged, [30_000], False)
    yield "extended-fades", partial(fading_video, small, 50_000)
    yield "extended-random", partial(random_video, small, [400, *[150] * 9], tools=Tools.EXTENDED)
    yield "extended-slow", partial(video, large, [80_000, 50_000], preset="slow")
    yield "extended-screen", partial(screen_video, large, 90_000)
    yield "extended-bands", partial(banded_video, 90_000)
    yield "reordered", partial(reordered_video, small, 30_000)
    yield "reordered-random", partial(random_reordered_video, VideoFormat(40, 24), 48)
    yield "reordered-screen", partial(reordered_screen_video, replace(large, chroma="444"), 150_000)
    yield "random-420", partial(random_video, large, [1500, 400, 0, 400, 400, 400, 400, 30])
    yield "random-444", partial(random_video, whole, [0, 600, 300, 300, 2])
    yield "random-keys", partial(random_video, replace(large, chroma="444"), [900] * 5, 1)


def image_recipes() -> Iterator[tuple[str, Callable[[], bytes]]]:
    colour = picture(45, 67)
    for method in RDI_METHODS:
        code = partial(encode_image, method=method.name)
        whole, halved = ({"chroma": way} if "chroma" in method.options else {} for way in CHROMAS)
        yield method.name, partial(code, colour, size=2000, **whole)
        yield f"{method.name}-grey", partial(code, colour[..., 1], size=600)
        if "color" in method.options:
            visual = partial(code, colour, size=900, color="klt", tune="visual", **halved)
            yield f"{method.name}-visual", visual
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    yield "profile", partial(encode_image, colour, psnr=30, color="ycbcr", icc_profile=profile)
    saturated = np.where(colour > 128, 255, 0).astype(np.uint8)
    saturated[:9, :9] = 255, 0, 0
    yield "half-amplitude", partial(encode_image, saturated, size=1200, color="ycbcr")
    yield "all-tools", partial(encode_image, photograph(45, 67), size=1500, chroma="444")
    yield "all-tools-halved", partial(encode_image, colour, size=700, chroma="420")
    text = np.tile(screenshot()[:45, :72], (2, 1, 1))
    yield "screen", partial(encode_image, text, size=900, chroma="444")
    yield "exact", partial(encode_image, text[:60, :50], size=9000)
    yield "exact-grey", partial(encode_image, colour[20:45, 20:50, 1], size=9000)
    ramp = np.random.default_rng(0).normal(np.linspace(48, 208, 96)[:, None], 10, (96, 128))
    open_loop = partial(encode_image, method="laplace-arithmetic", open_loop=True)
    yield "plain-dc", partial(open_loop, ramp.astype(np.uint8), bpp=0.5)


def main() -> None:
    catalogue.FOLDER.mkdir(exist_ok=True)
    catalogue.HASHES.touch()
    for suffix, recipes in ((".rdv", video_recipes()), (".rdi", image_recipes())):
        for stem, make in recipes:
            path = catalogue.FOLDER / (stem + suffix)
            if not path.exists() and path.name not in catalogue.recorded():
                path.write_bytes(make())
                with catalogue.HASHES.open("a") as hashes:
                    print(catalogue.decoded_hash(path.name), path.name, file=hashes)
                print(f"added {path.name}, {path.stat().st_size} bytes")


if __name__ == "__main__":
    main()
