"""The loop over groups: frames are analysed as they come, and coded once their group is whole."""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from videocodec.analysis.group import AnalysedGroup
from videocodec.analysis.lookahead import Analysis, LookAhead
from videocodec.kernels import load_all
from videocodec.picture import Frame
from videocodec.pipeline.codecs import new_codec
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import group_budget
from videocodec.rate.gop import CodedGroup, RateControl
from videocodec.runtime.prefetch import ahead


class PackedGroup(NamedTuple):
    packets: list[Packet]
    coded: CodedGroup[Any]


class GroupLoop:
    """A frame waits until its group has been coded, so an error on the way loses none."""

    def __init__(
        self, settings: EncoderSettings, first_frame: int = 0, least_lambda: float = 0.0
    ) -> None:
        self.settings = settings
        self.codec = new_codec(settings.codec, settings.format, settings.method, settings.sealed)
        self._worker = ThreadPoolExecutor(1, "videocodec")
        self._look_ahead = LookAhead(self.codec.layout, settings.tune, settings.viewing_distance)
        coder = self.codec.frame_coder(settings.preset, self._worker)
        self._rate = RateControl(coder, settings.method, self._worker, settings.psnr, least_lambda)
        self.state = self._rate.first_state
        self._next_frame, self._next_group = first_frame, first_frame // settings.group
        self._waiting: list[Analysis] = []
        self._taking = threading.Lock()
        self._announced_bitrate: int | None = None

    def take(self, frame: Frame, key: bool = False) -> int:
        """Analyse a frame that nobody will change, and keep it. Returns its number."""
        with self._taking:
            number = self._next_frame
            key = key or self.settings.starts_gop(number)
            self._waiting.append(self._look_ahead.analyse(frame, number, key))
            self._next_frame += 1
        return number

    def due_groups(self, flush: bool = False) -> Iterator[list[Analysis]]:
        """The whole groups that wait, and with `flush` the rest. Each must be given to `code`."""
        while self._waiting:
            length = self.settings.group - self._waiting[0].number % self.settings.group
            if len(self._waiting) < length and not flush:
                return
            yield self._waiting[:length]

    def groups_of(self, frames: Iterable[Frame]) -> Iterator[list[Analysis]]:
        """`due_groups` to the video's end, while another thread takes the next group's frames."""
        self._worker.submit(load_all)  # while the first group is read
        yield from self.due_groups()
        for number in ahead(map(self.take, frames), self.settings.group):
            if (number + 1) % self.settings.group == 0:
                yield next(self.due_groups())
        yield from self.due_groups(flush=True)

    def code(self, group: list[Analysis], bitrate: int) -> PackedGroup:
        settings, first, end = self.settings, group[0].number, group[-1].number + 1
        budget = group_budget(bitrate, settings.format.fps, first, end)
        packagings = self.codec.packagings(group, bitrate, bitrate != self._announced_bitrate)
        coded = self._rate.code(
            self._rate.first_state if settings.starts_gop(first) else self.state,
            AnalysedGroup(group),
            packagings,
            budget - len(self.codec.end_mark),
            frames_after=0 if end % settings.group else settings.frames_left_in_gop(end),
        )
        packets = [
            Packet(
                data=packaging.packet(result.payload),
                frame=analysis.number,
                type="I" if analysis.is_key else "P",
                group=self._next_group,
                budget=budget,
                ends_group=analysis is group[-1],
                motion_bytes=round(result.motion_bits / 8),
                source=analysis.frame,
                decoded=result.decoded,
                subband_bits=result.subband_bits,
                lambda_=result.lambda_,
                luma_step=result.luma_step,
            )
            for analysis, packaging, result in zip(group, packagings, coded.results, strict=True)
        ]
        self.state, self._announced_bitrate = coded.state, bitrate
        self._next_group += 1
        del self._waiting[: len(group)]
        return PackedGroup(packets, coded)
