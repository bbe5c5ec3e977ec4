"""The picture size that looks best at a bit rate.

Shrinking loses detail, and leaves fewer samples to code. It pays while the detail that it loses
is small beside the error that coding adds anyway; tools/benchmarks/auto_scale.py measures how
small.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from statistics import fmean

import numpy as np

from videocodec.media.scaling import Scale, resized
from videocodec.media.video import Progress, Video
from videocodec.picture import Frame, VideoFormat
from videocodec.pipeline.encoder import Encoder
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.quality.psnr import average_error, plane_errors, psnr

# Of each side. They lead from one usual size to another: 1080, 720, 540, 360, 270, 180.
SHARES = tuple(map(Fraction, ("1", "2/3", "1/2", "1/3", "1/4", "1/6", "1/8", "1/12")))
_LEAST_SIDE = 64
# Shrinking shows once coding comes within so many dB of the shrunk picture's own PSNR. The margin
# is less for coarse pictures, where blur looks better than coding's faults.
_SHRUNK_PSNRS, _MARGINS_DB = (30.0, 46.0), (0.0, 7.0)
_AMPLE_PSNR = 45.0  # a budget that reaches this has no need of smaller pictures
_RUNS, _RUN_FRAMES = 3, 8
SCALE_STEPS = _RUNS + len(SHARES) - 1


def best_scale(
    video: Video,
    settings: EncoderSettings,
    bitrate: float,
    is_mean: bool = False,
    advance: Progress = lambda _: None,
) -> Scale:
    """The smallest size that the budget cannot code so well that the shrinking would show.

    The bit rate holds for each group, unless it `is_mean`. There are at most `SCALE_STEPS`.
    """
    assert video.length is not None
    runs = _sample(video, video.length, advance)
    key_share = math.ceil(video.length / (settings.keyint or video.length)) / video.length
    frame_budget = bitrate / 8 / video.format.fps

    def spare_of(settings: EncoderSettings) -> float:
        """Only what is over the codec's floor can go where it is needed."""
        floor = _mean_floor(settings, key_share) if is_mean else settings.codec.lowest_bitrate
        return bitrate - floor

    best, spare = Scale(), spare_of(settings)
    for scale in (Scale(share=share) for share in SHARES[1:]):
        size = scale.fit(video.format.width, video.format.height, multiple=2)
        if min(size) < _LEAST_SIDE:
            break
        small = replace(runs[0][0].format, width=size.width, height=size.height)
        more = spare_of(replace(settings, format=small))
        near_floor = spare < 0 or 2 * spare < more
        if (
            not near_floor
            and _frame_bytes(runs, small, settings.codec_name, key_share) <= frame_budget
        ):
            break
        best, spare = scale, more
        advance(1)
    return best


def _mean_floor(settings: EncoderSettings, key_share: float) -> float:
    """The bit rate of blank key frames, and repeats between them."""
    format = settings.format
    blank = Frame(tuple(np.zeros(shape, np.uint8) for shape in format.plane_shapes), format)
    loop = GroupLoop(replace(settings, group=2, keyint=None))
    loop.take(blank)
    loop.take(blank)
    pair = next(loop.due_groups(flush=True))
    key = loop.least_size(pair[:1])
    repeat = loop.least_size(pair) - key
    return 8 * (key_share * key + (1 - key_share) * repeat) * format.fps


def _sample(video: Video, length: int, advance: Progress) -> list[list[Frame]]:
    """Short runs of frames, spread over the video."""
    count = min(_RUNS, math.ceil(length / (2 * _RUN_FRAMES)))
    middles = (length * (2 * run + 1) // (2 * count) for run in range(count))
    runs = []
    for middle in middles:
        with video:
            frames = video.frames_from(max(middle - _RUN_FRAMES // 2, 0))
            runs.append(list(itertools.islice(frames, _RUN_FRAMES)))
        advance(1)
    # A damaged recording may be shorter than it said.
    return list(filter(None, runs)) or [list(itertools.islice(video, _RUN_FRAMES))]


def _frame_bytes(
    runs: Sequence[Sequence[Frame]], small: VideoFormat, codec: str, key_share: float
) -> float:
    """What a frame takes on average, if it is coded so well that the shrinking begins to show."""
    shrunk = [[resized(frame, small) for frame in run] for run in runs]
    loss = fmean(
        average_error(plane_errors(run[0], resized(little[0], run[0].format)), run[0].format)
        for run, little in zip(runs, shrunk, strict=True)
    )
    margin = float(np.interp(psnr(loss), _SHRUNK_PSNRS, _MARGINS_DB))
    quality = min(psnr(loss) - margin, _AMPLE_PSNR)
    sizes: dict[str, list[int]] = {"I": [], "P": []}
    for run in shrunk:
        trial = Encoder(small, group=len(run), preset="fast", psnr=max(quality, 1), codec=codec)
        for packet in trial.encode_all(run):
            sizes[packet.type].append(len(packet.data))
    return key_share * fmean(sizes["I"]) + (1 - key_share) * fmean(sizes["P"] or sizes["I"])
