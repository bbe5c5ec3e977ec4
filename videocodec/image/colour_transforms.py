"""Colour component transforms: the matrix M of Gershikov and Porat's equation 1.

Each row makes one component from R, G and B, the strongest first. All are scaled so that a
component spans at most what an 8-bit sample does.
"""

import math

import numpy as np

from videocodec import colour
from videocodec.kernels.arrays import Floats

DCT: Floats = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[9], [6], [18]])
YCBCR: Floats = np.array(colour.yuv_matrix("bt601", True)) / 2**colour.MATRIX_BITS


def klt(covariance: Floats) -> Floats:
    """The Karhunen-Loeve transform of colours with this covariance, its rows signed like DCT's."""
    rows = np.linalg.eigh(covariance).eigenvectors.T[::-1]
    signs = np.where((rows * DCT).sum(axis=1, keepdims=True) < 0, -1, 1)
    matrix: Floats = rows * signs / math.sqrt(3)
    return matrix


def error_gains(matrix: Floats) -> Floats:
    """What each component's squared error adds to the mean over R, G and B (equation 3)."""
    gains: Floats = np.diag(np.linalg.inv(matrix @ matrix.T)) / len(matrix)
    return gains
