"""Puts frames together, reports what has arrived, and shows only what decodes rightly."""

import logging
import math
from collections import deque

from videocodec.errors import StreamError
from videocodec.link.wire import (
    REPORT_INTERVAL_MS,
    Piece,
    Report,
    is_key,
    pack_report,
    unpack_piece,
)
from videocodec.picture import Frame
from videocodec.rdv.decoder import Decoder

_REPEATS = 3  # each arrival is in so many reports, as reports get lost too

_log = logging.getLogger(__name__)


class Receiver:
    """Call `receive` for each datagram, `poll` at `wake_ms`, and `show` at each frame's time."""

    def __init__(self) -> None:
        self.wake_ms = math.inf
        self._decoder = Decoder()
        self._pieces: dict[int, dict[int, bytes]] = {}  # by frame and place
        self._whole: dict[int, bytes] = {}
        self._next_frame = 0  # the first that is neither decoded nor given up
        self._ready_until = 0  # the frames from `_next_frame` up to this one are whole
        self._has_reference = False
        self._undecodable = -1
        self._arrivals: deque[dict[int, float]] = deque([{}], _REPEATS)

    def receive(self, datagram: bytes, now_ms: float) -> int | None:
        """Returns the frame that this datagram makes whole, if it does."""
        sequence, piece = unpack_piece(datagram)
        self._arrivals[-1][sequence] = now_ms
        self.wake_ms = min(self.wake_ms, now_ms + REPORT_INTERVAL_MS)
        return piece.frame if self._completes_frame(piece) else None

    def poll(self, now_ms: float) -> list[bytes]:
        """The report to send, if one is due."""
        if now_ms < self.wake_ms:
            return []
        arrivals = {sequence: ms for batch in self._arrivals for sequence, ms in batch.items()}
        self._arrivals.append({})
        self.wake_ms = now_ms + REPORT_INTERVAL_MS if any(self._arrivals) else math.inf
        return [pack_report(Report(arrivals, self._ready_until, self._undecodable))]

    def show(self, frame: int) -> Frame | None:
        """The frame's picture, or None if it, or one that it depends on, is not here."""
        self._skip_to_key_frame(frame)
        if self._ready_until <= frame:
            return None
        picture = None
        while self._next_frame <= frame:  # late frames are still needed as references
            picture = self._decode_next()
        return picture

    def _completes_frame(self, piece: Piece) -> bool:
        if piece.place >= piece.pieces:
            return False
        if piece.frame < self._next_frame or piece.frame in self._whole:
            return False
        payloads = self._pieces.setdefault(piece.frame, {})
        payloads[piece.place] = piece.payload
        if len(payloads) < piece.pieces:
            return False
        del self._pieces[piece.frame]
        self._whole[piece.frame] = b"".join(payloads[place] for place in sorted(payloads))
        self._advance()
        return True

    def _advance(self) -> None:
        while self._ready_until in self._whole:
            self._ready_until += 1

    def _skip_to_key_frame(self, frame: int) -> None:
        """Give up all that comes before the last key frame that is whole and due."""
        keys = (number for number, data in self._whole.items() if number <= frame and is_key(data))
        if (key := max(keys, default=0)) > self._next_frame:
            self._whole = {number: data for number, data in self._whole.items() if number >= key}
            self._pieces = {number: got for number, got in self._pieces.items() if number >= key}
            self._next_frame = self._ready_until = key
            self._advance()

    def _decode_next(self) -> Frame | None:
        frame, data = self._next_frame, self._whole.pop(self._next_frame)
        self._next_frame += 1
        if not (self._has_reference or is_key(data)):
            return None
        try:
            picture = self._decoder.decode(data)
        except StreamError as error:
            _log.warning("frame %d is not shown, nor any until a key frame: %s", frame, error)
            picture, self._undecodable = None, frame
        self._has_reference = picture is not None
        return picture
