"""Packets, frames and colour, from docs/reference/format.md. It takes only sound streams."""

import io
import re
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.plain import bands
from tests.plain.bands import varint
from tests.plain.bits import Reader
from tests.plain.layer import Layer, guide_of, read_layer
from tests.plain.motion import FieldReader, compensate, read_terms, temporal, weighted
from tests.plain.notation import grade, leant, page, rounded, starting_weights, trained
from tests.plain.quadtree import Blocks

SHIFTS = ((1, 1), (0, 1), (0, 0), None)
SEALED, PAPER_COLOUR, CHAINED, COLOUR_TAGS, EXTENDED, REORDERED = 1, 2, 4, 8, 16, 32


class Key(NamedTuple):
    version: int
    tools: int
    width: int
    height: int
    frames: int
    seconds: int
    wide: int
    high: int
    properties: int
    frame: int
    primaries: int = 2
    transfer: int = 2

    @property
    def paper_colour(self):
        return bool(self.tools & PAPER_COLOUR and SHIFTS[self.properties & 3])

    @property
    def shift(self):
        """That of the chroma layer, if there is one."""
        return (1, 1) if self.paper_colour else SHIFTS[self.properties & 3]

    def shape(self, shift):
        return -(-self.height >> shift[0]), -(-self.width >> shift[1])


class Packet(NamedTuple):
    key: Key | None
    bitrate: int | None
    payload: bytes


class Picture(NamedTuple):
    """A frame's pixels, and what they were made from."""

    pixels: list
    packet: Packet
    field: Blocks
    layers: list
    terms: np.ndarray
    samples: list
    time: int
    depth: int
    distances: list
    is_empty: bool


def read_packets(data):
    file, frame, tools, checksum = io.BytesIO(data), 0, 0, b""
    while data[(start := file.tell()) :] not in (b"", b"\x01"):
        key = None
        if data[start] == 0:
            assert file.read(4) == b"\0RDV"
            key = Key(*(varint(file) for _ in range(10)))
            if key.tools & COLOUR_TAGS:
                key = key._replace(primaries=varint(file), transfer=varint(file))
            frame, tools = key.frame, key.tools
        length, flags = divmod(varint(file) - 4, 4)
        packet = Packet(key, varint(file) if flags & 2 else None, file.read(length))
        follows = checksum if tools & CHAINED and not key else b""
        checked = frame.to_bytes(8, "little") + follows + data[start : file.tell()]
        checksum = file.read(4)
        assert zlib.crc32(checked) == int.from_bytes(checksum, "little")
        frame += 1
        yield packet


