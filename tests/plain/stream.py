"""Packets, frames and colour, from docs/format.md. It takes only sound streams."""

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
from tests.plain.motion import FieldReader, compensate, read_terms, weighted
from tests.plain.notation import page, rounded, starting_weights, trained
from tests.plain.quadtree import Blocks

SHIFTS = ((1, 1), (0, 1), (0, 0), None)
SEALED, PAPER_COLOUR, CHAINED, COLOUR_TAGS, EXTENDED = 1, 2, 4, 8, 16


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


class Decoder:
    def decode(self, packet):
        if packet.key:
            self.reset(packet.key)
        if packet.payload:
            messages = bands.messages(packet.payload, len(self.layers[0].weights))
            self.read(list(map(Reader, messages)), inter=not packet.key)
        if packet.payload or packet.key:
            self.references = [[layer.planes for layer in self.layers], *self.references][:4]
        layers = list(self.layers)
        return Picture(self.pixels(), packet, self.field, layers, self.terms, self.references[0])

    def reset(self, key):
        self.key, self.field, self.references = key, Blocks(), []
        self.extended = bool(key.tools & EXTENDED)
        self.terms = np.zeros((3, 3), np.int64)
        self.shifts = [(0, 0), key.shift] if key.shift else [(0, 0)]
        self.motion_weights = starting_weights("motion", self.extended)
        count = bands.count(key.width, key.height) if self.extended else 1
        self.layers = [
            Layer.reset(name, key.shape(shift), self.extended, count)
            for name, shift in zip(("luma", "chroma"), self.shifts, strict=False)
        ]

    def read(self, readers, inter):
        predictions = self.read_motion(readers[0]) if inter else None
        for index, (last, shift) in enumerate(zip(self.layers, self.shifts, strict=True)):
            guide = (
                guide_of(self.layers[0].planes[0], last.planes.shape[1:], shift) if index else None
            )
            if inter:
                self.layers[index] = read_layer(readers, last, predictions[index], guide)
            else:
                table = trained(f"{last.name}_inter_taps", self.extended)
                self.layers[index] = replace(read_layer(readers, last, guide=guide), table=table)

    def read_motion(self, reader):
        """Returns each layer's prediction."""
        luma_area, predictions = self.references[0][0].shape[1:], []
        reader.weights = self.motion_weights = dict(self.motion_weights)
        if self.extended:
            self.terms = read_terms(reader)
        self.field = FieldReader(reader, self.field, len(self.references), self.extended).read(
            luma_area
        )
        for index, shift in enumerate(self.shifts):
            pictures = [picture[index] for picture in self.references]
            terms = self.terms[1:] if index else self.terms[:1]
            by_plane = zip(*weighted(pictures, terms), strict=True)
            planes = [
                compensate(self.field, luma_area, past, shift, self.extended) for past in by_plane
            ]
            predictions.append(np.array(planes))
        return predictions

    def pixels(self):
        shapes = map(self.key.shape, self.shifts)
        planes = [
            plane[:height, :width]
            for layer, (height, width) in zip(self.references[0], shapes, strict=True)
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
