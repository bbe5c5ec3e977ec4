"""docs/reference/format-rdi-methods.md as plain Python, to check the three methods' kernels."""

from copy import copy
from dataclasses import replace
from statistics import median

import numpy as np

from tests.plain import exact
from tests.plain.bits import Reader
from tests.plain.layer import Layer, guide_of, read_layer
from tests.plain.notation import clip, rounded, still_weights
from videocodec.image.components import Components
from videocodec.image.papers.lapped.transform import BASIS
from videocodec.planes.samples import wavelet
from videocodec.rdv.syntax import varint

EIGHTHS = (256, 279, 304, 332, 362, 395, 431, 470)
SIDES = ((0, -1), (0, 1), (-1, 0), (1, 0))
DIAGONALS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def read_steps(coder, number):
    scale = coder.raw(32)
    indices = np.cumsum([coder.signed("step") for _ in range(number)]).tolist()
    return iter([clip(scale * EIGHTHS[i % 8] << i // 8 >> 16, 64, 2**24) for i in indices])


def grade(value):
    return sum(value >= edge for edge in (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 140, 220))


def at(array, y, x):
    return int(array[y, x]) if 0 <= y < array.shape[0] and 0 <= x < array.shape[1] else 0


def around(array, y, x, offsets, distance=1):
    return [at(array, y + distance * down, x + distance * across) for down, across in offsets]


def sizes(array, y, x, offsets, distance=1):
    return sum(map(abs, around(array, y, x, offsets, distance)))


def star(array, y, x):
    return 3 * abs(at(array, y, x)) + sizes(array, y, x, SIDES)


def stretched(array, shape, y, x):
    return y * array.shape[0] // shape[0], x * array.shape[1] // shape[1]


def synthesise(coefficients, depth):
    plane = coefficients.clip(-(2**24), 2**24).astype(np.int32)
    return wavelet.synthesise(plane, depth) + 8 >> 4


def hint(bands, shape, y, x):
    total = 0
    for band in bands:
        near = around(band, *stretched(band, shape, y, x), ((0, 0), (0, 0), (0, 1), (1, 0)))
        total += sum(min(abs(level), 255) for level in near)
    return total


def read_band(coder, shape, kind, relatives, colours):
    band = np.zeros(shape, int)
    for y, x in np.ndindex(shape) if coder.bit("any") else ():
        across = sizes(band, y, x, ((0, -1), (0, -1), (0, -2)))
        down = sizes(band, y, x, ((-1, 0), (-1, 0), (-2, 0)))
        near = across + down + sizes(band, y, x, DIAGONALS[:2])
        related = hint(relatives, shape, y, x)
        total, size = grade(near + related), 0
        while size < 14 and coder.bit(
            ("total", total, size),
            ("kind", kind, min(size, 3)),
            ("sides", grade(across), grade(down), min(size, 3)),
            ("relatives", grade(near), grade(related), min(size, 3)),
            ("colours", total, grade(hint(colours, shape, y, x)), min(size, 3)),
        ):
            size += 1
        if size == 14:
            size += coder.number(("escape",), 2)
        signs = np.sign(around(band, y, x, ((0, -1), (-1, 0))))
        band[y, x] = -size if size and coder.bit(("sign", kind, *signs)) else size
    return band


class Zerotrees:
    def __init__(self, coder, bands, guide):
        self.coder, self.bands, self.guide = coder, bands, guide
        self.known, self.state = np.zeros((2, *guide.shape), int)

    def read(self):
        places = [(n, *p) for n, band in enumerate(self.bands) for p in np.ndindex(band[-2:])]
        for b in reversed(range(self.coder.raw(5))):
            for step in (self.dominant, self.subordinate):
                for n, r, c in places:
                    step(b, n, r, c, self.bands[n].top + r, self.bands[n].left + c)
        return self.known

    def dominant(self, b, n, r, c, y, x):
        known, state, band, upper = self.known, self.state, self.bands[n], self.bands[max(n - 3, 0)]
        parent = r, c
        if n > 3:
            row, column = min(r // 2, upper.rows - 1), min(c // 2, upper.columns - 1)
            parent = upper.top + row, upper.left + column
        if n and not state[parent]:
            return
        orientation, has_children = n and (n - 1) % 3 + 1, band.level > (1 if n else 0)
        across, down = (sizes(known, y, x, pair) >> b for pair in (SIDES[:2], SIDES[2:]))
        farther = sizes(known, y, x, DIAGONALS) + sizes(known, y, x, SIDES, 2) >> b
        siblings = {
            2: star(known, r, min(c + band.columns, known.shape[1] - 1)),
            3: 3 * (abs(known[r, x]) + abs(known[y, c])),
        }.get(orientation, 0)
        features = [
            (grade(2 * (across + down) + farther), min(b, 2)),
            (min(across, 5), min(down, 5), orientation),
            (grade(star(known, *parent) >> b), grade(farther)),
            (grade(star(self.guide, y, x) >> b), min(b, 2)),
            (grade(siblings >> b), band.level),
            (1 + 2 * (r % 2) + c % 2 if state[parent] == 2 else 0, has_children),
            (np.count_nonzero(around(state, y, x, SIDES)), band.level),
        ]

        def decide(table, own):
            named = [(table, i, f, own * (i in (0, 5, 6))) for i, f in enumerate(features)]
            return self.coder.bit(*named)

        def signs(distance, *groups):
            return (np.sign(sum(around(known, y, x, group, distance))) for group in groups)

        before = known[y, x], state[y, x]
        if not known[y, x] and decide("significant", state[y, x]):
            negative = self.coder.bit(
                (
                    "sign 0",
                    orientation,
                    clip(band.level - 1, 0, 2),
                    *signs(1, SIDES[:2], SIDES[2:]),
                ),
                ("sign 1", orientation, *signs(2, SIDES[:2], SIDES[2:]), *signs(1, DIAGONALS)),
                ("sign 2", np.sign(self.guide[y, x]), np.sign(known[parent])),
            )
            known[y, x] = -(2**b) if negative else 2**b
        if has_children and not state[y, x]:
            state[y, x] = 2 * decide("descendants", min(abs(known[y, x]) >> b, 2))
        if n and before != (known[y, x], state[y, x]):
            state[parent] = 1

    def subordinate(self, b, n, r, c, y, x):
        size, near = abs(self.known[y, x]) >> b + 1, sizes(self.known, y, x, SIDES + DIAGONALS)
        if size and self.coder.bit(("refine", grade(near >> b), min(size, 3), min(b, 1))):
            self.known[y, x] += np.sign(self.known[y, x]) << b


def decode_wavelet(reader, components):
    shape, coder = components.shape[:2], Reader(reader.rest())
    bands = wavelet.bands(shape, wavelet.deepest_level(shape, 6))
    steps, levels = (
        read_steps(coder, len(components.plane_shapes) * len(bands)),
        np.zeros(shape, int),
    )
    for _ in components.plane_shapes:
        levels = Zerotrees(coder, bands, levels).read()
        coefficients = levels.copy()
        for band in bands:
            coefficients[band.area] *= next(steps)
        yield synthesise(coefficients, bands[0].level)


def lapped_synthesis(blocks):
    matrix = np.zeros((8 * blocks, blocks, 8), int)
    for k, i in np.ndindex(blocks, 16):
        s = 8 * k + i - 4
        matrix[-1 - s if s < 0 else min(s, 16 * blocks - 1 - s), k] += BASIS[:, i]
    return matrix


def decode_lapped(reader, components):
    coder, planes = Reader(reader.rest()), []
    steps = read_steps(coder, 64 * len(components.plane_shapes))
    for p, (rows, columns) in enumerate(components.plane_shapes):
        plane = np.zeros((8, 8, (rows + 7) // 8, (columns + 7) // 8), int)
        for v, u in np.ndindex(8, 8):
            cells = [c for c in ((v - 1, u), (v, u - 1), (v - 2, u), (v, u - 2)) if min(c) >= 0]
            hints = [plane[cell] for cell in cells], [other[v, u] for other in planes]
            plane[v, u] = read_band(coder, plane.shape[2:], (p, min(v, 3), min(u, 3)), *hints)
        planes.append(plane)
    for plane in planes:
        for y, x in np.ndindex(plane.shape[2:]):
            w, n, nw = around(plane[0, 0], y, x, ((0, -1), (-1, 0), (-1, -1)))
            plane[0, 0, y, x] += median([w, n, w + n - nw])
        plane *= np.reshape([next(steps) for _ in range(64)], (8, 8, 1, 1))
        down, across = map(lapped_synthesis, plane.shape[2:])
        lines = np.einsum("vurc,xcu->vrx", plane, across) + 2**14 >> 15
        yield np.einsum("vrx,yrv->yx", lines, down) + 2**18 >> 19


def power(sixteenths):
    return int(256 * (sixteenths / 16) ** 0.65)


def decode_jnd(reader, components):
    shape, phi = components.shape[:2], reader.number()
    depth = wavelet.deepest_level(shape, 4)
    bands = wavelet.bands(shape, depth)
    order = list(np.ndindex(len(components.plane_shapes), len(bands)))
    models = [(reader.number(), *np.frombuffer(reader.take(2), np.int8).tolist()) for _ in order]
    coder, levels = Reader(reader.rest()), {}
    planes = np.zeros((len(components.plane_shapes), *shape), int)
    for (p, n), (threshold, west, north) in zip(order, models, strict=True):
        z, low = planes[p][bands[n].area], planes[0][bands[0].area]
        upper = planes[p][bands[n - 3].area] if n > 3 else np.zeros((1, 1), int)
        kin = [m for m in range(1, n) if m == n - 3 or bands[m].level == bands[n].level]
        hints = [levels[p, m] for m in kin], [levels[other, n] for other in range(p)]
        levels[p, n] = read_band(coder, z.shape, (p, n), *hints)
        for y, x in np.ndindex(z.shape):
            t = max(threshold, 1)
            if n:
                grey = (at(low, *stretched(low, z.shape, y, x)) >> depth + 8) + 128
                t = max(threshold * power(clip(grey // 8, 8, 32)) >> 8, 1)
                far = sizes(z, y, x, DIAGONALS[:2]) + abs(upper[stretched(upper, z.shape, y, x)])
                texture = 5 * sizes(z, y, x, ((0, -1), (-1, 0))) + 2 * far
                t = t * power(clip(texture // t, 16, 128)) >> 8
            prediction = west * at(z, y, x - 1) + north * at(z, y - 1, x) >> 6
            z[y, x] = prediction + levels[p, n][y, x] * clip(2 * phi * t >> 16, 64, 2**24)
    return [synthesise(plane, depth) for plane in planes]


def default_layers(reader, components):
    """This one is in docs/reference/format-rdi.md."""
    flags, coder = reader.number(), Reader(reader.rest())

    def blank(name, shape):
        if not flags & 2:
            return Layer.reset(name, shape)
        layer = Layer.reset(name, shape, extended=True, reordered=True)
        return replace(layer, weights=[still_weights(name, screen=flags & 4)])

    layers = [luma := read_layer([coder], blank("luma", components.shape[:2]))]
    if len(components.shape) == 3:
        chroma = blank("chroma", components.plane_shapes[1])
        guide = guide_of(luma.planes[0], chroma.planes.shape[1:], (int(components.halved),) * 2)
        layers.append(read_layer([coder], chroma, guide=guide, luma=luma))
    return flags, layers


def decode_default(reader, components):
    flags, layers = default_layers(reader, components)
    return [rounded(plane, 2 - flags % 2) for layer in layers for plane in layer.planes]


DECODERS = {
    "default": decode_default,
    "wavelet": decode_wavelet,
    "lapped": decode_lapped,
    "jnd": decode_jnd,
}


def decode(method, payload, shape):
    reader = varint.Reader(payload)
    components = Components.read(reader, shape)
    if method == "default" and copy(reader).number() & 8:
        reader.number()
        return exact.decode(reader, shape)
    return components.merge(list(DECODERS[method](reader, components)))
