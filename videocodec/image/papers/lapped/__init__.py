"""The `lapped` method: the 8x8 lapped orthogonal transform, with one step for each subband.

It follows Fong, Chan and Ho, "A Visual Model for Subband Image Coding".
"""

from videocodec.image.papers.lapped.method import decode, prepare

__all__ = ["decode", "prepare"]
