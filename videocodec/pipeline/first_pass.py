"""The first pass of a size limit, which learns what each group would take at any lambda."""

from collections.abc import Iterable
from dataclasses import replace

from videocodec.picture import Frame
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rate.sizing import FIRST_TRIAL_LAMBDA, is_far_fetched, share_bytes, size_curve

_MOST_TRIALS = 3


def bitrates_for_size(frames: Iterable[Frame], settings: EncoderSettings, size: int) -> list[int]:
    """A bit rate for each group, such that their budgets add up to at most `size`.

    `frames` are read again if the groups are so unlike that one trial cannot be trusted.
    """
    quick, lambda_ = replace(settings, preset="fast", psnr=None), FIRST_TRIAL_LAMBDA
    for _ in range(_MOST_TRIALS):
        loop, curves = GroupLoop(quick), []
        for group in loop.groups_of(frames):
            packets = loop.code(group, HIGHEST_BITRATE, least_lambda=lambda_)
            added = sum(frame.size for frame in loop.last_group.frames)
            least_size = sum(len(packet.data) for packet in packets) - added
            curves.append(size_curve(loop.last_group, least_size, lambda_))
        shares = share_bytes(curves, size, settings.format.fps, settings.codec.lowest_bitrate)
        if not is_far_fetched(curves, lambda_, shares.lambda_):
            break
        lambda_ = shares.lambda_
    return shares.bitrates
