"""A size: never over, full or fine enough, and refused only under the least that works."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from tests.clips import ffmpeg
from tests.edits import FORMAT, page, photo
from videocodec import BudgetError, Frame, encode_video, inspect_video, read_video

pytestmark = pytest.mark.usefixtures("folder")
FAST = {"preset": "fast", "threads": 1, "overwrite": True}
FINE_ENOUGH = 1.0
SUFFIXES = ("rdv", "h264", "mp4", "mov", "mkv", "ts")


def noise(count, random):
    shape = (FORMAT.height, FORMAT.width, 3)
    return [Frame.from_rgb(random.integers(0, 256, shape, np.uint8), FORMAT) for _ in range(count)]


SHOTS = {
    "waves": lambda count, random: clips.drifting(count, FORMAT, random.integers(9)),
    "noise": noise,
    "flat": lambda count, random: [clips.flat(random.integers(256), FORMAT)] * count,
    "slide": lambda count, random: [Frame.from_rgb(page(random.integers(9)), FORMAT)] * count,
    "photo": lambda count, random: [Frame.from_rgb(photo(random.integers(9)), FORMAT)] * count,
    "text": lambda count, random: clips.scrolling_text(count, FORMAT, random.integers(1, 9)),
}


def with_sound(frames, sound="anoisesrc=c=pink:seed=1"):
    clips.save("mute.y4m", frames)
    seconds = float(len(frames) / frames[0].format.fps)
    ffmpeg(f"-i mute.y4m -f lavfi -i {sound}:d={seconds} -c:v rawvideo -c:a pcm_s16le a.nut")
    return "a.nut"


def logged(column, name="a.csv"):
    return [float(row[column]) for row in csv.DictReader(Path(name).read_text().splitlines())]


@pytest.mark.parametrize("seed", range(12))
def test_any_video_keeps_the_promises_of_a_size(seed):
    random, name = np.random.default_rng(seed), f"out.{SUFFIXES[seed % len(SUFFIXES)]}"
    kinds = random.choice(list(SHOTS), random.integers(1, 4))
    frames = [frame for kind in kinds for frame in SHOTS[kind](random.integers(1, 16), random)]
    clips.save("a.y4m", frames)
    source = with_sound(frames) if random.random() < 0.6 else "a.y4m"
    group = int(random.choice([2, 5, 25]))
    options = FAST | {"group": group, "keyint": group * int(random.choice([1, 3, 10]))}
    options |= {"reorder": random.random() < 0.7, "log": "a.csv"}

    def refusal(size):
        with pytest.raises(BudgetError) as error:
            encode_video(source, name, size=size, **options)
        assert f"the least that works is {error.value.minimum} bytes" in str(error.value)
        return error.value.minimum

    least = refusal(1)
    assert refusal(least - 1) == least
    assert encode_video(source, name, size=least, **options).size <= least
    size = least + round(2 ** random.uniform(9, 17))
    summary = encode_video(source, name, size=size, **options)
    assert Path(name).stat().st_size == summary.size <= size
    assert len(list(read_video(name))) == len(frames)
    grain = 2 * 188 if name == "out.ts" else 0
    is_full = summary.size >= min(0.99 * size, size - grain)
    assert is_full or max(logged("lambda")) <= 1.01 * FINE_ENOUGH
    assert name != "out.rdv" or not inspect_video(name).over_budget
