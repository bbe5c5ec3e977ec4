"""The loop over groups: frames are analysed as they come, and coded once their group is whole."""

import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from videocodec.analysis.group import AnalysedGroup
from videocodec.analysis.lookahead import Analysis, LookAhead
from videocodec.kernels import load_all
from videocodec.picture import Frame
from videocodec.pipeline.codecs import new_codec
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.settings import EncoderSettings
from videocodec.pipeline.tolerance import WithTolerance
from videocodec.rate.budget import group_budget
from videocodec.rate.frame_coder import FrameResult
from videocodec.rate.gop import RateControl
from videocodec.rate.passes import CodedGroup, RateState
from videocodec.runtime.prefetch import ahead
from videocodec.runtime.threads import Threads


class PackedGroup(NamedTuple):
    packets: list[Packet]
    coded: CodedGroup[Any]


class _Progress(NamedTuple):
    """What the groups coded so far leave to the next."""

    rate: RateState[Any]
    next_group: int
    announced_bitrate: int | None = None
    last_packet: bytes = b""


class EncoderState(NamedTuple):
    """An encoder between two groups. Coding can go on from any state that was kept."""

    progress: _Progress
    look_ahead: LookAhead
    next_frame: int


class GroupLoop:
    """A frame waits until its group has been coded, so an error on the way loses none."""

    def __init__(
        self, settings: EncoderSettings, first_frame: int = 0, least_lambda: float = 0.0
    ) -> None:
        self.settings = settings
        self.codec = new_codec(settings)
        self._threads = Threads.of(settings.threads)
        self._look_ahead = LookAhead(
            self.codec.layout,
            self.codec.fade_references,
            settings.tune,
            settings.viewing_distance,
            self._threads,
        )
        coder = self.codec.frame_coder(settings.preset, self._threads)
        self._rate = RateControl(coder, settings.method, self._threads, settings.psnr, least_lambda)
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
        coder = WithTolerance(self.codec.frame_coder(preset, self._threads), unused_share)
        self._rate = RateControl(coder, self.settings.method, self._threads, self.settings.psnr)

    def take(self, frame: Frame, key: bool = False) -> int:
        """Analyse a frame that nobody will change, and keep it. Returns its number."""
        with self._taking:
            number = self._next_frame
            key = key or self.settings.starts_gop(number)
            self._waiting.append(
                self._look_ahead.analyse(self.codec.coded_frame(frame), number, key)
            )
            self._next_frame += 1
        return number

    def due_groups(self, flush: bool = False) -> Iterator[list[Analysis]]:
        """The whole groups that wait, and with `flush` the rest. Each must be given to `code`."""
        while self._waiting:
            length = self.settings.group - self._waiting[0].number % self.settings.group
            if len(self._waiting) < length + self.settings.lookahead and not flush:
                return
            yield self._waiting[:length]

    def groups_of(self, frames: Iterable[Frame]) -> Iterator[list[Analysis]]:
        """`due_groups` to the video's end, while another thread takes the next group's frames."""
        yield from self.due_groups()
        for taken, number in enumerate(self._taken_ahead(frames)):
            if taken == 0:
                load_all()  # while the rest of the first group is analysed
            first = self._waiting[0].number
            end = first - first % self.settings.group + self.settings.group
            if number + 1 >= end + self.settings.lookahead:
                yield self._waiting[: end - first]
        yield from self.due_groups(flush=True)

    def _taken_ahead(self, frames: Iterable[Frame]) -> Iterator[int]:
        if self._threads.count == 1:
            return map(self.take, frames)
        return ahead(map(partial(self._threads.in_turn, self.take), frames), self.settings.group)

    def code(
        self, group: list[Analysis], bitrate: int, on_packet: Callable[[Packet], None] | None = None
    ) -> PackedGroup:
        """`on_packet` is given each packet as soon as its frame is settled."""
        if self.codec.needs_key_frame(bitrate):
            group = [replace(group[0], prediction=None, is_repeat=False), *group[1:]]
        settings, first, end = self.settings, group[0].number, group[-1].number + 1
        following, frames_after = self._future_of(group)
        before, packets = self._progress, list[Packet]()
        analysed = AnalysedGroup(group, following, self._threads)
        frames = analysed.frames
        budget = group_budget(bitrate, settings.format.fps, first, end)
        usable = group_budget(self.codec.usable_bitrate(bitrate), settings.format.fps, first, end)
        packagings = self.codec.packagings(frames, bitrate, bitrate != before.announced_bitrate)

        def pack(index: int, result: FrameResult) -> None:
            previous = packets[-1].data if packets else before.last_packet
            data = packagings[index].packet(result.payload, previous)
            packets.append(_packet(data, result, frames, index, before.next_group, budget))
            if on_packet:
                on_packet(packets[-1])

        coded = self._rate.code(
            self._rate.first_state if settings.starts_gop(first) else before.rate,
            analysed,
            packagings,
            min(budget, usable) - len(self.codec.end_mark),
            frames_after,
            on_settled=pack if on_packet else None,
        )
        for index in range(len(packets), len(group)):
            pack(index, coded.results[index])
        self._progress = _Progress(coded.state, before.next_group + 1, bitrate, packets[-1].data)
        del self._waiting[: len(group)]
        return PackedGroup(packets, coded)

    def _future_of(self, group: list[Analysis]) -> tuple[list[Analysis], int]:
        """The later frames of its GOP that are in sight, and how many there will be in all."""
        settings, end = self.settings, group[-1].number + 1
        in_gop = 0 if end % settings.group else settings.frames_left_in_gop(end)
        in_sight = min(settings.lookahead, in_gop)
        following = self._waiting[len(group) : len(group) + in_sight]
        return following, in_gop if len(following) == in_sight else len(following)


def _packet(
    data: bytes,
    result: FrameResult,
    group: Sequence[Analysis],
    index: int,
    number: int,
    budget: int,
) -> Packet:
    analysis = group[index]
    return Packet(
        data=data,
        frame=analysis.number,
        type="I" if analysis.is_key else "P",
        group=number,
        budget=budget,
        ends_group=index == len(group) - 1,
        motion_bytes=round(result.motion_bits / 8),
        source=analysis.frame,
        decoded=result.decoded,
        subband_bits=result.subband_bits,
        lambda_=result.lambda_,
        luma_step=result.luma_step,
    )
