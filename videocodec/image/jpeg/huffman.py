"""Canonical Huffman codes of at most 16 bits, as ITU-T T.81 has them."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.errors import StreamError
from videocodec.rdv.syntax import varint

LONGEST = 16
SYMBOLS = 256


class Table(NamedTuple):
    counts: bytes  # of the codes of each length from 1 to 16
    symbols: bytes  # in the order of their codes

    @classmethod
    def optimal(cls, frequencies: NDArray[np.int64]) -> "Table":
        """The code for symbols this frequent, in which no word is all ones (annex K.2)."""
        ranked = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies)]
        # One more symbol, rarer than any, takes the word of all ones.
        counts = _counts_by_length([*frequencies[ranked].tolist(), 0])
        _shorten(counts)
        counts[max(length for length, count in enumerate(counts) if count)] -= 1
        return cls(bytes(counts[1 : LONGEST + 1]), bytes(ranked.tolist()))

    @classmethod
    def read(cls, reader: varint.Reader) -> "Table":
        counts = reader.take(LONGEST)
        space = sum(count << LONGEST - length for length, count in enumerate(counts, 1))
        if sum(counts) > SYMBOLS or space > 1 << LONGEST:
            raise StreamError("a Huffman table is damaged")
        return cls(counts, reader.take(sum(counts)))

    def pack(self) -> bytes:
        return self.counts + self.symbols

    def words(self) -> NDArray[np.int32]:
        """Each symbol's length and code word, as two rows (annex C). Absent ones have length 0."""
        lengths = np.repeat(np.arange(1, LONGEST + 1), list(self.counts))
        spans = 1 << LONGEST - lengths
        words = np.zeros((2, SYMBOLS), np.int32)
        words[:, list(self.symbols)] = lengths, (spans.cumsum() - spans) >> LONGEST - lengths
        return words


def _counts_by_length(frequencies: list[int]) -> list[int]:
    heap = [(frequency, node) for node, frequency in enumerate(frequencies)]
    heapq.heapify(heap)
    parents = [0] * (2 * len(heap) - 1)
    for parent in range(len(frequencies), len(parents)):
        (first, left), (second, right) = heapq.heappop(heap), heapq.heappop(heap)
        parents[left] = parents[right] = parent
        heapq.heappush(heap, (first + second, parent))
    depths = [0] * len(parents)
    for node in reversed(range(len(parents) - 1)):
        depths[node] = depths[parents[node]] + 1
    return np.bincount(depths[: len(frequencies)], minlength=LONGEST + 1).tolist()  # type: ignore[no-any-return]


def _shorten(counts: list[int]) -> None:
    """Move pairs of the deepest leaves up the tree until none is too deep (figure K.3)."""
    for length in range(len(counts) - 1, LONGEST, -1):
        while counts[length]:
            shorter = max(other for other in range(length - 1) if counts[other])
            counts[length] -= 2
            counts[length - 1] += 1
            counts[shorter + 1] += 2
            counts[shorter] -= 1
