import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import videocodec
from tests import clips
from tests.media.test_y4m import through_a_pipe
from tools.benchmarks.auto_scale import compare
from tools.benchmarks.measuring import Journal
from videocodec import Frame, VideoFormat

pytestmark = pytest.mark.usefixtures("folder")
FORMAT = VideoFormat(256, 128, chroma="grey")


def clouds(blur):
    """Four unrelated pictures, with detail down to about `blur` pixels."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(4, 128, 256)), (0, blur, blur))
    lumas = (128 + 40 * noise / noise.std()).clip(0, 255).astype(np.uint8)
    return [Frame((luma,), FORMAT) for luma in lumas]


def width_picked(source, **budget):
    summary = videocodec.encode_video(source, "a.rdv", scale="auto", preset="fast", **budget)
    assert videocodec.inspect_video("a.rdv").format == summary.format
    return summary.format.width


@pytest.mark.parametrize(
    ("blur", "size", "width"),
    [(3, 1_500, 128), (3, 100_000, 256), (0, 10_000, 256)],
    ids=["starved", "ample", "fine detail"],
)
def test_the_size_follows_the_budget_and_the_content(blur, size, width):
    clips.save("a.y4m", clouds(blur))
    assert width_picked("a.y4m", size=size) == width


def test_a_pipe_can_be_scaled_too():
    assert width_picked(through_a_pipe(clips.y4m_bytes(clouds(3))), bitrate="75k") == 128


def test_a_budget_under_the_floor_of_the_full_size_is_met():
    clips.save("a.y4m", [clips.flat(90, VideoFormat(1280, 720))] * 2)
    with pytest.raises(videocodec.BudgetError) as refusal:
        videocodec.encode_video("a.y4m", "a.h264", bitrate=1)
    bitrate = refusal.value.minimum - 1
    assert videocodec.encode_video("a.y4m", "a.h264", bitrate=bitrate, scale="auto").frames == 2


def test_the_benchmark_finds_that_a_starved_picture_gains():
    clips.save("a.y4m", [Frame.from_rgb(f.to_rgb(), VideoFormat(256, 128)) for f in clouds(3)])
    *_, picked, _, at_full_size, as_picked, at_best = compare("a.y4m", 4, "rdv", 0.1, Journal(None))
    assert picked == "1/2"
    assert at_full_size < as_picked <= at_best
