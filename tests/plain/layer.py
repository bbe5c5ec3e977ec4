"""One layer of one picture, from docs/reference/format-layers.md."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import dropwhile

import numpy as np

from tests.plain import bands, filters, gated_network, intra, network, palette, transform
from tests.plain.blocks import PALETTE, Block, Square
from tests.plain.notation import (
    clip,
    limit,
    rounded,
    starting_weights,
    still_weights,
    trained,
    window,
)
from tests.plain.quadtree import Blocks, regions, walk

GATED_TABLE = np.tile([*[0] * 13, 64, 0, 1], (32, 1))
OCTAVE = np.array([256, 279, 304, 332, 362, 395, 431, 470])


@dataclass
class Layer:
    """A picture, and the state that the next one inherits."""

    name: str  # luma or chroma
    planes: np.ndarray
    weights: list  # by band
    indices: np.ndarray
    offsets: dict  # by a region's top left
    table: np.ndarray
    extended: bool
    blocks: Blocks = field(default_factory=Blocks)
    dependent: bool = False
    screen: bool = False
    top: int = 0  # of the band that is being read
    filtered: bool = False
    guessing: bool = False
    reordered: bool = False
    gated: bool = False

    @classmethod
    def reset(cls, name, shape, extended=False, band_count=1, reordered=False):
        area, count = [-(-side // 8) * 8 for side in shape], 2 if name == "chroma" else 1
        weights = starting_weights(name, extended)
        if reordered:
            own = dropwhile(lambda item: item[0][0] != "as_luma", still_weights(name, True).items())
            weights = weights | dict(own)
        return cls(
            name,
            np.zeros((count, *area), np.int64),
            [weights] * min(band_count, -(-area[0] // 32)),
            np.full((count, 8, 8), 56),
            dict.fromkeys(regions(area), 0),
            trained(f"{name}_key_taps", extended),
            extended,
            reordered=reordered,
        )

    def touched(self):
        """For each sample, whether its region is."""
        touched = np.zeros(self.planes.shape[1:], bool)
        for y, x in self.offsets:
            touched[y : y + 32, x : x + 32] = self.is_touched((y, x))
        return touched

    def is_touched(self, region):
        return any(
            block.mode or block.has_levels
            for block in self.blocks.all
            if (block.y & -32, block.x & -32) == region
        )

    def steps(self, plane, y, x):
        """By subband, in the region of this sample."""
        return scale(self.indices[plane]) * scale(2 * self.offsets[y & -32, x & -32] + 24)

    def units(self, plane):
        units = np.zeros_like(self.planes[plane])
        for y, x in self.offsets:
            units[y : y + 32, x : x + 32] = min(self.steps(plane, y, x)[1, 1] >> 17, 4095)
        return units


def scale(index):
    return OCTAVE[index & 7] << (index >> 3)


def guide_of(luma, shape, shift):
    """For a chroma layer with this coded area, and two more samples on every side."""
    height, width = shape[0] + 4, shape[1] + 4
    area = window(luma, -2 << shift[0], -2 << shift[1], height << shift[0], width << shift[1])
    if shift == (0, 0):
        return area
    rows = area[::2] + area[1::2] if shift[0] else 2 * area
    return rounded(rows[:, ::2] + rows[:, 1::2], 2)


def read_layer(readers, last, prediction=None, guide=None, luma=None):
    """A key frame has no `prediction`. Only chroma has a `guide` and `luma`."""
    if luma and last.reordered and prediction is None:
        is_whole = luma.planes.shape[1:] == last.planes.shape[1:]
        last = replace(last, blocks=luma.blocks) if is_whole else last
    weights, first = [dict(each) for each in last.weights], readers[0]
    first.weights, is_extended_luma = weights[0], last.extended and last.name == "luma"
    layer = replace(
        last,
        planes=np.zeros_like(last.planes),
        weights=weights,
        dependent=first.bit(("dependent", 0)),
        screen=(last.extended if last.name == "luma" else last.reordered)
        and first.bit(("screen", 0)),
        indices=np.array([read_indices(first, table) for table in last.indices]),
        offsets=dict(last.offsets),
        blocks=Blocks(),
    )
    area = layer.planes.shape[1:]
    for index, rows in enumerate(bands.rows_of_each(area[0], len(weights))):
        reader, band = readers[index], replace(layer, blocks=Blocks(), top=rows.start)
        reader.weights = weights[index]
        for region in (region for region in regions(area) if region[0] in rows):
            for block, values in read_region(reader, band, last, *region, prediction is not None):
                reconstruct(reader, band, block, values, prediction, guide)
                band.blocks.add(block)
                layer.blocks.add(block)
    layer.filtered = first.bit(("filtered", 0))
    inter = prediction is not None
    layer.gated = layer.filtered and layer.reordered and first.bit(("gated", inter))
    if layer.filtered:
        layer.guessing = is_extended_luma and not layer.gated and first.bit(("network", 0))
        layer.table = filters.read_table(first, GATED_TABLE if layer.gated else last.table)
        filter_planes(layer, prediction if inter else layer.planes.copy(), guide, inter)
    return replace(layer, table=last.table) if layer.gated else layer


def read_indices(reader, last):
    indices = (last + reader.signed("qp_shift")).clip(0, 119)
    if reader.bit(("reshaped", 0)):
        for u, v in list(np.ndindex(8, 8))[1:]:
            before = indices[u, v - 1] if v else indices[u - 1, 0]
            indices[u, v] = clip(before + reader.signed("qp_change"), 0, 119)
    return indices


def read_region(reader, layer, last, y, x, inter):
    left, above = (y, x - 32), (y - 32, x)
    busy = layer.is_touched(left) + layer.is_touched(above)
    coded = not inter or reader.bit(("region_coded", busy, last.is_touched((y, x))))
    if coded:
        model = (y, x) if inter or (y, x) == (layer.top, 0) else left if x else above
        change = reader.signed("region_offset", inter)
        layer.offsets[y, x] = clip(layer.offsets[model] + change, -12, 12)
    square = partial(Square, reader, layer.blocks, last.blocks)

    def splits(y, x, n):
        return coded and n > 2 and square(y, x, n).splits(inter)

    for place in walk(layer.planes.shape[1:], y, x, splits):
        if coded:
            yield square(*place).read(inter, layer)
        else:
            yield Block(*place), {}


def reconstruct(reader, layer, block, values, prediction, guide):
    side = 2**block.n
    area = np.s_[block.y : block.y + side, block.x : block.x + side]
    luma = None if guide is None else guide[2:-2, 2:-2]
    for p, plane in enumerate(layer.planes):
        if block.mode == PALETTE:
            unit = int(layer.units(0)[block.y, block.x])
            samples = palette.read_samples(reader, block, plane, layer.top, unit)
        elif block.mode:
            samples = intra.predict(plane, luma, block, layer.blocks.at, layer.top, p)
        else:
            samples = prediction[p][area]
        if p in values:
            subbands = 8 * np.arange(side) // side
            steps = layer.steps(p, block.y, block.x)[np.ix_(subbands, subbands)]
            coefficients = rounded(values[p] * steps, 17).clip(-(2**20), 2**20)
            samples = limit(samples + transform.inverse(coefficients, block.basis))
        plane[area] = samples


def filter_planes(layer, prediction, guide, inter=True):
    chroma, blocks, planes = layer.name == "chroma", layer.blocks, layer.planes
    near_guide = guide[1:-1, 1:-1] if chroma else np.pad(prediction[0], 1, "edge")
    deblocked = np.array(
        [filters.deblock(plane, p, blocks, layer.units(p)) for p, plane in enumerate(planes)]
    )
    guesses, about = [None, None], (blocks, layer.units(0), layer.touched(), inter)
    if layer.gated:
        guesses = gated_network.guesses(layer.name, deblocked, prediction, guide, *about)
    elif layer.extended and not chroma:
        guesses = [network.guesses(deblocked[0], layer.units(0), layer.guessing * layer.touched())]
    for p, plane in enumerate(planes):
        units, inputs = layer.units(p), (deblocked[p], prediction[p], near_guide)
        classes = filters.classify(deblocked[p], p, chroma, blocks, units << layer.extended)
        plane[:] = filters.alf(*inputs, classes, layer.table, units, layer.extended, guesses[p])
