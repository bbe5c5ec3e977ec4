"""The steps from pixels to a payload, and back."""

import numpy as np

from videocodec.image.components import Components
from videocodec.image.methods import Shape
from videocodec.image.papers import levels, subbands
from videocodec.image.papers.lapped import transform
from videocodec.image.papers.levels import value_at
from videocodec.image.papers.subbands import Integers, StepTable, Subbands
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int32Grid
from videocodec.picture import Pixels
from videocodec.quality import masking
from videocodec.quality.sensitivity import pixels_per_degree
from videocodec.rdv.syntax import bits, varint

_NUMBERS = np.arange(64, dtype=np.uint8).reshape(8, 8, 1, 1)
_REACH = 1
_LARGEST_LEVEL = 1 << 20


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    weighting = Weighting(pixels, settings)
    usual_colour = "ycbcr" if settings.tune == "masking" else "optimal"
    components = weighting.components(settings.color or usual_colour, settings.chroma == "420")
    spectra = [transform.analyse(plane) for plane in components.split(pixels)]
    if settings.tune == "masking":
        planes = _masked(spectra, components, settings)
    else:
        regions = weighting.regions.astype(np.float32)
        planes = [
            Subbands(plane, _NUMBERS, weights.ravel(), subbands.stretch(regions, plane.shape[2:]))
            for plane, weights in zip(spectra, weighting.subbands(components), strict=True)
        ]

    def write(table: StepTable, quantised: list[Integers]) -> bytes:
        for plane in quantised:
            _predict(plane[0, 0].copy(), plane[0, 0], False)
        coder = levels.writer(quantised)
        table.write(coder)
        _code_levels(coder, quantised)
        return components.pack() + bits.to_bytes([bits.notes_of(coder)])

    return subbands.plan(planes, settings.size, _REACH, write)


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    components = Components.read(reader, shape)
    coder = levels.reader(reader.rest())
    quantised = [
        np.zeros((8, 8, -(-rows // 8), -(-columns // 8)), np.int32)
        for rows, columns in components.plane_shapes
    ]
    table = StepTable.read(coder, len(quantised), 64)
    _code_levels(coder, quantised)
    planes = []
    for plane, steps in zip(quantised, table.steps, strict=True):
        _predict(plane[0, 0], plane[0, 0].copy(), True)
        planes.append(transform.synthesise(subbands.dequantise(plane, steps, _NUMBERS)))
    return components.merge(planes)


def _masked(
    spectra: list[subbands.Coefficients], components: Components, settings: Settings
) -> list[Subbands]:
    """Weights that make the allocator solve equations 5 and 6. Planes count as Y, Cb and Cr."""
    resolution = pixels_per_degree(components.shape[0], settings.viewing_distance)
    planes = []
    for channel, plane in enumerate(spectra):
        shift = (1, 1) if channel and components.halved else (0, 0)
        base = masking.base_thresholds(masking.LAPPED_THRESHOLDS, channel, shift, resolution)
        blocks = plane.transpose(2, 3, 0, 1).copy()
        blocks[..., 0, 0] += 0 if channel else 8 * 128  # brightness counts from black
        costs = masking.block_costs(blocks, base, luma=channel == 0).transpose(2, 3, 0, 1)
        means = costs.mean(axis=(2, 3), keepdims=True)
        planes.append(Subbands(plane, _NUMBERS, means.ravel().astype(np.float64), costs / means))
    return planes


def _code_levels(coder: bits.BitCoder, planes: list[Integers]) -> None:
    """Write planes of levels, or read them into zeros."""
    for channel, plane in enumerate(planes):
        shape = plane.shape[2:]
        for down, across in np.ndindex(8, 8):
            lower = [(down - 1, across), (down, across - 1), (down - 2, across), (down, across - 2)]
            relatives = levels.hints([plane[cell] for cell in lower if min(cell) >= 0], shape)
            colours = levels.hints([other[down, across] for other in planes[:channel]], shape)
            kind = 16 * channel + 4 * min(down, 3) + min(across, 3)
            levels.code_band(coder, plane[down, across], kind, relatives, colours)


@kernel
def _predict(values: Int32Grid, errors: Int32Grid, decoding: bool) -> None:
    """Turn the DC levels into errors from a median predictor, or those back into levels."""
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            west, north = value_at(values, y, x - 1), value_at(values, y - 1, x)
            slope = west + north - value_at(values, y - 1, x - 1)
            prediction = min(max(slope, min(west, north)), max(west, north))
            if decoding:
                values[y, x] = min(max(prediction + errors[y, x], -_LARGEST_LEVEL), _LARGEST_LEVEL)
            else:
                errors[y, x] = values[y, x] - prediction
