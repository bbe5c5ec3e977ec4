"""The steps from pixels to a payload, and back."""

import struct

import numpy as np

from videocodec.errors import StreamError
from videocodec.image.components import Components
from videocodec.image.methods import Shape
from videocodec.image.papers import levels, wavelet_planes
from videocodec.image.papers.jnd import loop
from videocodec.image.papers.jnd.loop import BandModel, Factors, Signals
from videocodec.image.papers.subbands import FRACTION_BITS, Integers
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.picture import Pixels
from videocodec.planes.samples import wavelet
from videocodec.quality.sensitivity import pixels_per_degree, watson_step
from videocodec.rdv.syntax import bits, varint

DEEPEST = 4
# Each threshold holds for one band's error alone, and a picture has errors in all of them at once.
# So the paper's 0.5 leaves a loss that can be seen: docs/reference/perceptual-papers.md.
PHI = 0.15
GAMMA_PER_PHI = 1 / 3

_ONE = 1 << loop.FACTOR_BITS
_PREDICTOR = struct.Struct("bb")


class Picture:
    """A picture's coefficients in YCbCr, with a threshold and a predictor for each band."""

    def __init__(self, pixels: Pixels, viewing_distance: float | None = None) -> None:
        depth = wavelet.deepest_level(pixels.shape, DEEPEST)
        resolution = pixels_per_degree(len(pixels), viewing_distance)
        self.components = Components.named(pixels, "ycbcr")
        self.bands = wavelet.bands(pixels.shape, depth)
        self.planes = [
            (wavelet_planes.analyse(plane, depth) * 2**FRACTION_BITS).astype(np.int32)
            for plane in self.components.split(pixels)
        ]
        self.models = [
            [_fit(plane[band.area], band, channel, resolution) for band in self.bands]
            for channel, plane in enumerate(self.planes)
        ]

    def quantise(self, phi: float, gamma: float) -> list[Signals]:
        planes = [Signals(plane, *np.zeros((3, *plane.shape), np.int32)) for plane in self.planes]
        loop.run(planes, self.bands, self.models, _fixed(phi, gamma), encoding=True)
        return planes

    def code(self, phi: float, gamma: float) -> bytes:
        quantised = [plane.levels for plane in self.quantise(phi, gamma)]
        coder = levels.writer(quantised)
        _code_levels(coder, quantised, self.bands)
        header = self.components.pack() + varint.pack(_fixed(phi, gamma).phi)
        for models in self.models:
            for model in models:
                header += varint.pack(model.threshold) + _PREDICTOR.pack(model.west, model.north)
        return header + bits.to_bytes([bits.notes_of(coder)])


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    """A target is met by moving phi, though never below a phi that was given."""
    picture = Picture(pixels, settings.viewing_distance)

    def code(phi: float) -> bytes:
        return picture.code(phi, GAMMA_PER_PHI * phi if settings.gamma is None else settings.gamma)

    coarsest = loop.LARGEST_PHI / _ONE
    if settings.phi is None:
        return PreparedImage(code, 1 / _ONE, coarsest, PHI)
    phi = min(max(settings.phi, 1 / _ONE), coarsest / 2)
    return PreparedImage(code, phi, coarsest, phi)


def decode(payload: bytes, shape: Shape) -> Pixels:
    components, planes = read(payload, shape)
    depth = wavelet.deepest_level(shape, DEEPEST)
    return components.merge([wavelet_planes.synthesise(plane.decoded, depth) for plane in planes])


def read(payload: bytes, shape: Shape) -> tuple[Components, list[Signals]]:
    """The levels in a payload, with the steps and coefficients that follow from them."""
    bands = wavelet.bands(shape, wavelet.deepest_level(shape, DEEPEST))
    reader = varint.Reader(payload)
    components = wavelet_planes.read_components(reader, shape)
    phi = reader.number()
    models = [
        [BandModel(reader.number(), *_PREDICTOR.unpack(reader.take(2))) for _ in bands]
        for _ in components.plane_shapes
    ]
    thresholds = [model.threshold for plane in models for model in plane]
    if phi > loop.LARGEST_PHI or max(thresholds) > loop.LARGEST_THRESHOLD:
        raise StreamError("the image is damaged: a threshold is out of range")
    planes = [Signals(*np.zeros((4, *shape[:2]), np.int32)) for _ in models]
    _code_levels(levels.reader(reader.rest()), [plane.levels for plane in planes], bands)
    loop.run(planes, bands, models, Factors(phi), encoding=False)
    return components, planes


def _fixed(phi: float, gamma: float) -> Factors:
    return Factors(*(min(round(factor * _ONE), loop.LARGEST_PHI) for factor in (phi, gamma)))


def _fit(samples: Integers, band: wavelet.Subband, channel: int, resolution: float) -> BandModel:
    """Watson's threshold, and the least-squares predictor from neighbours as they will decode."""
    step = watson_step(channel, max(band.level, 1), band.high_passes, resolution) * 2**FRACTION_BITS
    rough = np.pad(np.rint(samples / step), ((1, 0), (1, 0)))
    neighbours = np.array([rough[1:, :-1].ravel(), rough[:-1, 1:].ravel()])
    # The identity keeps the few levels of a nearly empty band from fitting anything.
    gram = np.einsum("an,bn->ab", neighbours, neighbours) + 4 * np.eye(2)
    weights = np.linalg.solve(gram, np.einsum("an,n->a", neighbours, samples.ravel() / step))
    weights /= max(np.abs(weights).sum(), 1)  # or else a prediction could grow without end
    west, north = (int(weight * 2**loop.PREDICTOR_BITS) for weight in weights)
    return BandModel(min(round(step / 2), loop.LARGEST_THRESHOLD), west, north)


def _code_levels(
    coder: bits.BitCoder, planes: list[Integers], bands: list[wavelet.Subband]
) -> None:
    """Write planes of levels, or read them into zeros."""
    for channel, plane in enumerate(planes):
        for number, band in enumerate(bands):
            part = np.ascontiguousarray(plane[band.area])
            parent = [bands[number - 3]] if number > 3 else []
            siblings = [other for other in bands[1:number] if other.level == band.level]
            relatives = levels.hints([plane[other.area] for other in parent + siblings], part.shape)
            colours = levels.hints([other[band.area] for other in planes[:channel]], part.shape)
            levels.code_band(coder, part, 16 * channel + number, relatives, colours)
            plane[band.area] = part
