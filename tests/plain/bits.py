"""The binary coder of docs/reference/format.md."""

import io
import math
from collections import defaultdict

from tests.plain.notation import clip, rounded, wrap

EXACT_CHANCES = {logit: 32768 / (1 + math.exp(-logit / 64)) for logit in range(-576, 577)}
CHANCES = {logit: round(chance) for logit, chance in EXACT_CHANCES.items()}


class Reader:
    """Contexts are the keys of `weights`. Until that is replaced, any new one starts at zero."""

    def __init__(self, message):
        self.weights = defaultdict(int)
        self._message = io.BytesIO(message)
        self._start_run(2**64 - 1, self._next(8))

    def _next(self, count):
        return int.from_bytes(self._message.read(count).ljust(count, b"\0"))

    def _start_run(self, range, offset):
        self._scale, self._offset = range >> 24, offset % 2**64
        self._quantile = self._offset // self._scale
        self._low, self._width = 1, 2**24 - 3

    def decide(self, chance):
        zero = self._width * (32768 - chance) >> 15
        result = int(self._quantile >= self._low + zero)
        if result:
            self._low, self._width = self._low + zero, self._width - zero
        else:
            self._width = zero
        if self._width < 32768:
            range, offset = self._scale * self._width, self._offset - self._scale * self._low
            if range < 2**32:
                range, offset = range << 32, (offset << 32) + self._next(4)
            self._start_run(range, offset)
        return result

    def bit(self, *contexts):
        weights = self.weights
        chance = CHANCES[clip(rounded(sum(weights[c] for c in contexts), 18), -576, 576)]
        result = self.decide(chance)
        for context in contexts:
            uses = weights[context] & 255
            change = 256 * rounded((32768 * result - chance) * (28 + 5600 // (uses + 5)), 11)
            weights[context] = wrap(weights[context] + change + (uses < 255), 32)
        return result

    def raw(self, count):
        return sum(self.decide(16384) << place for place in reversed(range(count)))

    def unary(self, most, *rows, start=0):
        value = start
        while value < most and self.bit(*[(*row, value) for row in rows]):
            value += 1
        return value

    def number(self, row, order):
        length = 0
        while length < 24 and self.bit((*row, min(length, 7))):
            length += 1
        return (2**length - 1 << order) + self.raw(order + length)

    def with_sign(self, size):
        return -size if size and self.raw(1) else size

    def signed(self, *row):
        return self.with_sign(self.number(row, 0))
