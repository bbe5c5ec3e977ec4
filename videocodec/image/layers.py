"""A still image as the picture coder takes it: a luma layer, and a layer of both chroma planes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from videocodec import varint
from videocodec.allocation import allocator
from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits, planes, spectrum
from videocodec.coding.effort import Effort
from videocodec.coding.layer import Layer, Task, decode_layer
from videocodec.coding.layer_encoder import CodedLayer, Steps, encode_layer
from videocodec.errors import StreamError
from videocodec.image import blocks
from videocodec.image.components import FRACTION_BITS, Components
from videocodec.image.methods import Shape
from videocodec.image.weighting import slope_at
from videocodec.picture import Pixels

LOSSLESS_STEP = 0.1  # gives every pixel back, if chroma is whole
_HALF_AMPLITUDE = 1  # a flag: some colour transforms overflow the coder's range otherwise


class Source:
    """A picture in one colour transform, with the weights of its subbands and luma regions."""

    def __init__(
        self,
        pixels: Pixels,
        components: Components,
        weights: Floats,
        regions: Floats,
        effort: Effort,
    ) -> None:
        self._components, self._weights = components, weights
        values = components.split(pixels)
        overflows = any(plane.min() < -128.25 or plane.max() > 127.25 for plane in values)
        self._flags = _HALF_AMPLITUDE * overflows
        self._amplitude = 0.5 if overflows else 1.0
        for plane in values:
            plane *= planes.SAMPLE_SCALE * self._amplitude
            np.rint(plane.clip(planes.DARKEST, planes.BRIGHTEST, out=plane), out=plane)
        parts = [part for part in (values[:1], values[1:]) if part]
        self._layers = [planes.from_values(np.array(part, np.int16)) for part in parts]
        self._regions, self._effort = regions, effort
        self.finest = LOSSLESS_STEP * math.sqrt(weights.min() * regions.min())

    def code(
        self, step: float, like: Sequence[CodedLayer] = (), spread: float = 1
    ) -> list[CodedLayer]:
        """Code the layers, at this step for a subband of weight 1.

        `like` is an earlier coding whose choices to keep. Regions that would have equal steps get
        ones that differ by up to `spread` times.
        """
        steps = allocator.steps_at(slope_at(step), self._weights)
        steps = self._amplitude * steps.clip(LOSSLESS_STEP * math.sqrt(self._regions.min()))
        coded: list[CodedLayer] = []
        for index, samples in enumerate(self._layers):
            halved = index > 0 and self._components.halved
            regions = _halved_regions(self._regions) if halved else self._regions
            factors = spread ** blocks.scatter(regions.size).reshape(regions.shape) / regions**0.5
            wanted = Steps(steps[index : 1 + 2 * index], factors)
            task = _task(self._components, coded[0].layer if coded else None)
            earlier = like[index] if like else None
            coded.append(encode_layer(task, samples, wanted, self._effort, like=earlier))
        return coded

    def payload(self, coded: Sequence[CodedLayer]) -> bytes:
        notes = (layer.notes for layer in coded)
        return self._components.pack() + varint.pack(self._flags) + bits.to_bytes(notes)

    def pixels(self, coded: Sequence[CodedLayer]) -> Pixels:
        """What a decoder makes of that payload."""
        return _merge(self._components, self._flags, [layer.layer for layer in coded])


def rate_curve(pixels: Pixels, regions: Floats) -> Callable[[float], float]:
    """The allocator's estimate of a picture's bits at each step, from its green alone."""
    layers = [planes.from_pixels([pixels[..., 1] if pixels.ndim == 3 else pixels])]
    variances = spectrum.subband_variances(layers, None, (0, 0))
    counts = spectrum.subband_counts(layers, (0, 0))
    curves = allocator.RateCurves([variances], [regions.reshape(-1, 1, 1)], [counts])
    return lambda step: float(curves.bits(slope_at(step))[0])


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    components, flags = Components.read(reader, shape), reader.number()
    if unknown := flags & ~_HALF_AMPLITUDE:
        raise StreamError(f"the image uses tool flag {unknown:#x}, unknown to this release")
    coder = bits.reader(bits.new_weights(0), reader.rest())
    layers = [decode_layer(coder, _task(components, None))]
    if len(shape) == 3:
        layers.append(decode_layer(coder, _task(components, layers[0])))
    return _merge(components, flags, layers)


def _task(components: Components, luma: Layer | None) -> Task:
    """Luma's; or, once there is luma, chroma's."""
    if luma is None:
        return Task(Layer.blank(components.plane_shapes[0], chroma=False))
    blank = Layer.blank(components.plane_shapes[1], chroma=True)
    shift = (1, 1) if components.halved else (0, 0)
    return Task(blank, guide=planes.shrunk_like(luma.samples, blank.samples, shift))


def _merge(components: Components, flags: int, layers: Sequence[Layer]) -> Pixels:
    shift = planes.FRACTION_BITS - FRACTION_BITS - (flags & _HALF_AMPLITUDE)
    shapes = components.plane_shapes
    areas = (planes.picture_area(one.samples, shapes[index]) for index, one in enumerate(layers))
    return components.merge([plane + (1 << shift - 1) >> shift for area in areas for plane in area])


def _halved_regions(regions: Floats) -> Floats:
    """A region of a halved plane covers four of luma's."""
    even = np.pad(regions, [(0, side % 2) for side in regions.shape], "edge")
    means: Floats = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
    return means
