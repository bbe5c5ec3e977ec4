"""Temporal filtering: what each frame of a group is coded towards.

A region that other frames inherit should not aim at its own source frame, noise included, but at
the mean of all the frames that will show it.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.kernels import brief_kernel, inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Int8Grid,
    Int16Grid,
    Int16Stack,
    Int64Grid,
    UInt8Grid,
)
from videocodec.picture import Pixels
from videocodec.planes.samples.interpolate import Sampling, read_hypothesis
from videocodec.planes.samples.layout import planes_of_layer
from videocodec.planes.samples.motion import QUARTER_BITS
from videocodec.planes.samples.stack import (
    DARKEST,
    MARGIN,
    PADDING,
    SAMPLE_SCALE,
    by_strips,
    clip_samples,
    fill_margin,
    from_pixels,
    new_stack,
    region_of,
    repeat_edges,
    right_of,
)
from videocodec.planes.search.alignment import FLOW_BLOCK
from videocodec.runtime.threads import Deferred, Threads

# These were tuned on the training clips.
_BLEND_LEVELS = (1.7, 0.85)  # luma and chroma: squared errors, as multiples of lambda
_NOISE_TOLERANCE, _UNCODED_TOLERANCE = 4.0, 2.5  # times the noise's variance; times those levels
_OFFSET_BITS = 4  # an offset is in quarter levels, as rounding to whole ones would add noise
_LEAST_SHARE = 0.02  # of a region, that is worth fetching from an heir
_PIXELS_HELD = 160_000_000  # about 20 frames of 4K
_FRAMES_IN_FLIGHT = 4  # a frame may be coded again until the one so much later begins


class Heir(NamedTuple):
    child: int  # its index
    motion: Int64Grid
    frames: Float32Grid  # of the group, that inherit through it


class _Target(NamedTuple):
    """Many wait together, so they take a byte a sample."""

    source: Sequence[Pixels]
    offsets: Sequence[Int8Grid] = ()  # from the source

    @classmethod
    def of(cls, source: Sequence[Pixels], samples: Int16Stack) -> "_Target":
        offsets = [np.empty(plane.shape, np.int8) for plane in source]
        for index, plane in enumerate(source):
            _find_offsets(samples[index], np.ascontiguousarray(plane), offsets[index])
        return cls(source, offsets)

    def samples(self) -> Int16Stack:
        if not self.offsets:
            return from_pixels(self.source)
        shape = self.source[0].shape
        samples = new_stack(len(self.source), shape)
        for index, plane in enumerate(self.source):
            _add_offsets(np.ascontiguousarray(plane), self.offsets[index], samples[index])
        repeat_edges(samples, shape, PADDING)
        return samples


class _Pull(NamedTuple):
    """How an heir draws a layer towards its own target."""

    target: Int16Stack
    motions: Int64Grid
    shift: tuple[int, int]
    shares: Float32Grid
    tolerances: Float32Grid  # a squared gap, beyond which the heir shows something else


class Targets:
    """A `rate.source.Targets`: each frame's source, drawn towards its heirs' targets.

    They are made backwards from the group's end, and asked for in about coding order. Those that
    have had their turn are dropped. If the others are too many to hold, they are made again later.
    """

    def __init__(
        self,
        group: Sequence[Analysis],
        heirs: Sequence[Sequence[Heir]],
        counts: Sequence[Float32Grid],
        layer: int,
        lambda_: float,
        threads: Threads,
    ) -> None:
        self._group, self._heirs, self._counts = group, heirs, counts
        self._layer, self._threads = layer, threads
        self._level = np.float32(_BLEND_LEVELS[layer] * lambda_ * SAMPLE_SCALE**2)
        self._held: dict[int, _Target] = {}
        self._changing = threading.Lock()

    def samples(self, index: int) -> Int16Stack:
        return self._target(index).samples()

    def prepare(self, index: int) -> None:
        self._target(index)

    def _target(self, index: int) -> _Target:
        with self._changing:
            for done in [at for at in self._held if at <= index - _FRAMES_IN_FLIGHT]:
                del self._held[done]
            if index not in self._held:
                end = index + max(_PIXELS_HELD // math.prod(self._group[0].layout.shapes[0]), 1)
                self._held |= {at: each for at, each in self._backwards_to(index) if at < end}
            return self._held[index]

    def _backwards_to(self, first: int) -> Iterator[tuple[int, _Target]]:
        group, layer = self._group, self._layer
        # By frame: its first parent, and what it hands to its parents.
        parents = {heir.child: at for at in reversed(range(len(group))) for heir in self._heirs[at]}
        handed: dict[int, tuple[_Target, Deferred[Int16Stack]]] = {}
        for index in reversed(range(first, len(group))):
            # A repeat is shown as its picture is, so they all share the target of the last.
            repeats = sum(1 for _ in takewhile(lambda each: each.is_repeat, group[index:0:-1]))
            target = _Target(planes_of_layer(group[index].frame, layer))
            aim, is_new = Deferred(target.samples), False
            weight = np.full_like(self._counts[index], 1 + repeats)
            for heir in self._heirs[index]:
                is_last_use = parents[heir.child] == index
                own, later = handed.pop(heir.child) if is_last_use else handed[heir.child]
                weight += heir.frames
                if group[heir.child].is_repeat:
                    target, aim, is_new = own, Deferred(own.samples), False
                elif not group[heir.child].is_fading:
                    self._draw(
                        aim.result(), index, repeats, heir, later.result(), heir.frames / weight
                    )
                    is_new = True
            if is_new:
                target = _Target.of(target.source, aim.result())
                fill_margin(aim.result(), PADDING)
            if index in parents:
                handed[index] = target, aim
            yield index, target

    def _draw(
        self,
        samples: Int16Stack,
        index: int,
        repeats: int,
        heir: Heir,
        later: Int16Stack,
        shares: Float32Grid,
    ) -> None:
        """Draw a frame's samples towards the `later` ones of an heir."""
        child, counts, level = self._group[heir.child], self._counts, self._level
        # Noise is worth averaging out, unless the heir would code its own anyway.
        noise = _NOISE_TOLERANCE * child.noise(self._layer) * SAMPLE_SCALE**2
        uncoded = _UNCODED_TOLERANCE * level / counts[heir.child]
        tolerances = level / (counts[index] + repeats) + np.minimum(noise, uncoded)
        shift = child.layout.shift if self._layer else (0, 0)
        pull = _Pull(later, heir.motion, shift, shares, tolerances)
        by_strips(samples, self._threads, partial(_blend, pull, samples))


