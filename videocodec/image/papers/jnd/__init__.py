"""The `jnd` method: wavelet DPCM whose errors stay under the just-noticeable distortion.

Equation numbers are those of Liu, "Prediction Error Preprocessing for Color Image Compression".
"""

from videocodec.image.papers.jnd.method import decode, prepare

__all__ = ["decode", "prepare"]
