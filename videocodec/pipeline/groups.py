"""The loop over groups: frames are analysed as they come, and coded once their group is whole."""

import copy
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from videocodec.analysis.group import AnalysedGroup, Vicinity
from videocodec.analysis.lookahead import Analysis, LookAhead
from videocodec.kernels import load_all
from videocodec.picture import Frame
from videocodec.pipeline.codecs import Packaging
from videocodec.pipeline.packet import Packer, Packet
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import group_budget
from videocodec.rate.control import METHODS, CodedGroup, GroupTask, RateControl, RateState
from videocodec.runtime.prefetch import ahead
from videocodec.runtime.threads import Threads

# Of a group's budget, what may stay unused. The fast preset saves a try in every few groups.
_UNUSED_SHARE, _FAST_UNUSED_SHARE = 0.002, 0.0025


class _Progress(NamedTuple):
    """What the groups coded so far leave to the next."""

    rate: RateState[Any]
    next_group: int
    packaging: Packaging | None = None
    last_packet: Packet | None = None


class EncoderState(NamedTuple):
    """An encoder between two groups. Coding can go on from any state that was kept."""

    progress: _Progress
    look_ahead: LookAhead
    next_frame: int


class GroupLoop:
    """A frame waits until its group has been coded, so an error on the way loses none."""

    last_group: CodedGroup[Any]  # as rate control left it

    def __init__(self, settings: EncoderSettings, first_frame: int = 0) -> None:
        self._settings, self._threads = settings, Threads.of(settings.threads)
        codec, looks = settings.codec, (settings.tune, settings.viewing_distance)
        self._look_ahead = LookAhead(codec.layout, codec.fade_references, *looks, self._threads)
        is_fast = settings.preset == "fast"
        self.set_effort(settings.preset, _FAST_UNUSED_SHARE if is_fast else _UNUSED_SHARE)
        self._progress = _Progress(self._rate.first_state, first_frame // settings.group)
        self._next_frame = first_frame
        self._waiting: list[Analysis] = []
        self._taking = threading.Lock()

    @property
    def state(self) -> EncoderState:
        assert not self._waiting
        return EncoderState(self._progress, copy.copy(self._look_ahead), self._next_frame)

    @state.setter
    def state(self, state: EncoderState) -> None:
        self._progress, self._next_frame = state.progress, state.next_frame
        self._look_ahead = copy.copy(state.look_ahead)

    def set_effort(self, preset: str, unused_share: float) -> None:
        """From the next group on. `unused_share` of a budget is not worth another attempt."""
        coder = self._settings.codec.frame_coder(preset, self._threads)
        self._rate = RateControl(coder, METHODS[self._settings.method], self._threads, unused_share)

    def take(self, frame: Frame, key: bool = False) -> int:
        """Analyse a frame that nobody will change, and keep it. Returns its number."""
        with self._taking:
            number = self._next_frame
            key = key or self._settings.starts_gop(number)
            self._waiting.append(
                self._look_ahead.analyse(self._settings.codec.coded_frame(frame), number, key)
            )
            self._next_frame += 1
        return number

    def due_groups(self, flush: bool = False) -> Iterator[list[Analysis]]:
        """The whole groups that wait, and with `flush` the rest. Each must be given to `code`."""
        while self._waiting:
            length = self._settings.group - self._waiting[0].number % self._settings.group
            if len(self._waiting) < length + self._settings.lookahead and not flush:
                return
            yield self._waiting[:length]

    def groups_of(self, frames: Iterable[Frame]) -> Iterator[list[Analysis]]:
        """`due_groups` to the video's end, while another thread takes the next group's frames."""
        yield from self.due_groups()
        for taken, number in enumerate(self._taken_ahead(frames)):
            if taken == 0:
                load_all()  # while the rest of the first group is analysed
            first = self._waiting[0].number
            end = first - first % self._settings.group + self._settings.group
            if number + 1 >= end + self._settings.lookahead:
                yield self._waiting[: end - first]
        yield from self.due_groups(flush=True)

    def _taken_ahead(self, frames: Iterable[Frame]) -> Iterator[int]:
        if self._threads.count == 1:
            return map(self.take, frames)
        return ahead(map(partial(self._threads.in_turn, self.take), frames), self._settings.group)

    def code(
        self,
        group: list[Analysis],
        bitrate: int,
        on_packet: Callable[[Packet], None] | None = None,
        least_lambda: float = 0.0,
    ) -> list[Packet]:
        """`on_packet` is given each packet as soon as it is final."""
        settings, codec, before = self._settings, self._settings.codec, self._progress
        if before.packaging and codec.needs_key_frame(bitrate, before.packaging):
            group = [replace(group[0], prediction=None, is_repeat=False), *group[1:]]
        first, end = group[0].number, group[-1].number + 1
        source = AnalysedGroup(
            group, self._around(group), codec.subband_weights, codec.mini_gop, self._threads
        )
        packaging = codec.packaging(source.frames, bitrate, before.packaging)
        budget = group_budget(bitrate, settings.format.fps, first, end)
        usable = group_budget(codec.usable_bitrate(bitrate), settings.format.fps, first, end)
        task = GroupTask(source, packaging, min(budget, usable) - len(codec.end_mark), least_lambda)
        state = self._rate.first_state if settings.starts_gop(first) else before.rate
        packer = Packer(
            source.frames, packaging, before.last_packet, before.next_group, budget, on_packet
        )
        if settings.psnr is None:
            coded = self._rate.code(state, task, packer.add if on_packet else None)
        else:
            coded = self._rate.code_to_psnr(state, task, settings.psnr)
        for frame in coded.frames[len(packer.coded) :]:
            packer.add(frame)
        self._progress = _Progress(
            coded.state, before.next_group + 1, packaging, packer.packets[-1]
        )
        self.last_group = coded
        del self._waiting[: len(group)]
        return packer.packets

    def _around(self, group: list[Analysis]) -> Vicinity:
        settings, end = self._settings, group[-1].number + 1
        in_gop = 0 if end % settings.group else settings.frames_left_in_gop(end)
        in_sight = min(settings.lookahead, in_gop)
        following = self._waiting[len(group) : len(group) + in_sight]
        frames_after = in_gop if len(following) == in_sight else len(following)
        last = self._progress.last_packet
        return Vicinity(last.source if last else None, frames_after, following)
