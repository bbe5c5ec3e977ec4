"""Between them the frozen files use every tool, as the plain decoder sees when it reads them."""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np

from tests.frozen import catalogue
from tests.plain import stream
from videocodec.image import container
from videocodec.image.components import Components
from videocodec.image.methods import RDI_METHODS
from videocodec.image.papers.laplace.subbands import Quantiser
from videocodec.rdv.syntax import varint

BOTH = {False, True}
LAYERS = ("luma", "chroma")


def tools_of_layer(layer, inter):
    yield "two quantisers", layer.dependent
    yield "filtered", (layer.name, inter, layer.filtered)
    yield "uneven subbands", (layer.name, np.ptp(layer.indices[0]) > 0)
    yield "uneven regions", (layer.name, len(set(layer.offsets.values())) > 1)
    if inter:
        yield from (("touched region", layer.is_touched(region)) for region in layer.offsets)
    if layer.filtered:
        yield "network", (inter, layer.guessing)
        yield "gated", (layer.name, inter, layer.gated)
        yield from (("class on", on) for on in layer.table[:, 15])
    for block in layer.blocks.all:
        yield "block", (layer.name, inter, block.n)
        yield "family", (layer.name, inter, block.family)
        yield "mode", block.mode
        if block.vector:
            yield "copy", (inter, block.n)
        if block.parameter:
            yield "screen mode", (layer.name, inter, block.vector is None)
        if block.has_levels:
            yield "basis", block.basis
            yield "transform size", (layer.name, block.n)


def tools_of_video(pictures):
    rates = [picture.packet.bitrate for picture in pictures if picture.packet.bitrate]
    yield from (("rate change", before != after) for before, after in pairwise(rates))
    for _, (key, _, _), field, layers, terms, _, _, depth, distances, is_empty in pictures:
        yield "key, empty", (bool(key), is_empty)
        yield "depth", depth
        yield "kind", stream.kind_of(distances)
        if distances:
            yield "past, future, empty", (distances[0] > 1, min(distances) < 0, is_empty)
        if key:
            yield "tools", key.tools
            yield "bands", len(layers[0].weights)
            yield "chroma", key.properties & 3
        for layer in () if is_empty else layers:
            yield from tools_of_layer(layer, inter=not key)
        yield from (("weight term", tuple(at)) for at in np.argwhere(terms).tolist())
        for block in field.all:
            yield "motion", (block.n, len(block.motion), block.unmerged)
            for reference, down, across in block.motion:
                yield "reference", reference
                yield "phase", (down % 4, across % 4)


def test_the_videos_use_every_tool():
    used = defaultdict(set)
    for name, recorded in catalogue.recorded().items():
        if name.endswith(".rdv"):
            pictures = stream.decode((catalogue.FOLDER / name).read_bytes())
            assert catalogue.hash_of(p for picture in pictures for p in picture.pixels) == recorded
            for tool, value in tools_of_video(pictures):
                used[tool].add(value)
    every = {
        "key, empty": product(BOTH, BOTH),
        "tools": [0, 1, 3, 5, 12, 16, 21, 48, 53],
        "depth": range(5),
        "past, future, empty": product(BOTH, repeat=3),
        "bands": (1, 2),
        "copy": product(BOTH, range(2, 6)),
        "screen mode": product(LAYERS, BOTH, BOTH),
        "network": product(BOTH, BOTH),
        "gated": product(LAYERS, BOTH, BOTH),
        "kind": range(6),
        "chroma": range(4),
        "rate change": BOTH,
        "two quantisers": BOTH,
        "filtered": product(LAYERS, BOTH, BOTH),
        "uneven subbands": product(LAYERS, BOTH),
        "uneven regions": product(LAYERS, BOTH),
        "touched region": BOTH,
        "class on": BOTH,
        "block": product(LAYERS, BOTH, range(2, 6)),
        "transform size": product(LAYERS, range(2, 6)),
        "family": [*product(LAYERS, BOTH, range(1, 4)), *product(LAYERS, [True], [0])],
        "mode": range(72),
        "basis": range(10),
        "motion": product(range(3, 6), (1, 2), BOTH),
        "reference": range(4),
        "weight term": product(range(3), repeat=2),
        "phase": product(range(4), repeat=2),
    }
    unused = [(tool, value) for tool in every for value in set(every[tool]) - used[tool]]
    assert not unused, str(unused)


def test_the_images_use_every_method_and_option():
    used = defaultdict(set)
    for path in catalogue.FOLDER.glob("*.rdi"):
        header, payload = container.unpack(path.read_bytes())
        reader = varint.Reader(payload)
        components = Components.read(reader, header.shape)
        used["method, grey"].add((header.method, len(header.shape) == 2))
        used["profile"].add(bool(header.icc_profile))
        used["transform"].add(components.kind)
        if "chroma" in header.method.options and len(header.shape) == 3:
            used["method, halved"].add((header.method, components.halved))
        if header.method.name == "default":
            used["flags"].add(reader.number())
        if header.method.name == "laplace-arithmetic":
            Quantiser.read(reader := varint.Reader(payload), header.shape)
            used["plain DC"].add(reader.number())
    assert used == {
        "method, grey": set(product(RDI_METHODS, BOTH)),
        "method, halved": set(product((m for m in RDI_METHODS if "chroma" in m.options), BOTH)),
        "profile": BOTH,
        "transform": {"dct", "ycbcr", "sent"},
        "flags": {0, 1, 2, 6, 8},
        "plain DC": BOTH,
    }