def aheads_before(ahead):
    return [ahead // 2, *aheads_before(ahead // 2)] if ahead else []


def kind_of(distances):
    if len(distances) > 1 and distances[1] < 0:
        return 3 + grade(distances[0] - distances[1], 3, 5)
    return 1 + (distances[0] > 1) if distances else 0


class Decoder:
    def decode(self, packet):
        if packet.key:
            self.reset(packet.key)
        self.time += 1
        self.packet, payload = packet, packet.payload
        held = [each for each in self.stored if each.time >= self.time]
        if packet.key or not self.key.tools & REORDERED:
            aheads = [0]
        elif held:
            aheads = aheads_before(held[0].time - self.time)
        else:
            ahead, payload = payload[0] % 64 if payload else 0, payload[1:]
            aheads = [ahead, *aheads_before(ahead)]
        shown = held[0] if held else None
        for ahead, data in zip(aheads, bands.messages(payload, len(aheads)), strict=False):
            shown = self.picture(self.time + ahead, data)
        return shown._replace(packet=packet)

    def reset(self, key):
        self.key, self.field, self.stored, self.time = key, Blocks(), [], -1
        self.extended, self.kind = bool(key.tools & EXTENDED), 0
        self.shifts = [(0, 0), key.shift] if key.shift else [(0, 0)]
        self.motion_weights = starting_weights("motion", self.extended)
        count = bands.count(key.width, key.height) if self.extended else 1
        self.layers = [
            Layer.reset(name, key.shape(shift), self.extended, count, bool(key.tools & REORDERED))
            for name, shift in zip(("luma", "chroma"), self.shifts, strict=False)
        ]

    def picture(self, time, data):
        past, future = [], [each for each in self.stored if each.time > time]
        for each in reversed(self.stored):
            if each.time < time and len(past) < 4 and (not past or each.depth <= past[-1].depth):
                past.append(each)
        references = [*past[:1], *future[:1], *past[1:2], *future[1:2], *past[2:]][:4]
        distances = [time - each.time for each in references]
        depth = 1 + max(past[0].depth, future[0].depth) if future else 0
        field, weights, layers = Blocks(), dict(self.motion_weights), self.layers
        terms, predictions = np.zeros((3, 3), np.int64), None
        if data and self.key.tools & REORDERED:
            kinds = self.kind, kind_of(distances)
            weights = leant("motion", weights, *kinds)
            layers = [
                replace(layer, weights=[leant(layer.name, each, *kinds) for each in layer.weights])
                for layer in layers
            ]
        if data:
            readers = list(map(Reader, bands.messages(data, len(layers[0].weights))))
            if references:
                readers[0].weights = weights
                terms = read_terms(readers[0]) if self.extended else terms
                field = self.read_field(readers[0], references, distances)
                predictions = self.predict(field, terms, references)
            layers = self.read_layers(readers, layers, predictions)
        samples = past[0].samples if past and not data else [layer.planes for layer in layers]
        made_from = self.packet, field, layers, terms, samples, time, depth, distances, not data
        picture = Picture(self.pixels(samples), *made_from)
        if not data and distances[:1] == [1] and not future:
            self.time -= 1
        elif distances[:2] != [1, -1]:
            self.stored = [*past[::-1], picture, *future]
            if data:
                self.field, self.motion_weights, self.layers = field, weights, layers
                self.kind = kind_of(distances)
        return picture

    def read_field(self, reader, references, distances):
        def last_motion(y, x):
            block = self.field.at(y, x)
            return block and block.motion

        temporal_at = last_motion
        if self.key.tools & REORDERED:
            is_b = distances[1:2] and distances[1] < 0
            is_later = is_b and references[1].depth >= references[0].depth
            collocated = references[1 if is_later else 0]
            temporal_at = temporal(collocated.field, collocated.distances, distances)
        area = references[0].samples[0].shape[1:]
        return FieldReader(reader, self.field, temporal_at, distances, self.extended).read(area)

    def predict(self, field, terms, references):
        luma_area, predictions = references[0].samples[0].shape[1:], []
        for index, shift in enumerate(self.shifts):
            pictures = [picture.samples[index] for picture in references]
            by_plane = zip(*weighted(pictures, terms[1:] if index else terms[:1]), strict=True)
            planes = [compensate(field, luma_area, past, shift, self.extended) for past in by_plane]
            predictions.append(np.array(planes))
        return predictions

    def read_layers(self, readers, lasts, predictions):
        layers = []
        for index, (last, shift) in enumerate(zip(lasts, self.shifts, strict=True)):
            guide = guide_of(layers[0].planes[0], last.planes.shape[1:], shift) if index else None
            if predictions:
                layers.append(read_layer(readers, last, predictions[index], guide))
            else:
                table = trained(f"{last.name}_inter_taps", self.extended)
                layer = read_layer(readers, last, guide=guide, luma=layers[0] if index else None)
                layers.append(replace(layer, table=table))
        return layers

    def pixels(self, samples):
        shapes = map(self.key.shape, self.shifts)
        planes = [
            plane[:height, :width]
            for layer, (height, width) in zip(samples, shapes, strict=True)
            for plane in layer
        ]
        if self.key.paper_colour:
            return from_paper_colour(planes, self.key)
        return [rounded(plane, 6) + 128 for plane in planes]


def from_paper_colour(planes, key):
    y, x = np.ogrid[: key.height, : key.width]
    a, b, c = planes[0], planes[1][y // 2, x // 2], planes[2][y // 2, x // 2]
    thirds = np.array([3 * a + 3 * b + 2 * c, 3 * a - 4 * c, 3 * a - 3 * b + 2 * c])
    rgb = ((thirds + 96) // 192 + 128).clip(0, 255)
    matrix, full_range = key.properties >> 2 & 3, key.properties >> 8 & 3
    row = re.findall(r"(?m)^\| BT\.\d+ \| \w+ (.*)", page("format.md"))[2 * matrix + full_range]
    weights = np.array(re.findall(r"-?\d+", row), np.int64).reshape(3, 3)
    luma, *chroma = (
        (rounded(np.tensordot(shares, rgb, 1), 14) + zero).clip(0, 255)
        for shares, zero in zip(weights, (0 if full_range else 16, 128, 128), strict=True)
    )
    return [luma, *(reduced(plane, SHIFTS[key.properties & 3]) for plane in chroma)]


def reduced(plane, shift):
    if shift == (0, 0):
        return plane
    even = np.pad(plane, [(0, len(plane) % 2 * shift[0]), (0, plane.shape[1] % 2)], "edge")
    pairs = even[:, ::2] + even[:, 1::2]
    return rounded(pairs[::2] + pairs[1::2], 2) if shift[0] else rounded(pairs, 1)


def decode(data):
    return list(map(Decoder().decode, read_packets(data)))
