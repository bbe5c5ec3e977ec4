"""The states that each end keeps, so that a stream can go on from an earlier picture.

The idea is Salsify's (Fouladi et al., NSDI 2018). Only the end of a group is gone back to.
"""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

from videocodec.link.wire import NO_FRAME, CodedFrame
from videocodec.picture import Frame
from videocodec.rdv.samples.decoding import DecoderState, state_after
from videocodec.rdv.syntax import packets
from videocodec.runtime.threads import Threads

State = TypeVar("State")

# The sender goes back only once reports flow again, and then few frames are still on their way.
_FRAMES_KEPT, _LEAST_STATES = 48, 4


class Checkpoint(NamedTuple, Generic[State]):
    frame: int
    state: State  # after that frame


def states_kept(group: int) -> int:
    return max(_FRAMES_KEPT // group, _LEAST_STATES)


class Checkpoints(Generic[State]):
    """The sender's: the newest state that the receiver holds, and those that it soon may."""

    def __init__(self, group: int) -> None:
        self.confirmed: Checkpoint[State] | None = None
        self._awaited: deque[Checkpoint[State]] = deque()
        self._most = states_kept(group)

    def add(self, frame: int, state: State) -> None:
        self._awaited.append(Checkpoint(frame, state))
        if len(self._awaited) > self._most:
            # If video is being lost, the receiver holds an old one; if reports are, a new one.
            del self._awaited[self._most // 3]

    def confirm(self, held: int) -> None:
        while self._awaited and self._awaited[0].frame <= held:
            self.confirmed = self._awaited.popleft()

    def abandon_unconfirmed(self) -> None:
        self._awaited.clear()


class BranchDecoder:
    """The receiver's: decodes each frame after the one that it follows."""

    def __init__(self) -> None:
        self._last: Checkpoint[DecoderState] | None = None
        self._kept: dict[int, DecoderState] = {}  # by frame, the oldest first
        self._frames_in_group = 0

    @property
    def held(self) -> int:
        return next(reversed(self._kept), NO_FRAME)

    def decode(self, coded: CodedFrame, threads: Threads) -> Frame:
        """Raises `StreamError` unless the checksum proves that the picture is the sender's."""
        last = self._last
        base = last.state if last and last.frame == coded.follows else self._kept.get(coded.follows)
        state = state_after(coded.data, base, threads)
        self._last, picture = Checkpoint(coded.frame, state), state.picture(threads)
        self._frames_in_group += 1
        if packets.peek(coded.data)[0].ends_group:
            self._keep(coded.frame, state)
        return picture

    def _keep(self, frame: int, state: DecoderState) -> None:
        self._kept[frame] = state
        for old in list(self._kept)[: -states_kept(self._frames_in_group)]:
            del self._kept[old]
        self._frames_in_group = 0
