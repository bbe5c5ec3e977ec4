"""A size: never over, full or fine enough, and refused only under the least that works."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from tests.clips import ffmpeg
from tests.edits import FORMAT, page, photo
from videocodec import BudgetError, Frame, VideoFormat, encode_video, inspect_video, read_video
from videocodec.media.file_types import FILE_TYPES
from videocodec.media.muxing import CONTAINERS
from videocodec.pipeline import passes
from videocodec.pipeline.groups import GroupLoop

pytestmark = pytest.mark.usefixtures("folder")
FAST = {"preset": "fast", "threads": 1, "overwrite": True}
FINE_ENOUGH = 0.1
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


@pytest.mark.parametrize("name", ["a.rdv", "a.h264"])
def test_a_first_group_that_is_kept_from_the_first_pass_is_not_coded_again(name, monkeypatch):
    clips.save("a.y4m", clips.panning(60, FORMAT))
    firsts, code = [], GroupLoop.code_to_aim

    def noted(loop, group, aim):
        firsts.append(group[0].number)
        return code(loop, group, aim)

    options = {"size": 10**6, "crf": 30, "group": 10, "keyint": 30, "metrics": "ssim", **FAST}
    with monkeypatch.context() as patch:
        patch.setattr(GroupLoop, "code_to_aim", noted)
        kept = encode_video("a.y4m", name, **options)
    assert sorted(firsts) == list(range(0, 60, 10))
    data = Path(name).read_bytes()
    encode_video("a.y4m", name, jobs=2, **options)
    assert Path(name).read_bytes() == data
    monkeypatch.setattr(passes, "_MOST_OPENING_PIXELS", 0)
    assert encode_video("a.y4m", name, **options).quality == pytest.approx(kept.quality, abs=0.05)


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
    frames = zip(logged("lambda"), logged("psnr_avg"), strict=True)
    assert is_full or all(each <= 1.01 * FINE_ENOUGH or psnr == np.inf for each, psnr in frames)
    assert name != "out.rdv" or not inspect_video(name).over_budget


def lumas(name):
    return np.array([frame.planes[0] for frame in read_video(name)], int)


@pytest.mark.parametrize("name", ["a.mp4", "a.rdv"])
def test_a_generous_size_keeps_faint_details_on_a_plain_ground(name):
    format = VideoFormat(160, 96, chroma="grey")
    rows, columns = np.indices((96, 160))
    stars = (
        20 + 12 * np.exp(-((columns - 9 - 3 * n) ** 2 + (rows - 40) ** 2) / 2) for n in range(9)
    )
    clips.save("a.y4m", [Frame((star.astype(np.uint8),), format) for star in stars])
    assert encode_video("a.y4m", name, size="1MB", tune="visual", **FAST).size < 10_000
    assert np.abs(lumas(name) - lumas("a.y4m")).max() <= 3


def test_steady_footage_is_coded_once_and_at_one_lambda():
    frames, told = [Frame.from_rgb(np.roll(photo(2), n, 1), FORMAT) for n in range(60)], []
    noisy = [clips.drifting(1, FORMAT, seed)[0] for seed in range(60)]
    mixed = [
        Frame(tuple(a // 2 + b // 2 for a, b in zip(one.planes, other.planes, strict=True)), FORMAT)
        for one, other in zip(frames, noisy, strict=True)
    ]
    clips.save("a.y4m", mixed)
    encode_video("a.y4m", "a.rdv", size=30_000, group=6, log="a.csv", progress=told.append, **FAST)
    assert told == [1] * 60
    lambdas = np.median(np.reshape(logged("lambda"), (10, 6)), axis=1)
    assert lambdas.max() < 2 * lambdas.min()
    assert sum(group.budget for group in inspect_video("a.rdv").groups) < 30_000 + 2 * 10


def test_only_the_gops_that_are_off_are_coded_again(monkeypatch):
    clips.save("a.y4m", clips.drifting(48))
    container = CONTAINERS[".mp4"]
    wrong = container._replace(fixed_bytes=container.fixed_bytes - 200)
    monkeypatch.setitem(FILE_TYPES, ".mp4", FILE_TYPES[".mp4"]._replace(container=wrong))
    told, options = [], {"size": 20_000, "group": 2, "keyint": 4} | FAST
    assert 19_800 <= encode_video("a.y4m", "a.mp4", progress=told.append, **options).size <= 20_000
    assert sum(told) == 48
    assert -24 <= min(told) < 0
    encode_video("a.y4m", "b.mp4", jobs=2, **options)
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()


def test_the_floor_is_a_key_frame_and_empty_frames():
    clips.save("a.y4m", [clips.flat(90)] * 100)
    with pytest.raises(BudgetError) as refusal:
        encode_video("a.y4m", "a.rdv", size=1, **FAST)
    assert 5 * 100 < refusal.value.minimum < 5 * 100 + 50


@pytest.mark.parametrize(
    ("size", "least_rate"), [(7_000, 8_000), (26_000, 70_000), (10**6, 190_000)]
)
def test_the_sound_has_what_a_still_picture_leaves(size, least_rate, caplog):
    music = "aevalsrc=random(0)-0.5|random(1)-0.5:s=48000"
    summary = encode_video(with_sound([clips.flat(90)] * 50, music), "a.mp4", size=size, **FAST)
    assert summary.size <= size
    assert 8 * summary.sound_size / summary.duration > least_rate
    assert "dropped" not in caplog.text


def test_the_level_is_that_of_the_bytes_and_not_of_the_size():
    def level(frames):
        clips.save("a.y4m", frames)
        encode_video("a.y4m", "a.h264", size="1GB", keyint=25, reorder=False, **FAST)
        (level,) = set(re.findall(b"\0\0\1\x67..(.)", Path("a.h264").read_bytes(), re.DOTALL))
        return ord(level), 8 * Path("a.h264").stat().st_size * 25 / len(frames)

    assert level([clips.flat(90, FORMAT)] * 26)[0] == 10
    idc, bitrate = level(noise(26, np.random.default_rng(0)))
    assert 960_000 < bitrate < 2_500_000  # the limits of levels 1.3 and 2
    assert idc == 20


def test_an_input_that_is_smaller_gets_notices(caplog):
    ffmpeg("-f lavfi -i testsrc2=s=96x64:d=0.4 -crf 40 a.mkv")
    own = Path("a.mkv").stat().st_size
    encode_video("a.mkv", "a.mp4", size=own - 1, **FAST)
    encode_video(read_video("a.mkv", start=1), "a.mp4", size=3 * own, **FAST)
    assert not caplog.text
    encode_video("a.mkv", "a.mp4", size=3 * own, **FAST)
    within, larger = caplog.messages
    assert "already within the size" in within
    assert "larger than the input" in larger


def test_every_stage_is_named_and_moves():
    stages = {}

    def note(name, done, total):
        stages.setdefault(name, []).append((done, total))

    source = with_sound(clips.drifting(50))
    encode_video(source, "a.mp4", size=20_000, scale="auto", stage_progress=note, **FAST)
    assert list(stages)[:4] == ["choosing a scale", "first pass", "sound", "encoding"]
    for steps in stages.values():
        assert 0 == steps[0][0] < steps[-1][0] <= steps[-1][1]
    assert stages["first pass"][-1] == stages["encoding"][-1] == (50, 50)


def test_ctrl_c_leaves_the_groups_that_were_coded(source):
    def interrupt(name, done, _):
        if (name, done) == ("encoding", 5):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        encode_video("a.y4m", "a.rdv", size=3000, group=4, stage_progress=interrupt, **FAST)
    info = inspect_video("a.rdv")
    assert (info.frames, len(info.losses)) == (8, 1)
