"""The steps from pixels to a payload, and back."""

import numpy as np
from numpy.typing import NDArray

from videocodec.image import optimal_colour
from videocodec.image.components import Components
from videocodec.image.methods import Shape
from videocodec.image.papers import subbands, wavelet_planes
from videocodec.image.papers.subbands import Integers, StepTable, Subbands
from videocodec.image.papers.wavelet import zerotree
from videocodec.image.papers.wavelet.weights import band_weights
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.planes.samples import wavelet
from videocodec.rdv.syntax import bits, varint

DEEPEST = 6
_REACH = 2


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    depth = wavelet.deepest_level(pixels.shape, DEEPEST)
    bands = wavelet.bands(pixels.shape, depth)
    space, weights, emphasis = band_weights(pixels, bands, settings)
    components = _choose_components(pixels, bands, settings.color or "optimal", space, weights)
    if pixels.ndim == 3:
        weights = optimal_colour.component_weights(components.matrix, weights, space)
    weights = weights * [band.energy_gain for band in bands]
    numbers = _band_numbers(pixels.shape, bands)
    planes = [
        Subbands(wavelet_planes.analyse(plane, depth), numbers, costs, 1.0 if weak else emphasis)
        for weak, (plane, costs) in enumerate(zip(components.split(pixels), weights, strict=True))
    ]

    def write(table: StepTable, levels: list[Integers]) -> bytes:
        coder = zerotree.writer(levels)
        table.write(coder)
        zerotree.code_planes(coder, levels, depth)
        return components.pack() + bits.to_bytes([bits.notes_of(coder)])

    return subbands.plan(planes, settings.size, _REACH, write)


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    components = wavelet_planes.read_components(reader, shape)
    depth = wavelet.deepest_level(shape, DEEPEST)
    bands = wavelet.bands(shape, depth)
    coder = zerotree.reader(reader.rest())
    table = StepTable.read(coder, len(components.plane_shapes), len(bands))
    levels = zerotree.code_planes(coder, [np.zeros(shape[:2], np.int32)] * len(table.steps), depth)
    numbers = _band_numbers(shape, bands)
    return components.merge(
        [
            wavelet_planes.synthesise(subbands.dequantise(plane, steps, numbers), depth)
            for plane, steps in zip(levels, table.steps, strict=True)
        ]
    )


def _band_numbers(shape: Shape, bands: list[wavelet.Subband]) -> NDArray[np.uint8]:
    numbers = np.empty(shape[:2], np.uint8)
    for number, band in enumerate(bands):
        numbers[band.area] = number
    return numbers


def _choose_components(
    pixels: Pixels, bands: list[wavelet.Subband], color: str, space: Floats, weights: Floats
) -> Components:
    if color != "optimal" or pixels.ndim == 2:
        return Components.named(pixels, color)
    channels = np.moveaxis(pixels, -1, 0)
    rgb = np.array([wavelet_planes.analyse(c.astype(np.float32), bands[0].level) for c in channels])
    covariances = np.array([optimal_colour.covariance(rgb[:, *band.area]) for band in bands])
    shares = [band.rows * band.columns / channels[0].size for band in bands]
    matrix = optimal_colour.optimal_transform(covariances, weights, shares, space)
    return Components.of_matrix(pixels.shape, matrix)
