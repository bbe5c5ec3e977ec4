"""Video that is not steady footage: stills, text, dialogs, flashes, fades, repeats and cuts."""

import numpy as np
from PIL import Image, ImageDraw

from tests.scenes import scene
from videocodec import VideoFormat

FORMAT = VideoFormat(96, 64)
WORDS = ("budget", "frame", "link", "queue", "late", "of", "a", "packet", "must", "fit")


def photo(seed, format=FORMAT):
    picture = scene(format.height, format.width, seed)
    return picture[:, ::-1] if seed % 2 else picture


def page(seed, format=FORMAT, words=9):
    random = np.random.default_rng(seed)
    sheet = Image.new("RGB", (format.width, format.height), "white")
    for top in range(seed % 5, format.height, 12):
        ImageDraw.Draw(sheet).text((2, top), " ".join(random.choice(WORDS, words)), "black")
    return np.asarray(sheet)


def with_dialog(picture, seed=0):
    height, width = picture.shape[0] // 2, picture.shape[1] // 2
    covered = picture.copy()
    covered[9 : 9 + height, 13 : 13 + width] = page(seed, VideoFormat(width, height))
    return covered


def brightened(picture, levels=110):
    return np.clip(picture.astype(int) + levels, 0, 255).astype(np.uint8)


def faded(first, second, share):
    return np.rint(first * (1 - share) + second * share).astype(np.uint8)


# Each gives the frames that follow a picture, from a seed and a length.
EDITS = {
    "hold": lambda last, seed, count: [last] * count,
    "cut to a photo": lambda last, seed, count: [photo(seed)] * count,
    "cut to text": lambda last, seed, count: [page(seed)] * count,
    "flash": lambda last, seed, count: [brightened(last, 60 + 20 * seed), *[last] * count],
    "dialog": lambda last, seed, count: [with_dialog(last, seed)] * count,
    "menu": lambda last, seed, count: [*[with_dialog(last, seed)] * count, last],
    "fade": lambda last, seed, count: [
        faded(last, photo(seed) * (seed % 3 > 0), (n + 1) / count) for n in range(count)
    ],
    "slow pan": lambda last, seed, count: [
        np.roll(last, 2 + n // 2 * 2, axis=seed % 2) for n in range(count)
    ],
}


def edited(steps):
    """`steps` are the name of an edit, its seed and its length."""
    frames = [photo(0)]
    for name, seed, count in steps:
        frames += EDITS[name](frames[-1], seed, count)
    return frames
