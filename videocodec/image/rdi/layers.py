"""A still image as the picture coder takes it: a luma layer, and a layer of both chroma planes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from videocodec.analysis import spectrum
from videocodec.image import blocks
from videocodec.image.components import Components
from videocodec.image.rdi.decoder import (
    ALL_TOOLS,
    HALF_AMPLITUDE,
    SCREEN,
    layer_context,
    merge_layers,
)
from videocodec.image.weighting import lambda_at
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.planes.samples import stack
from videocodec.rate import allocator
from videocodec.rate.plan import Steps
from videocodec.rdv.search.effort import Effort
from videocodec.rdv.search.layer_encoder import CodedLayer, encode_layer
from videocodec.rdv.syntax import bits, varint

LOSSLESS_STEP = 0.1  # gives every pixel back, if chroma is whole
_SAMPLES_TO_LOOK_AT = 2**20
# Some thirty photographs stay under both shares. Screenshots have over ten times those corners.
_SHARP_CORNER, _CORNER_SHARE, _FLAT_SHARE = 16, 1e-4, 0.4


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
        self._flags = ALL_TOOLS | HALF_AMPLITUDE * overflows | SCREEN * effort.screen
        self._amplitude = 0.5 if overflows else 1.0
        for plane in values:
            plane *= stack.SAMPLE_SCALE * self._amplitude
            np.rint(plane.clip(stack.DARKEST, stack.BRIGHTEST, out=plane), out=plane)
        parts = [part for part in (values[:1], values[1:]) if part]
        self._layers = [stack.from_values(np.array(part, np.int16)) for part in parts]
        self._regions, self._effort = regions, effort
        self.finest = LOSSLESS_STEP * math.sqrt(weights.min() * regions.min())

    def code(
        self, step: float, like: Sequence[CodedLayer] = (), spread: float = 1
    ) -> list[CodedLayer]:
        """Code the layers, at this step for a subband of weight 1.

        `like` is an earlier coding whose choices to keep. Regions that would have equal steps get
        ones that differ by up to `spread` times.
        """
        steps = allocator.steps_at(lambda_at(step), self._weights)
        steps = self._amplitude * steps.clip(LOSSLESS_STEP * math.sqrt(self._regions.min()))
        coded: list[CodedLayer] = []
        for index, samples in enumerate(self._layers):
            halved = index > 0 and self._components.halved
            regions = _halved_regions(self._regions) if halved else self._regions
            factors = spread ** blocks.scatter(regions.size).reshape(regions.shape) / regions**0.5
            wanted = Steps(steps[index : 1 + 2 * index], factors)
            context = layer_context(
                self._components, self._flags, coded[0].layer if coded else None
            )
            earlier = like[index] if like else None
            coded.append(encode_layer(context, samples, wanted, self._effort, like=earlier))
        return coded

    def payload(self, coded: Sequence[CodedLayer]) -> bytes:
        notes = (part for layer in coded for part in layer.notes[0])
        return self._components.pack() + varint.pack(self._flags) + bits.to_bytes(notes)

    def pixels(self, coded: Sequence[CodedLayer]) -> Pixels:
        """What a decoder makes of that payload."""
        return merge_layers(self._components, self._flags, [layer.layer for layer in coded])


def has_drawn_parts(pixels: Pixels) -> bool:
    """Whether much is exactly flat, or enough pixels jump from such a ground.

    Text that was scaled has the first, and a window on a photograph the second.
    """
    channels = pixels.reshape(*pixels.shape[:2], -1)
    rows = np.arange(1, len(pixels), 1 + pixels.size // _SAMPLES_TO_LOOK_AT)
    upper, lower = channels[rows - 1].astype(np.int16), channels[rows].astype(np.int16)
    ground = upper[:, 2:]
    others = upper[:, 1:-1], upper[:, :-2], lower[:, 1:-1], lower[:, :-2]
    is_flat = np.all([other == ground for other in others], axis=(0, 3))
    jumps = np.abs(lower[:, 2:][is_flat] - ground[is_flat]).max(axis=1)
    corners, count = np.count_nonzero(jumps >= _SHARP_CORNER), is_flat.size
    return bool(corners > _CORNER_SHARE * count or len(jumps) > _FLAT_SHARE * count)


def rate_curve(pixels: Pixels, regions: Floats) -> Callable[[float], float]:
    """The allocator's estimate of a picture's bits at each step, from its green alone."""
    layers = [stack.from_pixels([pixels[..., 1] if pixels.ndim == 3 else pixels])]
    variances = spectrum.subband_variances(layers, None, (0, 0))
    counts = spectrum.subband_counts(pixels.shape[:2], 1)
    curves = allocator.RateCurves(
        allocator.tally(variances, regions.reshape(-1, 1, 1), counts)[None]
    )
    return lambda step: float(curves.bits(lambda_at(step))[0])


def _halved_regions(regions: Floats) -> Floats:
    """A region of a halved plane covers four of luma's."""
    even = np.pad(regions, [(0, side % 2) for side in regions.shape], "edge")
    means: Floats = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
    return means
