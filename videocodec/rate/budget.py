"""The contract: how many bytes a group of frames may take."""

from fractions import Fraction

HIGHEST_BITRATE = 10**12


def group_budget(bitrate: int, fps: Fraction, first: int, end: int) -> int:
    """The bytes allowed to frames `first` to `end - 1`, in exact arithmetic."""
    return bitrate * end // (8 * fps) - bitrate * first // (8 * fps)
