"""The loop over groups: frames are analysed as they come, and coded once their group is whole."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from videocodec.analysis.group import AnalysedGroup, Vicinity, reordering_of
from videocodec.analysis.lookahead import Analysis
from videocodec.analysis.reordering import Reordering
from videocodec.picture import Frame
from videocodec.pipeline.backlog import Backlog, BacklogState
from videocodec.pipeline.codecs import Packaging
from videocodec.pipeline.packet import Packer, Packet
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE, bitrate_for, group_budget
from videocodec.rate.control import METHODS, CodedGroup, GroupTask, RateControl, RateState
from videocodec.rate.plan import Outlook, Plan
from videocodec.rate.sizing import Aim
from videocodec.runtime.prefetch import ahead
from videocodec.runtime.threads import Threads

# Of a group's budget, what may stay unused. The fast preset saves a try in every few groups.
_UNUSED_SHARE, _FAST_UNUSED_SHARE = 0.002, 0.0025
# What is read and analysed beside the coding. Large pictures keep all cores busy anyway.
_PIXELS_AHEAD = 2**23
_NO_LIMIT = 2**40


class Progress(NamedTuple):
    """What the groups coded so far leave to the next."""

    rate: RateState[Any]
    next_group: int
    packaging: Packaging | None = None
    last_packet: bytes = b""
    last_source: Frame | None = None


class EncoderState(NamedTuple):
    """An encoder between two groups. Coding can go on from any state that was kept."""

    progress: Progress
    backlog: BacklogState


class FinishedGroup(NamedTuple):
    coded: CodedGroup[Any]  # as rate control left it
    packer: Packer


class GroupLoop:
    """A frame waits until its group has been coded, so an error on the way loses none."""

    def __init__(
        self, settings: EncoderSettings, first_frame: int = 0, keeps_pictures: bool = True
    ) -> None:
        """Unless it `keeps_pictures`, its groups give records and no packets."""
        self._settings, self._threads = settings, Threads.of(settings.threads)
        self._keeps_pictures = keeps_pictures
        self._backlog = Backlog(settings, first_frame, self._threads)
        is_fast = settings.preset == "fast"
        self.set_effort(settings.preset, _FAST_UNUSED_SHARE if is_fast else _UNUSED_SHARE)
        self.progress = Progress(self._rate.first_state, first_frame // settings.group)

    @property
    def state(self) -> EncoderState:
        return EncoderState(self.progress, self._backlog.state)

    @state.setter
    def state(self, state: EncoderState) -> None:
        self.progress, self._backlog.state = state

    def set_effort(self, preset: str, unused_share: float) -> None:
        """From the next group on. `unused_share` of a budget is not worth another attempt."""
        threads = replace(self._threads, spare_work=self._backlog.work_ahead)
        coder = self._settings.codec.frame_coder(preset, threads)
        method = METHODS[self._settings.method]
        self._rate = RateControl(coder, method, self._threads, unused_share, self._keeps_pictures)

    def take(self, frame: Frame | Analysis, key: bool = False) -> None:
        """Keep a frame that nobody will change, and analyse it now."""
        self._backlog.add(frame, key)
        self._backlog.analyse_next()

    def due_groups(self, flush: bool = False) -> Iterator[list[Analysis]]:
        """The whole groups that wait, and with `flush` the rest. Each must be given to `code`."""
        while self._backlog and (flush or self._is_due(self._backlog.next_frame)):
            yield from self._lent()

    def groups_of(self, frames: Iterable[Frame | Analysis]) -> Iterator[list[Analysis]]:
        """`due_groups` to the video's end, while another thread reads the next group's frames."""
        yield from self.due_groups()
        for next_frame in self._read_ahead(frames):
            self._backlog.first(next_frame - self._backlog.first_frame)
            if self._is_due(next_frame):
                yield from self._lent()
        yield from self.due_groups(flush=True)

    @property
    def _group_length(self) -> int:
        return self._settings.group - self._backlog.first_frame % self._settings.group

    def _is_due(self, next_frame: int) -> bool:
        """Whether the first group can be coded, once the frames before this one have come."""
        end = self._backlog.first_frame + self._group_length
        return next_frame >= end + self._settings.lookahead

    def _lent(self) -> Iterator[list[Analysis]]:
        """The list is emptied afterwards, or its caller would hold it while the next one fills."""
        group = self._backlog.first(self._group_length)
        yield group
        group.clear()

    def _read_ahead(self, frames: Iterable[Frame | Analysis]) -> Iterator[int]:
        added = map(self._backlog.add, frames)
        if self._threads.count == 1:
            return added
        format = self._settings.format
        depth = min(self._settings.group, _PIXELS_AHEAD // (format.width * format.height) + 1)
        return ahead(added, depth)

    def code(
        self,
        group: list[Analysis],
        bitrate: int,
        on_packet: Callable[[Packet], None] | None = None,
        least_lambda: float | None = None,
    ) -> FinishedGroup:
        """`on_packet` is given each packet as soon as it is final.

        A `least_lambda` takes the place of the settings' CRF or PSNR.
        """
        task, packaging = self._task(group, bitrate, least_lambda)
        packer = self._packer(group, task, packaging, bitrate, on_packet)
        if least_lambda is None and (psnr := self._settings.psnr):
            coded = self._rate.code_to_psnr(self._rate_state(group), task, psnr)
        else:
            coded = self._rate.code(
                self._rate_state(group), task, packer.add if on_packet else None
            )
        return self._finish(coded, packer)

    def code_to_aim(self, group: list[Analysis], aim: Aim) -> FinishedGroup:
        """For a size limit. The group's bit rate is then stated as the one that it has needed."""
        codec, fps = self._settings.codec, self._settings.format.fps

        def bitrate_of(size: int) -> int:
            return min(
                bitrate_for(size + len(codec.end_mark), fps, len(group)), HIGHEST_BITRATE - 1
            )

        def size_of(coded: CodedGroup[Any]) -> int:
            return packaging.least_size + sum(frame.size for frame in coded.frames)

        bitrate, state = bitrate_of(aim.size), self._rate_state(group)
        task, packaging = self._task(group, bitrate, aim.lambda_)
        task = task._replace(budget=min(task.budget, aim.size))
        share = max(self._rate.unused_share, aim.tolerance / max(task.budget, 1))
        rate = replace(self._rate, unused_share=share)
        if self._settings.psnr and aim.lands:
            coded = rate.code_to_psnr(state, task, self._settings.psnr)
        else:
            # A budget in sight would sway the first frames, on a forecast that may be far out.
            free = None if aim.lands else self._rate.code(state, task._replace(budget=_NO_LIMIT))
            coded = free if free and size_of(free) <= task.budget else rate.code(state, task)
        needed = bitrate_of(size_of(coded))
        restated = codec.packaging(task.group.frames, needed, self.progress.packaging)
        if restated.least_size <= packaging.least_size:
            bitrate, packaging = needed, restated
        return self._finish(coded, self._packer(group, task, packaging, bitrate))

    def skip(self, group: list[Analysis], progress: Progress | None = None) -> None:
        """Leave a group out. Coding can go on only with the `progress` of a loop that coded it."""
        self._backlog.drop(len(group))
        self.progress = progress or self.progress

    def model(self, group: list[Analysis]) -> Callable[[float], Plan]:
        """Plans by lambda, only to be asked for their bits. The frames are not reordered."""
        source, method, threads = self._source(group), self._rate.method, self._threads
        return lambda at: method(source, Outlook(_NO_LIMIT, at, np.ones_like, None, None), threads)

    def least_size(self, group: list[Analysis]) -> int:
        """If its key frames are blank, and the others repeats."""
        codec, frames = self._settings.codec, self._source(group).frames
        return codec.packaging(frames, codec.lowest_bitrate, None).least_size

    def _task(
        self, group: list[Analysis], bitrate: int, least_lambda: float | None
    ) -> tuple[GroupTask, Packaging]:
        codec, earlier = self._settings.codec, self.progress.packaging
        reordering = self._backlog.begun_reordering()
        if earlier and codec.needs_key_frame(bitrate, earlier):
            group = [replace(group[0], prediction=None, is_repeat=False), *group[1:]]
            reordering = None
        if codec.mini_gop > 1:
            reordering = reordering or reordering_of(
                group, self.progress.last_source, codec.mini_gop
            )
        source = self._source(group, reordering)
        if reordering:
            self._backlog.begin_reordering(after=len(group))
        packaging = codec.packaging(source.frames, bitrate, earlier)
        budget = min(self._budget(group, rate) for rate in (bitrate, codec.usable_bitrate(bitrate)))
        least_lambda = self._settings.least_lambda if least_lambda is None else least_lambda
        return GroupTask(source, packaging, budget - len(codec.end_mark), least_lambda), packaging

    def _source(self, group: list[Analysis], reordering: Reordering | None = None) -> AnalysedGroup:
        weights = self._settings.codec.subband_weights
        return AnalysedGroup(group, self._around(group), weights, reordering, self._threads)

    def _budget(self, group: list[Analysis], bitrate: int) -> int:
        first = group[0].number
        return group_budget(bitrate, self._settings.format.fps, first, first + len(group))

    def _rate_state(self, group: list[Analysis]) -> RateState[Any]:
        starts_gop = self._settings.starts_gop(group[0].number)
        return self._rate.first_state if starts_gop else self.progress.rate

    def _packer(
        self,
        group: list[Analysis],
        task: GroupTask,
        packaging: Packaging,
        bitrate: int,
        on_packet: Callable[[Packet], None] | None = None,
    ) -> Packer:
        last, number = self.progress.last_packet, self.progress.next_group
        budget = self._budget(group, bitrate)
        return Packer(task.group.frames, packaging, last, number, budget, on_packet)

    def _finish(self, coded: CodedGroup[Any], packer: Packer) -> FinishedGroup:
        for frame in coded.frames[len(packer.coded) :]:
            packer.add(frame)
        last = self._backlog.first(len(packer.sources))[-1].frame
        self.progress = Progress(
            coded.state, packer.group + 1, packer.packaging, packer.previous, last
        )
        self._backlog.drop(len(packer.sources))
        return FinishedGroup(coded, packer)

    def _around(self, group: list[Analysis]) -> Vicinity:
        settings, end = self._settings, group[-1].number + 1
        in_gop = 0 if end % settings.group else settings.frames_left_in_gop(end)
        in_sight = min(settings.lookahead, in_gop)
        following = self._backlog.first(len(group) + in_sight)[len(group) :]
        frames_after = in_gop if len(following) == in_sight else len(following)
        return Vicinity(frames_after, following)
