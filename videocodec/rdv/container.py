"""Splits a .rdv file or pipe into checked packets, and finds the way on after damage."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase

from videocodec.errors import StreamError
from videocodec.picture import VideoFormat
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import (
    CHECKSUM_BYTES,
    END_MARK,
    KEY_MARK,
    Header,
    KeyHeader,
    Position,
)
from videocodec.rdv.syntax.tools import Tools
from videocodec.rdv.syntax.varint import CutShortError

_CHUNK_BYTES = 1 << 16
# Checking false packets may cost this many bytes, and so many more for each byte of the stream.
_SEARCH_ALLOWANCE, _SEARCH_FACTOR = 1 << 26, 16
_DAMAGED, _CUT = "the stream is damaged", "the stream is cut short"


@dataclass(frozen=True)
class StoredPacket:
    data: bytes
    header: Header
    frame: int
    offset: int  # from where reading began


@dataclass(frozen=True)
class Loss:
    """Frames `first` to `end - 1` cannot be decoded. If `end` is None, nor can any after them."""

    first: int
    end: int | None
    cause: str

    def __str__(self) -> str:
        if self.end is None:
            return f"{self.cause}: any frames from {self.first} on are lost"
        if self.end == self.first:
            return f"{self.cause} before frame {self.first}, but no frame is lost"
        if self.end == self.first + 1:
            return f"{self.cause}: frame {self.first} is lost"
        return f"{self.cause}: frames {self.first} to {self.end - 1} are lost"


def longest_packet(format: VideoFormat) -> int:
    """Far more than exactly coded noise takes; a longer packet is damage."""
    return 8 * (format.width + 64) * (format.height + 64) + (1 << 16)


class PacketReader:
    """Yields each packet that can be decoded, and a `Loss` in the place of those that cannot.

    It never seeks, and reads no further than the packet that it is about to yield.
    """

    def __init__(self, file: BufferedIOBase) -> None:
        self._window = _Window(file)
        self._key: KeyHeader | None = None
        self._next = Position(0)
        self._tools = Tools.NONE  # of the last key frame passed
        self._between_groups = True
        self._wasted = 0
        self._leading: Loss | None = None
        self.first_key = self._find_first_key()
        self.format = self.first_key.format
        # A stream may be a stretch of a longer one, and so start later than at frame 0.
        self.first_frame = 0 if self._leading else self.first_key.frame

    @property
    def position(self) -> int:
        """The bytes passed so far."""
        return self._window.offset

    def __iter__(self) -> Iterator[StoredPacket | Loss]:
        if self._leading:
            yield self._leading
        while True:
            try:
                if self._ends_at(0):
                    break
                packet = self._packet_at(0, self._next)
            except StreamError as error:
                loss = self._recover(error)
                yield loss
                if loss.end is None:
                    return
                continue
            if packet.frame > self._next.frame:
                yield Loss(self._next.frame, packet.frame, "packets are missing")
            self._pass(packet)
            yield packet
        self._window.skip(len(self._window.peek(0, len(END_MARK))))

    def _find_first_key(self) -> KeyHeader:
        start = self._window.peek(0, len(KEY_MARK))
        try:
            packet = self._packet_at(0, self._next)
        except StreamError as error:
            found = self._search()
            if found is None:
                if not KEY_MARK.startswith(start):
                    raise StreamError("it is not a .rdv stream") from None
                cause = _cause(error) if start else "the stream is empty"
                raise StreamError(f"{cause}; no frame can be decoded") from None
            packet = found
            self._leading = Loss(0, packet.frame, _cause(error, stream_goes_on=True))
        assert packet.header.key
        self._key, self._next = packet.header.key, Position(packet.frame)
        self._tools = self._key.tools
        return packet.header.key

    def _ends_at(self, start: int) -> bool:
        """Whether the stream ends as it should, so many bytes ahead."""
        assert self._key
        ending = END_MARK if Tools.SEALED in self._key.tools else b""
        return self._window.peek(start, len(ending) + 1) == ending and (
            self._between_groups or start > 0
        )

    def _length_at(self, start: int) -> int:
        """Of the packet so many bytes ahead, by its unchecked header."""
        while True:
            try:
                header, payload = packets.peek(self._window.at_hand(start, packets.LONGEST_HEADER))
                break
            except CutShortError:
                if not self._window.read_more():
                    raise
        key = self._key or header.key
        if key is None or payload.stop > longest_packet(key.format):
            raise _DamageError
        if header.key and (header.key.format != key.format or header.key.frame < self._next.frame):
            raise _DamageError
        return int(payload.stop) + CHECKSUM_BYTES

    def _packet_at(self, start: int, position: Position) -> StoredPacket:
        data = self._unchecked_at(start)
        try:
            header, _ = packets.unpack(data, position)
        except StreamError:
            self._wasted += len(data)
            raise _DamageError from None
        number = header.key.frame if header.key else position.frame
        return StoredPacket(data, header, number, self.position + start)

    def _pass(self, packet: StoredPacket) -> None:
        self._window.skip(len(packet.data))
        if packet.header.key:
            self._tools = packet.header.key.tools
        self._next = Position.after(packet.data, packet.frame, self._tools)
        self._between_groups = packet.header.ends_group

    def _recover(self, error: StreamError) -> Loss:
        """Move to the next key packet, or to the end."""
        first = self._next.frame
        if self._between_groups and self._window.peek(0, len(END_MARK)) == END_MARK:
            error = StreamError("data follows the stream's end mark")
        while self._step_over_one():
            try:
                while not self._ends_at(0):
                    packet = self._packet_at(0, self._next)
                    if packet.header.key:
                        self._next = Position(packet.frame)
                        break
                    self._pass(packet)
                return Loss(first, self._next.frame, _cause(error, stream_goes_on=True))
            except StreamError:
                error = _DamageError()
        if key := self._search():
            self._next = Position(key.frame)
            return Loss(first, key.frame, _cause(error, stream_goes_on=True))
        return Loss(first, None, _cause(error))

    def _step_over_one(self) -> bool:
        """Pass a damaged packet if its length is sound, so that the frames after it are counted."""
        with contextlib.suppress(StreamError):
            for length, position in self._ways_past_damage():
                if self._may_check() and self._goes_on_at(length, position):
                    self._window.skip(length)
                    self._next, self._between_groups = position, True
                    return True
        return False

    def _ways_past_damage(self) -> Iterator[tuple[int, Position]]:
        """How far ahead the stream may go on, and at what position."""
        damaged, frame = self._unchecked_at(0), self._next.frame
        yield len(damaged), Position.after(damaged, frame, self._tools)
        if Tools.CHAINED in self._tools:
            true_checksum = packets.checksum(damaged[:-CHECKSUM_BYTES], self._next)
            yield len(damaged), Position(frame + 1, true_checksum)
            # If both it and its checksum are hit, only the packet after the next can be checked.
            following = self._unchecked_at(len(damaged))
            if not following.startswith(KEY_MARK):
                length = len(damaged) + len(following)
                yield length, Position.after(following, frame + 1, self._tools)

    def _goes_on_at(self, start: int, position: Position) -> bool:
        try:
            return self._ends_at(start) or self._packet_at(start, position).frame == position.frame
        except StreamError:
            return False

    def _unchecked_at(self, start: int) -> bytes:
        length = self._length_at(start)
        if not self._window.reaches(start + length):
            raise CutShortError(_CUT)
        return self._window.peek(start, length)

    def _search(self) -> StoredPacket | None:
        while self._window.find(KEY_MARK):
            with contextlib.suppress(StreamError):
                if self._may_check():
                    return self._packet_at(0, self._next)
            self._window.skip(1)
        return None

    def _may_check(self) -> bool:
        """Without a limit, a file full of false headers would take quadratic time."""
        return self._wasted < _SEARCH_ALLOWANCE + _SEARCH_FACTOR * self.position


class _DamageError(StreamError):
    def __init__(self) -> None:
        super().__init__(_DAMAGED)


def _cause(error: StreamError, stream_goes_on: bool = False) -> str:
    if isinstance(error, CutShortError):
        return _DAMAGED if stream_goes_on else _CUT
    # These say more: a later version, a size past the limit, data after the end.
    return str(error) if "the stream" in str(error) else _DAMAGED


class _Window:
    """The bytes of a file from `offset` on, read as they are needed."""

    def __init__(self, file: BufferedIOBase) -> None:
        self.offset = 0
        self._file = file
        self._data = bytearray()
        self._ended = False

    def read_more(self) -> bool:
        chunk = b"" if self._ended else self._file.read1(_CHUNK_BYTES)
        self._data += chunk
        self._ended = not chunk
        return not self._ended

    def reaches(self, count: int) -> bool:
        while len(self._data) < count:
            if not self.read_more():
                return False
        return True

    def at_hand(self, start: int, count: int) -> bytes:
        return bytes(self._data[start : start + count])

    def peek(self, start: int, count: int) -> bytes:
        self.reaches(start + count)
        return self.at_hand(start, count)

    def skip(self, count: int) -> None:
        del self._data[:count]
        self.offset += count

    def find(self, mark: bytes) -> bool:
        """Skip to the next `mark`, or to the end if there is none."""
        while (found := self._data.find(mark)) < 0:
            self.skip(max(len(self._data) - len(mark) + 1, 0))
            if not self.read_more():
                self.skip(len(self._data))
                return False
        self.skip(found)
        return True
