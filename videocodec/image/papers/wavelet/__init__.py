"""The `wavelet` method: the 9/7 transform, dead-zone steps and zerotree bit planes.

It follows section 3.2 of Gershikov and Porat, "On a Perceptual Rate-Distortion Model for Color
Image Coding".
"""

from videocodec.image.papers.wavelet.method import decode, prepare

__all__ = ["decode", "prepare"]
