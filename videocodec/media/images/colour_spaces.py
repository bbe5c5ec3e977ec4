"""Colour that is given by numbers rather than by an ICC profile, and its conversion to sRGB."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.picture import Pixels

Light = NDArray[np.float64]
Transfer = Callable[[Light], Light]  # from a signal of 0 to 1, to light whose paper white is 1
Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue

_D65, _C = (0.3127, 0.3290), (0.310, 0.316)
SRGB: Chromaticities = (*_D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
ADOBE_RGB: Chromaticities = (*_D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)

# ITU-R BT.2408 and BT.2100: paper white, and the display that HLG is graded on.
_WHITE_NITS, _HLG_PEAK_NITS, _HLG_SYSTEM_GAMMA = 203, 1000, 1.2
USUAL_HDR_PEAK = _HLG_PEAK_NITS / _WHITE_NITS
_KNEE = 0.5  # of paper white: HDR light below it is left as it is
_PEAK_PERCENTILE = 99.9  # a few sparkles may clip
_PIXELS_AT_ONCE = 1 << 18
_FINEST_LEVEL = 65535


def srgb_transfer(signal: Light) -> Light:
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def power_transfer(gamma: float) -> Transfer:
    return lambda signal: signal**gamma


def _pq_transfer(signal: Light) -> Light:
    """ITU-R BT.2100, table 4."""
    root = signal ** (32 / 2523)
    ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
    return np.asarray(ratio ** (8192 / 1305) * (10_000 / _WHITE_NITS))


def _hlg_transfer(signal: Light) -> Light:
    """ITU-R BT.2100, table 5. This is the scene's light, which `_displayed_hlg` finishes."""
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)


def _log_transfer(decades: float, signal: Light) -> Light:
    return np.where(signal > 0, 10 ** (decades * (signal - 1)), 0)


# By their code points in ITU-T H.273. Viewers show the curves of SDR video as sRGB's.
PRIMARIES: dict[int, Chromaticities] = {
    **dict.fromkeys((0, 1, 2), SRGB),
    4: (*_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys((6, 7), (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)),
    8: (*_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    10: (1 / 3, 1 / 3, 1, 0, 0, 1, 0, 0),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
TRANSFERS: dict[int, Transfer] = {
    **dict.fromkeys((0, 1, 2, 4, 6, 7, 11, 13, 14, 15), srgb_transfer),
    5: power_transfer(2.8),
    8: power_transfer(1),
    9: partial(_log_transfer, 2),
    10: partial(_log_transfer, 2.5),
    16: _pq_transfer,
    17: lambda signal: signal**2.6 * (52.37 / 48),
    18: _hlg_transfer,
}


class CodePoints(NamedTuple):
    primaries: int
    transfer: int
    full_range: bool = True


class ColourSpace(NamedTuple):
    chromaticities: Chromaticities = SRGB
    transfer: Transfer = srgb_transfer
    full_range: bool = True

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (_pq_transfer, _hlg_transfer)


def to_srgb(samples: NDArray[Any], space: ColourSpace, peak: float | None = None) -> Pixels:
    """Convert uint8 or uint16 samples, grey or RGB.

    HDR light of `peak` times paper white becomes white; by default, the picture's own peak does.
    """
    pixels = samples.reshape(-1, 1 if samples.ndim == 2 else 3)
    signal = np.linspace(0, 1, np.iinfo(samples.dtype).max + 1)
    if not space.full_range:
        signal = ((255 * signal - 16) / 219).clip(0, 1)
    light_of_sample = space.transfer(signal)

    def light(part: NDArray[Any]) -> Light:
        own: Light = light_of_sample[part]
        if space.transfer is _hlg_transfer:
            own = _displayed_hlg(own, space.chromaticities)
        return own if samples.ndim == 2 else own @ matrix_to_srgb(space.chromaticities).T

    if space.is_hdr and peak is None:
        some = pixels[:: -(-len(pixels) // _PIXELS_AT_ONCE)]
        peak = float(np.percentile(light(some).max(axis=1), _PEAK_PERCENTILE))
    halfway = srgb_transfer((np.arange(255) + 0.5) / 255)
    level_of_light = np.searchsorted(halfway, np.linspace(0, 1, _FINEST_LEVEL + 1)).astype(np.uint8)
    result = np.empty(pixels.shape, np.uint8)
    for first in range(0, len(pixels), _PIXELS_AT_ONCE):
        part = slice(first, first + _PIXELS_AT_ONCE)
        shown = light(pixels[part])
        if space.is_hdr and peak and peak > 1:
            shown = _tone_mapped(shown, peak)
        result[part] = level_of_light[np.rint(shown.clip(0, 1) * _FINEST_LEVEL).astype(np.intp)]
    return result.reshape(samples.shape)


def matrix_to_srgb(chromaticities: Chromaticities) -> Light:
    """For linear light. White becomes white, by Bradford's adaptation."""
    own, srgb = (_BRADFORD @ _matrix_to_xyz(each) for each in (chromaticities, SRGB))
    gains = srgb.sum(axis=1) / own.sum(axis=1)
    return np.asarray(np.linalg.solve(srgb, gains[:, None] * own), np.float64)


def _matrix_to_xyz(chromaticities: Chromaticities) -> Light:
    x, y = np.reshape(chromaticities, (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    white, primaries = xyz[:, 0] / y[0], xyz[:, 1:]
    return np.asarray(primaries * np.linalg.solve(primaries, white))


def _displayed_hlg(scene: Light, chromaticities: Chromaticities) -> Light:
    is_grey = scene.shape[1] == 1
    luminance = scene if is_grey else scene @ _matrix_to_xyz(chromaticities)[1:2].T
    return scene * luminance ** (_HLG_SYSTEM_GAMMA - 1) * USUAL_HDR_PEAK


def _tone_mapped(light: Light, peak: float) -> Light:
    """Bend what is over the knee, smoothly, so that `peak` lands on 1. Hue is kept."""
    brightest = np.maximum(light.max(axis=1, keepdims=True), _KNEE)
    over = brightest - _KNEE
    bend = 1 / (1 - _KNEE) - 1 / (peak - _KNEE)
    return np.asarray(light * (_KNEE + over / (1 + bend * over)) / brightest)
