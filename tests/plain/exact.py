"""The exact coder of docs/reference/format-rdi.md."""

from collections import defaultdict

import numpy as np

from tests.plain.bits import CHANCES, Reader
from tests.plain.notation import clip, grade, rounded

PIXELS_PER_MESSAGE = 2**20
PLACES = [(up, across) for up in range(7) for across in range(-6, 7) if up or across < 0]
NEIGHBOURS = sorted(PLACES, key=lambda at: (at[0] ** 2 + at[1] ** 2, at))[:56]
FACTORS = [pow(0x2545F491, i + 1, 2**31 - 1) for i in range(56)]
LOGITS = [sum(chance < 8 * i + 4 for chance in CHANCES.values()) - 576 for i in range(4096)]


def place(key, bits):
    return key * 0x2545F4914F6CDD1D % 2**64 >> 64 - bits


def digits(base, values):
    return sum(value * base**i for i, value in enumerate(reversed(list(values))))


def size_grade(value):
    return grade(value, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448)


def signed_grade(value):
    return 32 + size_grade(value) if value >= 0 else 31 - size_grade(-value)


class Mixer:
    def __init__(self, bits):
        self.bits, self.counters = bits, defaultdict(lambda: (0, 0))
        self.weights = defaultdict(lambda: 12288)

    def bit(self, reader, chosen, *keys):
        inputs = []
        for i, key in enumerate(keys):
            counter = i, place(key, self.bits)
            chance, uses = self.counters[counter]
            weight = chosen, i, grade(uses, 1, 2, 3, 5, 9, 20, 60)
            inputs.append((counter, weight, LOGITS[2048 + (chance >> 10)]))
        odds = CHANCES[clip(sum(x * self.weights[w] for _, w, x in inputs) >> 16, -576, 576)]
        bit = reader.decide(odds)
        for counter, weight, x in inputs:
            change = rounded((32768 * bit - odds) * x, 12)
            self.weights[weight] = clip(self.weights[weight] + change, -(2**22), 2**22)
            chance, uses = self.counters[counter]
            chance += ((2**21 - 1 if bit else -(2**21)) - chance) * (2**17 // (2 * uses + 3)) >> 16
            self.counters[counter] = chance, min(uses + 1, 255)
        return bit


class Model:
    def __init__(self, shape):
        self.bits = min((shape[0] * shape[1]).bit_length() + 2, 20)
        self.offering, self.spelling = Mixer(self.bits), Mixer(self.bits)
        self.colours, self.misses, self.partners = (defaultdict(int) for _ in range(3))
        self.slots, self.shifts = {}, (8, 16, 0) if len(shape) == 3 else (8,)

    def pixel(self, reader, y, x):
        around = [(y - up, x + across) for up, across in NEIGHBOURS]
        near, places = [self.colours[at] for at in around], []
        for size in (1, 2, 4, 6, 12, 24, 56):
            key = sum((near[i] + 1) * FACTORS[i] for i in range(size))
            places.append(place(key, self.bits + 2))
            if self.slots.get(places[-1], [None])[0] != key % 2**30:
                self.slots[places[-1]] = key % 2**30, None, None, 0
        misses = digits(3, (self.misses[at] for at in around[:6]))
        colour, self.misses[y, x] = self.offered(reader, places, near[:6], misses)
        colour = self.colours[y, x] = self.spelt(reader, near[:6]) if colour is None else colour
        for at in places:
            check, last, earlier, history = self.slots[at]
            outcome = 1 if colour == last else 2 if colour == earlier else 3
            earlier = earlier if outcome == 1 else last
            self.slots[at] = check, colour, earlier, (4 * history + outcome) % 1024
        return colour

    def offered(self, reader, places, near, misses):
        slots, refused = [self.slots[at] for at in places], []
        for rank in range(14):
            c, late = slots[6 - rank // 2][1 + rank % 2], int(bool(refused))
            if c is None or c in refused:
                continue
            votes = [(slot[1] == c) + 2 * (slot[2] == c) for slot in slots]
            if self.offering.bit(
                reader,
                2 * rank + late,
                *(6 * slot[3] + 2 * vote + late for slot, vote in zip(slots, votes, strict=True)),
                4 * digits(3, votes) + min(len(refused), 3),
                32 * misses + 2 * rank + late,
                16 * digits(2, (other == c for other in near)) + rank,
                2**25 * places[6 - rank // 2] + 2 * c + late,
                2**25 * places[2] + 2 * c + late,
            ):
                return c, late
            refused.append(c)
        return None, 2

    def spelt(self, reader, near):
        colour = known = value = surprise = 0
        own = [0] * 6
        for channel, shift in enumerate(self.shifts):
            before, own = own, [other >> shift & 255 for other in near]
            w, n, nw, ne, ww, nn = (a - b for a, b in zip(own, before, strict=True))
            busy = abs(w - nw) + abs(n - nw) + abs(n - ne) + (abs(w - ww) + abs(n - nn) >> 1)
            busy = size_grade(busy + surprise)
            smooth = 2 * value + (10 * w + 8 * n - 4 * nw + 4 * ne - ww - nn >> 3)
            edge = 2 * (value + sorted((w, n, w + n - nw))[1])
            blend = 2 * (own[0] + own[1] - own[2])
            if far := max(range(6), key=lambda i: abs(before[i] - before[0])):
                rise = 2 * (value - before[0]) * (own[far] - own[0])
                blend = clip(2 * own[0] + rise // (before[far] - before[0]), 0, 510)
            predictions = smooth, edge, blend, 2 * self.partners[channel, known]
            node = 1
            for i in reversed(range(8)):
                middle, kind = (2 * node + 1 << i + 1) - 513, 8 * channel + i
                a, b, c, d, e, f = (
                    signed_grade(each - middle) for each in (*predictions, 2 * own[0], 2 * own[1])
                )
                prefix = 1024 * known + 4 * node + channel
                node = 2 * node + self.spelling.bit(
                    reader,
                    kind,
                    2048 * kind + 64 * busy + a,
                    2048 * kind + 64 * (busy // 2) + b,
                    2048 * kind + 64 * (busy // 2) + c,
                    2048 * kind + 64 * (busy // 4) + d,
                    2048 * kind + 64 * (e // 2) + f // 2,
                    digits(32, (kind, a // 2, b // 2, c // 2)),
                    prefix,
                    2**24 * prefix + near[0],
                    2**24 * prefix + near[1],
                )
            value = self.partners[channel, known] = node - 256
            colour, known = colour + (value << shift), 256 * known + value
            surprise = abs(2 * value - smooth)
        return colour


def decode(fields, shape):
    """`fields` reads varints and bytes."""
    model, colours = Model(shape), np.empty(shape[:2], np.int64)
    for y in range(shape[0]):
        if y % (PIXELS_PER_MESSAGE // shape[1]) == 0:
            reader = Reader(fields.take(fields.number()))
        colours[y] = [model.pixel(reader, y, x) for x in range(shape[1])]
    return (colours[..., None] >> (16, 8, 0) if len(shape) == 3 else colours >> 8) & 255
