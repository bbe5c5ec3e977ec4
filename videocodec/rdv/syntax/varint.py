"""Whole numbers in as few bytes as they need: seven bits a byte, the lowest first."""

from videocodec.errors import StreamError

MOST_BYTES = 6


class CutShortError(StreamError):
    """The data ended inside a field."""


def pack(*numbers: int) -> bytes:
    packed = bytearray()
    for number in numbers:
        while number > 127:
            packed.append(number & 127 | 128)
            number >>= 7
        packed.append(number)
    return bytes(packed)


class Reader:
    """Takes fields from the front of some bytes."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        if self.position + count > len(self._data):
            raise CutShortError("the data is cut short")
        self.position += count
        return self._data[self.position - count : self.position]

    def number(self) -> int:
        number = 0
        for place in range(MOST_BYTES):
            byte = self.take(1)[0]
            number |= (byte & 127) << 7 * place
            if byte < 128:
                return number
        raise StreamError("a number in the data is too long")

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)
