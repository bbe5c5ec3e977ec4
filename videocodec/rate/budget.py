"""The contract: how many bytes a group of frames may take."""

from fractions import Fraction

HIGHEST_BITRATE = 10**12
_FULL_SHARE = 0.9  # landing comes nearer than this even on noise


def group_budget(bitrate: int, fps: Fraction, first: int, end: int) -> int:
    """The bytes allowed to frames `first` to `end - 1`, in exact arithmetic."""
    return bitrate * end // (8 * fps) - bitrate * first // (8 * fps)


def bitrate_for(size: int, fps: Fraction, frames: int) -> int:
    """A rate that allows so many frames this size, wherever they stand."""
    return -(-8 * size * fps // frames)


def fills(size: int, budget: int) -> bool:
    """Whether a group was stopped by its budget, and would have spent more."""
    return size >= _FULL_SHARE * budget
