import math
import re
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from videocodec.errors import InputError
from videocodec.picture import Frame, VideoFormat
from videocodec.quality.metrics import METRICS, metric, metric_names
from videocodec.quality.psnr import average_error, plane_errors, psnr, psnr_rgb, squared_error
from videocodec.quality.ssim import ssim


@pytest.mark.parametrize("shape", [(1, 1), (1, 31), (5, 13), (301, 355)])
def test_squared_error_equals_numpy(shape):
    first, second = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    expected = ((first.astype(np.int64) - second) ** 2).sum()
    assert squared_error(first, second) == squared_error(first.T, second.T) == expected


def test_the_largest_errors_do_not_overflow():
    black = np.zeros((1000, 1000), np.uint8)
    assert squared_error(black, ~black) == 255**2 * 10**6


def test_planes_count_by_their_samples():
    def constant(*levels):
        shapes = clips.SMALL.plane_shapes
        return Frame(tuple(map(np.full, shapes, np.uint8(levels))), clips.SMALL)

    pairs = (0, 0), (1, 2), (10, 2)
    errors = np.mean([plane_errors(constant(0, 0, 0), constant(y, c, c)) for y, c in pairs], axis=0)
    assert list(map(psnr, errors)) == pytest.approx([32.858802, 43.871116, 43.871116])
    assert psnr(average_error(errors, clips.SMALL)) == pytest.approx(34.451036)
    assert psnr(0) == math.inf


def test_rgb_psnr_takes_all_channels_together():
    format = VideoFormat(4, 4, chroma="444", full_range=True)
    assert psnr_rgb(clips.flat(100, format), clips.flat(110, format)) == pytest.approx(psnr(100))


def test_ssim_equals_ffmpegs(folder):
    (first,) = clips.save("a.y4m", clips.drifting(1, VideoFormat(70, 45)))
    (second,) = clips.save("b.y4m", clips.drifting(2, first.format)[1:])
    clips.ffmpeg("-cpuflags 0 -i a.y4m -i b.y4m -lavfi ssim=stats_file=stats -f null -")
    expected = float(re.search(r"Y:(\S+)", Path("stats").read_text())[1])
    assert ssim(first, second) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", METRICS)
@pytest.mark.parametrize("format", [VideoFormat(1, 1), VideoFormat(19, 9, chroma="grey")])
def test_every_metric_prefers_the_source_itself(name, format):
    source, other = clips.flat(90, format), clips.flat(120, format)
    same, different = metric(name)(source, source), metric(name)(source, other)
    assert same < different if name == "masking" else same > different


def test_metric_names():
    assert metric_names("SSIM, psnr_rgb,ssim,") == ("ssim", "psnr_rgb")
    with pytest.raises(InputError, match="one of psnr_rgb, ssim"):
        metric_names(["vmaf"])