@brief_kernel
def _find_offsets(samples: Int16Grid, pixels: UInt8Grid, offsets: Int8Grid) -> None:
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            gap = np.int16(samples[MARGIN + y, MARGIN + x] - pixels[y, x] * SAMPLE_SCALE - DARKEST)
            offset = int(np.int16(gap + (1 << _OFFSET_BITS - 1))) >> _OFFSET_BITS
            offsets[y, x] = min(max(offset, -127), 127)


@brief_kernel
def _add_offsets(pixels: UInt8Grid, offsets: Int8Grid, samples: Int16Grid) -> None:
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            offset = offsets[y, x] << _OFFSET_BITS
            samples[MARGIN + y, MARGIN + x] = pixels[y, x] * SAMPLE_SCALE + DARKEST + offset


@inline
def _blend_tile(
    samples: Int16Grid, y: int, x: int, later: v.Vector, share: float, tolerance: float
) -> None:
    own = v.load_block(samples, (y, x), 8, 8)
    gap = v.convert(clip_samples(later) - own, np.float32)
    squares = gap * gap
    mismatch = v.multiply_add(squares, 0.5, v.total(squares) / 128 + tolerance)
    pull = gap * (share * tolerance) / mismatch
    v.store_block(samples, (y, x), 8, own + v.convert(pull, np.int16))


@kernel
def _blend(pull: _Pull, samples: Int16Stack, top: int, bottom: int) -> None:
    """Move `samples` by their shares of the way, and hardly at all past the tolerance."""
    (down, across), target = pull.shift, pull.target
    height, width = FLOW_BLOCK >> down, FLOW_BLOCK >> across
    sampling = Sampling(QUARTER_BITS + down, QUARTER_BITS + across, False)
    references, block = (target, target, target, target), v.scratch((16, 32), np.int16)
    for plane in range(len(samples)):
        for y in range(top, bottom, height):
            for x in range(MARGIN, right_of(samples), width):
                row, column = MARGIN + ((y - MARGIN) << down), MARGIN + ((x - MARGIN) << across)
                region, motion = region_of(row, column), pull.motions[row >> 3, column >> 3]
                share, tolerance = pull.shares[region], pull.tolerances[region] + 1e-3
                if share < _LEAST_SHARE:
                    continue
                read_hypothesis(references, plane, motion, y, x, sampling, height, width, block, 0)
                for below in range(0, height, 8):
                    for beside in range(0, width, 8):
                        later = v.load_block(block, (below, beside), 8, 8)
                        _blend_tile(samples[plane], y + below, x + beside, later, share, tolerance)
