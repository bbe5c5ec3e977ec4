"""The first pass of a size limit, which learns what each group would take at any lambda."""

from collections.abc import Iterable
from dataclasses import replace

from videocodec.picture import Frame
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rate.sizing import TRIAL_LAMBDA, share_bytes, size_curve


def bitrates_for_size(frames: Iterable[Frame], settings: EncoderSettings, size: int) -> list[int]:
    """A bit rate for each group, such that their budgets add up to at most `size`."""
    quick = replace(settings, preset="fast", psnr=None)
    loop = GroupLoop(quick, least_lambda=TRIAL_LAMBDA)
    curves = [
        size_curve(group[0].number, loop.code(group, HIGHEST_BITRATE).coded)
        for group in loop.groups_of(frames)
    ]
    return share_bytes(curves, size, settings.format.fps, loop.codec.lowest_bitrate)
