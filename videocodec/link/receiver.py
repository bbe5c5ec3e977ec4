"""Puts frames together, hands them on in an order that decodes, and reports what has arrived."""

import math
from collections import deque
from dataclasses import dataclass, field

from videocodec.link.wire import (
    MOST_ARRIVALS,
    NO_FRAME,
    REPORT_INTERVAL_MS,
    CodedFrame,
    Piece,
    Report,
    pack_report,
    unpack_piece,
)

_REPEATS = 3  # each arrival is in so many reports, as reports get lost too
_MOST_WAITING_PIECES = 1 << 16  # twice the largest frame


@dataclass
class _Partial:
    """The pieces of a frame so far."""

    payloads: dict[int, bytes] = field(default_factory=dict)  # by place
    pieces: int | None = None  # the last piece tells how many there are


class Receiver:
    """Call `receive` for each datagram, `release` for what to decode, and `poll` at `wake_ms`.

    Whoever decodes tells the sender how that went, by setting `held` and `undecodable`.
    """

    def __init__(self) -> None:
        self.wake_ms = math.inf
        self.held = self.undecodable = NO_FRAME
        self._partial: dict[int, _Partial] = {}
        self._whole: dict[int, CodedFrame] = {}
        self._waiting_pieces: dict[int, int] = {}  # how many of each frame, partial or whole
        self._all_waiting_pieces = 0
        self._released = NO_FRAME  # the newest
        self._arrivals: deque[dict[int, float]] = deque([{}], _REPEATS)

    def receive(self, datagram: bytes, now_ms: float) -> CodedFrame | None:
        """Returns the frame that this datagram makes whole, if it does."""
        sequence, piece = unpack_piece(datagram)
        self._arrivals[-1][sequence] = now_ms
        self.wake_ms = min(self.wake_ms, now_ms + REPORT_INTERVAL_MS)
        if not piece.payload or piece.frame <= self._released or piece.frame in self._whole:
            return None
        if self._all_waiting_pieces >= _MOST_WAITING_PIECES:
            self.undecodable = max(self._waiting_pieces)
            self._forget_until(self.undecodable)
        return self._add(piece)

    def release(self, next_shown: int) -> list[CodedFrame]:
        """The frames that can now be decoded, in order. All before them are given up.

        A key frame waits for those before it until it is itself the next to be shown.
        """
        released = []
        for frame in sorted(self._whole):
            coded = self._whole[frame]
            if coded.follows <= self._released or (coded.is_key and frame <= next_shown):
                released.append(coded)
                self._released = frame
        if released:
            self._forget_until(self._released)
        return released

    def poll(self, now_ms: float) -> list[bytes]:
        """The reports to send, if they are due."""
        if now_ms < self.wake_ms:
            return []
        arrivals = [arrival for batch in self._arrivals for arrival in batch.items()]
        self._arrivals.append({})
        self.wake_ms = now_ms + REPORT_INTERVAL_MS if any(self._arrivals) else math.inf
        starts = range(0, len(arrivals), MOST_ARRIVALS)
        return [self.report(now_ms, dict(arrivals[at : at + MOST_ARRIVALS])) for at in starts]

    def report(self, now_ms: float, arrivals: dict[int, float]) -> bytes:
        first_wanted = self._released + 1
        return pack_report(Report(arrivals, now_ms, first_wanted, self.held, self.undecodable))

    def _add(self, piece: Piece) -> CodedFrame | None:
        partial = self._partial.setdefault(piece.frame, _Partial())
        if piece.place in partial.payloads:
            return None
        partial.payloads[piece.place] = piece.payload
        self._waiting_pieces[piece.frame] = len(partial.payloads)
        self._all_waiting_pieces += 1
        if piece.is_last:
            partial.pieces = piece.place + 1
        if len(partial.payloads) != partial.pieces:
            return None
        del self._partial[piece.frame]
        data = b"".join(payload for _, payload in sorted(partial.payloads.items()))
        self._whole[piece.frame] = CodedFrame(piece.frame, piece.follows, data, piece.is_starved)
        return self._whole[piece.frame]

    def _forget_until(self, last: int) -> None:
        for frame in [frame for frame in self._waiting_pieces if frame <= last]:
            self._all_waiting_pieces -= self._waiting_pieces.pop(frame)
            self._partial.pop(frame, None)
            self._whole.pop(frame, None)
