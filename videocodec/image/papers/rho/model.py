"""Rate and distortion of a JPEG plane at any scale of its table, without coding it.

Equations are those of Guo and Meng, "PSNR-Based Optimization of JPEG Baseline Compression on Color
Images". Rho is the share of coefficients that quantise to zero.
"""

import numpy as np
from numpy.typing import NDArray

from videocodec.image.blocks import INTERPOLATION_GAINS, Blocks
from videocodec.kernels.arrays import Floats

# The values of rho at which equation 1 is fitted.
PROBES = np.array([0.1, 0.5, 0.7, 0.82, 0.9, 0.945, 0.97, 0.982, 0.99, 0.997])
# A, B and C at each probe, for luma and for chroma: tools/training/rho.py on the Kodak pictures.
REGRESSION = np.array(
    [
        [
            [2.4772, 27.807, -5.5548],
            [2.1041, 3.0074, -1.2477],
            [1.9052, 2.3479, -0.5413],
            [1.7019, 1.9328, -0.2078],
            [1.6816, 2.225, -0.1974],
            [1.6835, 2.408, -0.1846],
            [1.4734, 2.176, -0.1221],
            [1.3303, 2.0978, -0.1056],
            [1.2181, 2.1503, -0.1084],
            [1.0208, 2.2319, -0.1155],
        ],
        [
            [1.8279, 1.6257, -0.2811],
            [1.9184, 1.5873, -0.3802],
            [2.5626, 3.1548, -1.2508],
            [1.7753, 1.6493, -0.1585],
            [1.9383, 2.1149, -0.2668],
            [1.8678, 1.6568, -0.1551],
            [1.3495, 1.6536, -0.099],
            [1.0619, 2.8611, -0.2095],
            [0.7499, 4.4534, -0.3559],
            [0.6398, 4.6776, -0.3762],
        ],
    ]
)

_BINS_PER_OCTAVE = 32
_LOWEST_OCTAVE, _OCTAVES = -9, 17
_CENTRES = 2 ** (_LOWEST_OCTAVE + (np.arange(_OCTAVES * _BINS_PER_OCTAVE) + 0.5) / _BINS_PER_OCTAVE)


class PlaneModel:
    """The histograms of a plane's coefficients, each divided by its entry in the table."""

    def __init__(self, blocks: Blocks, table: Floats, chroma: bool, halved: bool) -> None:
        self._chroma = int(chroma)
        self._weighted = blocks.reshape(-1, 64) / table.astype(np.float32)
        self.samples = self._weighted.size
        octaves = np.log2(np.abs(self._weighted).clip(_CENTRES[0], _CENTRES[-1]))
        bins = ((octaves - _LOWEST_OCTAVE) * _BINS_PER_OCTAVE).astype(np.intp)
        gains = np.broadcast_to(table**2 * (INTERPOLATION_GAINS if halved else 1), bins.shape)
        self._energies = np.bincount(bins.ravel(), gains.ravel(), len(_CENTRES))
        self._zeros = np.bincount(bins.ravel(), None, len(_CENTRES)).cumsum() / self.samples
        self._scales = 2 * _CENTRES * 2 ** (0.5 / _BINS_PER_OCTAVE)  # that zero each bin

    def rho(self, scales: Floats) -> Floats:
        return np.asarray(np.interp(scales, self._scales, self._zeros))

    def squared_errors(self, scales: Floats) -> Floats:
        """Summed over the plane."""
        errors = _CENTRES - scales[:, None] * np.rint(_CENTRES / scales[:, None])
        totals: Floats = (errors**2 * self._energies).sum(axis=1)
        return totals

    def bits(self, scales: Floats) -> Floats:
        """For the whole plane, by equation 1.

        Equations 2 and 3 draw one line through the probes. The rate bends as rho nears 1, which
        costs that line up to 1 dB at 0.5 bits/pixel, so here a line joins each probe to the next.
        """
        features = np.array([characteristics(self.probe(rho)) for rho in PROBES])
        rates = (features * REGRESSION[self._chroma]).sum(axis=1).clip(0)
        return np.asarray(self.samples * np.interp(self.rho(scales), PROBES, rates))

    def probe(self, rho: float) -> NDArray[np.int16]:
        """The levels at the scale that leaves this share of zeros."""
        scale = float(np.interp(rho, self._zeros, self._scales))
        return np.rint(self._weighted / scale).clip(-1023, 1023).astype(np.int16)


def characteristics(levels: NDArray[np.int16]) -> Floats:
    """Q_nz, Q_z and 1: the bits per sample that spell out the nonzero values, and the runs."""
    values = levels.copy()
    values[1:, 0] = np.diff(levels[:, 0])
    nonzero = np.frexp(values[values != 0])[1] + 1
    values[:, 0] = 1  # a run ends with its block
    runs = np.diff(np.flatnonzero(values)) - 1
    return np.array([nonzero.sum() / levels.size, np.frexp(runs)[1].sum() / levels.size, 1])
