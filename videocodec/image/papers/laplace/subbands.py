"""What both coders share: colour transform, block DCT, optimal rates and uniform quantisers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from videocodec.image import blocks
from videocodec.image.components import FRACTION_BITS, Components
from videocodec.image.methods import Shape
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.rate.paper_allocator import optimal_rates, optimal_steps
from videocodec.rdv.syntax import varint

Levels = NDArray[np.int16]  # of one plane, as (blocks, 64)

FINEST_STEP = 0.25
_STEP_BITS = 14  # of fraction in a decoder's steps
# FINEST_STEP * 2 ** (n / 16), with that fraction.
_SIXTEENTHS = np.array(
    [4096, 4277, 4467, 4664, 4871, 5087, 5312, 5547, 5793, 6049, 6317, 6597, 6889, 7194, 7512, 7845]
)
_TRIM_UNIT = 4096
_COARSEST_STEP = 4096.0
_FEWEST_BITS, _MOST_BITS_PER_SAMPLE = 1e-3, 20
_MOST_SIDE_BITS = 2**16
_NEGLIGIBLE_VARIANCE = 1e-6  # the transform's own rounding leaves less


@dataclass(frozen=True)
class Quantiser:
    """All that a decoder needs, besides the levels."""

    components: Components
    means: NDArray[np.int8]  # taken off the planes, so that an inactive DC subband loses no colour
    active: NDArray[np.bool_]  # (planes, 64)
    codes: NDArray[np.uint8]  # the active subbands' steps, in sixteenths of an octave
    trim: int  # raises all steps alike, by less than one such sixteenth

    @classmethod
    def read(cls, reader: varint.Reader, shape: Shape) -> "Quantiser":
        components = Components.read(reader, shape)
        count = len(components.plane_shapes)
        means = np.frombuffer(reader.take(count), np.int8)
        active = np.unpackbits(np.frombuffer(reader.take(8 * count), np.uint8)).astype(bool)
        codes = np.frombuffer(reader.take(int(active.sum())), np.uint8)
        return cls(components, means, active.reshape(count, 64), codes, reader.take(1)[0])

    def pack(self) -> bytes:
        arrays = (self.means, np.packbits(self.active), self.codes)
        return self.components.pack() + b"".join(map(bytes, arrays)) + bytes([self.trim])

    @property
    def steps(self) -> NDArray[np.int64]:
        """Scaled by 2**_STEP_BITS, and zero where a subband is not active."""
        steps = np.zeros(self.active.shape, np.int64)
        untrimmed = _SIXTEENTHS[self.codes & 15] << (self.codes >> 4)
        steps[self.active] = untrimmed * (_TRIM_UNIT + self.trim) // _TRIM_UNIT
        return steps

    @property
    def block_counts(self) -> list[int]:
        return [math.prod(blocks.block_grid(shape)) for shape in self.components.plane_shapes]

    def reconstruct(self, levels: Sequence[Levels]) -> Pixels:
        planes = []
        shapes = self.components.plane_shapes
        for rows, steps, mean, shape in zip(levels, self.steps, self.means, shapes, strict=True):
            grid = rows.reshape(*blocks.block_grid(shape), 64)
            plane = blocks.inverse_transform(grid, steps, _STEP_BITS - FRACTION_BITS)
            planes.append(plane + (int(mean) << FRACTION_BITS))
        return self.components.merge(planes)


class Subbands:
    """A picture after stages 1 to 3 of section 2."""

    def __init__(self, pixels: Pixels, settings: Settings) -> None:
        weighting = Weighting(pixels, settings)
        self.components = weighting.components(settings.color or "dct", settings.chroma != "444")
        if self.components.halved and settings.color is None:
            self.components = _strongest_first(self.components, pixels)
        planes = self.components.split(pixels)
        self._means = np.array([np.clip(plane.mean().round(), -128, 127) for plane in planes], "i1")
        self.coefficients = [
            blocks.transform(planes.pop(0) - mean).reshape(-1, 64) for mean in self._means
        ]
        self.counts = np.array([[len(plane)] for plane in self.coefficients])
        energies = [np.einsum("bk,bk->k", plane, plane, dtype=float) for plane in self.coefficients]
        self.variances: Floats = np.array(energies) / self.counts
        self.variances[self.variances < _NEGLIGIBLE_VARIANCE] = 0
        self._weights = blocks.in_zigzag(weighting.subbands(self.components))

    def rates(self, bits: float) -> Floats:
        """Equation 9, but no more than the finest step can spend."""
        rates = optimal_rates(self.variances, self._weights, self.counts, bits if bits > 1 else 0)
        return rates.clip(max=np.log2(2 + 8 * np.sqrt(self.variances) / FINEST_STEP))

    def laplacian_quantiser(self, bits: float) -> Quantiser:
        """Section 2.2, with the entropies of equation 15."""
        rates = self.rates(bits)
        return self.quantiser(optimal_steps(self.variances, rates), rates)

    def quantiser(self, steps: Floats, rates: Floats) -> Quantiser:
        """The nearest that a file can hold; exact for the subband with the most bits."""
        active = rates > 0
        places = 16 * np.log2(steps[active].clip(FINEST_STEP, _COARSEST_STEP) / FINEST_STEP)
        fraction = places[rates[active].argmax()] % 1 if active.any() else 0
        codes = np.rint(places - fraction).clip(0).astype(np.uint8)
        trim = round(_TRIM_UNIT * (2 ** (fraction / 16) - 1))
        return Quantiser(self.components, self._means, active, codes, trim)

    def quantise(self, quantiser: Quantiser, threshold: float = 0) -> list[Levels]:
        """Plain rounding. A `threshold` also drops the AC levels that are about that small."""
        scales = np.where(quantiser.active, 2**_STEP_BITS / quantiser.steps.clip(1), 0)
        pairs = zip(self.coefficients, scales.astype(np.float32), strict=True)
        planes = [np.rint(plane * scale).astype(np.int16) for plane, scale in pairs]
        for levels in planes if threshold else ():
            limits = threshold * (1 + blocks.scatter(len(levels)))
            levels[:, 1:] *= np.abs(levels[:, 1:]) >= limits[:, None]
        return planes

    def plan(
        self,
        design: Callable[[float], Quantiser],
        write: Callable[[Quantiser, list[Levels]], bytes],
        size: int | None,
    ) -> PreparedImage:
        """`design` takes the bits that equation 9 is to share; the plan's step is their inverse."""

        def code(quantiser: Quantiser, threshold: float = 0) -> bytes:
            return write(quantiser, self.quantise(quantiser, threshold))

        def thinned(step: float) -> PreparedImage:
            return PreparedImage(partial(code, design(1 / step)), 0.5, 2**15, 1)

        samples = 64 * int(self.counts.sum())
        finest = 1 / (_MOST_BITS_PER_SAMPLE * samples + _MOST_SIDE_BITS)
        start = max(1 / (8 * size if size else samples), finest)
        return PreparedImage(
            lambda step: code(design(1 / step)), finest, 1 / _FEWEST_BITS, start, thinned
        )


def _strongest_first(components: Components, pixels: Pixels) -> Components:
    """Stage 2 decimates the two components of least variance, which need not be the last two."""
    colours = pixels.reshape(-1, 3)[:: 1 + pixels.size // 2**18]
    variances = np.einsum("kc,nc->kn", components.matrix, colours).var(axis=1)
    if variances.max() <= variances[0] + 1:
        return components
    order = np.argsort(-variances, kind="stable")
    return Components.of_matrix(pixels.shape, components.matrix[order], halved=True)
