"""The frames that wait for their groups to be coded, and their look-ahead."""

import copy
import threading
from collections import deque
from typing import NamedTuple

from videocodec.analysis.group import reordering_of
from videocodec.analysis.lookahead import Analysis, LookAhead
from videocodec.analysis.reordering import Reordering
from videocodec.picture import Frame
from videocodec.pipeline.settings import EncoderSettings
from videocodec.runtime.threads import Threads


class BacklogState(NamedTuple):
    """Of an empty backlog."""

    look_ahead: LookAhead
    next_frame: int


class Backlog:
    """One thread may add frames, while a second analyses them and a third takes them."""

    def __init__(self, settings: EncoderSettings, first_frame: int, threads: Threads) -> None:
        codec, looks = settings.codec, (settings.tune, settings.viewing_distance)
        self._settings = settings
        self._look_ahead = LookAhead(codec.layout, codec.fade_references, *looks, threads)
        self.first_frame = self.next_frame = first_frame
        self._analysed: list[Analysis] = []
        self._unseen: deque[tuple[Frame | Analysis, bool]] = deque()
        self._analysing = threading.Lock()
        self._reorderings: dict[int, Reordering] = {}  # by first frame, of groups still to come

    def __len__(self) -> int:
        return self.next_frame - self.first_frame

    @property
    def state(self) -> BacklogState:
        assert not self
        return BacklogState(copy.copy(self._look_ahead), self.next_frame)

    @state.setter
    def state(self, state: BacklogState) -> None:
        self._look_ahead = copy.copy(state.look_ahead)
        self.first_frame = self.next_frame = state.next_frame

    def add(self, frame: Frame | Analysis, key: bool = False) -> int:
        """Keep a frame that nobody will change. Returns the number of the next."""
        self._unseen.append((frame, key))
        self.next_frame += 1
        return self.next_frame

    def analyse_next(self) -> None:
        """If there is one."""
        with self._analysing:
            if not self._unseen:
                return
            (frame, key), number = self._unseen[0], self.first_frame + len(self._analysed)
            if isinstance(frame, Frame):
                coded = self._settings.codec.coded_frame(frame)
                key = key or self._settings.starts_gop(number)
                frame = self._look_ahead.analyse(coded, number, key)
            self._analysed.append(frame)
            self._unseen.popleft()

    def work_ahead(self) -> None:
        """Do a little of what later groups will need."""
        self.analyse_next()
        for reordering in list(self._reorderings.values()):
            reordering.step()

    def begin_reordering(self, after: int) -> None:
        """For the group after so many frames, if they are all analysed."""
        settings, first = self._settings, self.first_frame + after
        before, *group = self._analysed[after - 1 : after + settings.group]
        if len(group) == settings.group and first % settings.group == 0:
            self._reorderings = {first: reordering_of(group, before.frame, settings.codec.mini_gop)}

    def begun_reordering(self) -> Reordering | None:
        """Of the first group."""
        return self._reorderings.pop(self.first_frame, None)

    def first(self, count: int) -> list[Analysis]:
        """Or as many as there are."""
        while len(self._analysed) < min(count, len(self)):
            self.analyse_next()
        return self._analysed[:count]

    def drop(self, count: int) -> None:
        """Of those that `first` gave."""
        with self._analysing:
            del self._analysed[:count]
            self.first_frame += count
