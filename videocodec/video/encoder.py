"""Frames in, packets out, a group at a time."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from numbers import Integral

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.errors import BudgetError, InputError
from videocodec.kernels import load_all
from videocodec.picture import Frame, Pixels, VideoFormat, check_choice
from videocodec.quality.sensitivity import pixels_per_degree
from videocodec.quality.visual import TUNES
from videocodec.threads import ahead
from videocodec.video import packets
from videocodec.video.budget import group_budget, lowest_bitrate
from videocodec.video.layout import Layout
from videocodec.video.lookahead import Analysis, LookAhead
from videocodec.video.packets import Header, KeyHeader, Tools
from videocodec.video.presets import PRESETS
from videocodec.video.stretch import Stretch

METHODS = {"default": Tools.NONE, "paper": Tools.PAPER_COLOUR}
HIGHEST_BITRATE = 10**12
_KEY_SECONDS = 10
_HIGHEST_PSNR = 100


@dataclass(frozen=True)
class Packet:
    """One coded frame. Only `data` belongs in a stream; the rest describes it."""

    data: bytes = field(repr=False)
    frame: int
    type: str  # "I" or "P"
    group: int
    budget: int  # its group's, in bytes
    ends_group: bool
    motion_bytes: int
    source: Frame = field(repr=False, compare=False)
    decoded: Frame = field(repr=False, compare=False)
    subband_bits: Floats = field(repr=False, compare=False)  # by plane, row and column


class Encoder:
    """Codes each group of `group` frames within its share of `bitrate`, in bits per second."""

    def __init__(
        self,
        format: VideoFormat,
        bitrate: int,
        *,
        group: int | None = None,
        keyint: int | None = None,
        preset: str = "medium",
        method: str = "default",
        tune: str = "psnr",
        viewing_distance: float | None = None,
        psnr: float | None = None,
        first_frame: int = 0,
        sealed: bool = False,
    ) -> None:
        check_choice("preset", preset, tuple(PRESETS))
        check_choice("method", method, tuple(METHODS))
        check_choice("tune", tune, TUNES)
        pixels_per_degree(format.height, viewing_distance)
        self._layout = Layout(format, METHODS[method] | (Tools.SEALED if sealed else Tools.NONE))
        self._group = _count("group", max(round(format.fps), 1) if group is None else group)
        keyint = _count(
            "keyint", max(round(_KEY_SECONDS * format.fps), 1) if keyint is None else keyint
        )
        self._keyint = max(round(keyint / self._group), 1) * self._group
        self.bitrate = bitrate
        if psnr is not None and not 0 < psnr <= _HIGHEST_PSNR:
            raise InputError(f"the PSNR must be above 0 and at most {_HIGHEST_PSNR} dB, not {psnr}")
        if first_frame < 0 or first_frame % self._keyint:
            raise InputError(f"first_frame must be a multiple of keyint, {self._keyint}")
        self._worker = ThreadPoolExecutor(1, "videocodec")
        self._look_ahead = LookAhead(self._layout, tune, viewing_distance)
        self._new_stretch = partial(Stretch, self._layout, PRESETS[preset], self._worker, psnr)
        self._stretch = self._new_stretch()
        self._next_frame, self._next_group = first_frame, first_frame // self._group
        self._held: list[Analysis] = []
        self._announced_bitrate: int | None = None

    @property
    def format(self) -> VideoFormat:
        return self._layout.format

    @property
    def group(self) -> int:
        return self._group

    @property
    def keyint(self) -> int:
        return self._keyint

    @property
    def bitrate(self) -> int:
        """May be set at any time; it holds from the next group that is coded."""
        return self._bitrate

    @bitrate.setter
    def bitrate(self, bitrate: float) -> None:
        if not bitrate <= HIGHEST_BITRATE:
            raise InputError(
                f"the bit rate must be a number up to {HIGHEST_BITRATE}, not {bitrate}"
            )
        if bitrate < (floor := lowest_bitrate(self.format)):
            raise BudgetError(
                f"{bitrate} bit/s is under the format's floor; "
                f"the lowest rate that works is {floor} bit/s",
                floor,
            )
        self._bitrate = int(bitrate)

    def encode(self, frame: Frame | Pixels, *, key: bool = False) -> list[Packet]:
        """Take a frame, as a key frame if asked. Returns a group's packets once it is full."""
        self._held.append(self._analyse(frame, key))
        if self._next_frame % self._group:
            return []
        group, self._held = self._held, []
        return self._code_group(group)

    def flush(self) -> list[Packet]:
        """Code the frames held as a shorter group. Call it after the last frame."""
        group, self._held = self._held, []
        return self._code_group(group) if group else []

    def encode_all(
        self, frames: Iterable[Frame | Pixels], bitrates: Sequence[int] | None = None
    ) -> Iterator[Packet]:
        """Encode and flush, reading a group ahead on another thread. `bitrates` are by group."""
        source = iter(frames)

        def next_group() -> list[Analysis]:
            group, self._held = self._held, []
            wanted = self._group - self._next_frame % self._group
            return group + [self._analyse(frame, False) for frame in islice(source, wanted)]

        self._worker.submit(load_all)  # while the first group is read
        for index, group in enumerate(ahead(iter(next_group, []))):
            if bitrates:
                self.bitrate = bitrates[index]
            yield from self._code_group(group)

    def _analyse(self, frame: Frame | Pixels, key: bool) -> Analysis:
        if isinstance(frame, np.ndarray):
            frame = Frame.from_rgb(frame, self.format)
        elif not isinstance(frame, Frame):
            raise InputError(f"a frame must be a Frame or an RGB array, not {type(frame).__name__}")
        elif frame.format.plane_shapes != self.format.plane_shapes:
            raise InputError(
                f"the planes are {frame.format.plane_shapes}, not {self.format.plane_shapes}"
            )
        # The caller may fill the same arrays again while the group waits.
        frame = Frame(tuple(plane.copy() for plane in frame.planes), self.format)
        number = self._next_frame
        analysis = self._look_ahead.analyse(frame, number, key or number % self._keyint == 0)
        self._next_frame += 1
        return analysis

    def _code_group(self, group: list[Analysis]) -> list[Packet]:
        first, end, bitrate = group[0].number, group[-1].number + 1, self._bitrate
        if first % self._keyint == 0:
            self._stretch = self._new_stretch()
        budget = group_budget(bitrate, self.format.fps, first, end)
        room = budget - len(packets.END_MARK) * (Tools.SEALED in self._layout.tools)
        headers = [self._header(analysis, group, bitrate) for analysis in group]
        frames_after = 0 if end % self._group else -end % self._keyint
        results = self._stretch.code(self._stretch.plan(group, room, frames_after), headers, room)
        self._announced_bitrate = bitrate
        number, self._next_group = self._next_group, self._next_group + 1
        return [
            Packet(
                packets.pack(header, analysis.number, result.payload),
                analysis.number,
                "I" if analysis.is_key else "P",
                number,
                budget,
                header.ends_group,
                round(result.motion_bits / 8),
                analysis.frame,
                result.decoded,
                result.subband_bits,
            )
            for analysis, header, result in zip(group, headers, results, strict=True)
        ]

    def _header(self, analysis: Analysis, group: list[Analysis], bitrate: int) -> Header:
        key = (
            KeyHeader(self.format, self._layout.tools, analysis.number) if analysis.is_key else None
        )
        announces = key or (analysis is group[0] and bitrate != self._announced_bitrate)
        return Header(key, analysis is group[-1], bitrate if announces else None)


def _count(name: str, frames: int) -> int:
    if not isinstance(frames, Integral) or frames < 1:
        raise InputError(f"{name} must be a whole number of frames from 1, not {frames!r}")
    return int(frames)
