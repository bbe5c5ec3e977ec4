"""What a caller asks of an encode, checked, and with the defaults filled in."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from videocodec.errors import BudgetError, InputError
from videocodec.picture import VideoFormat, check_choice
from videocodec.pipeline.codecs import CODECS, Codec
from videocodec.quality.sensitivity import pixels_per_degree
from videocodec.quality.visual import TUNES
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rate.control import METHODS
from videocodec.rdv.codec import RdvCodec
from videocodec.rdv.presets import PRESETS
from videocodec.runtime.threads import Threads
from videocodec.units import parse_rate

NO_KEYINT = "none"

_log = logging.getLogger(__name__)
_KEY_SECONDS = 10
_SIZE_LOOKAHEAD = 25
_ENDLESS = 2**31  # frames
_HIGHEST_PSNR = 100


@dataclass(frozen=True)
class EncoderSettings:
    format: VideoFormat
    group: int
    keyint: int | None  # a whole number of groups, or None if no key frames are scheduled
    preset: str = "medium"
    method: str = "default"
    tune: str = "psnr"
    viewing_distance: float | None = None
    psnr: float | None = None
    codec_name: str = "rdv"
    reorder: bool = False
    sealed: bool = False
    peak_bitrate: int = 0  # the highest that will be set, so that H.264 declares one level for all
    lookahead: int = 0  # frames past a group that are analysed before it is coded
    threads: int | None = None  # by default, one for each core

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, tuple(PRESETS))
        check_choice("method", self.method, tuple(METHODS))
        check_choice("tune", self.tune, TUNES)
        check_choice("codec", self.codec_name, tuple(CODECS))
        if self.lookahead != 0:
            _count("lookahead", self.lookahead)
        Threads.of(self.threads)
        pixels_per_degree(self.format.height, self.viewing_distance)
        if self.psnr is not None and not (
            isinstance(self.psnr, Real) and 0 < float(self.psnr) <= _HIGHEST_PSNR
        ):
            raise InputError(
                f"the PSNR must be above 0 and at most {_HIGHEST_PSNR} dB, not {self.psnr}"
            )

    @classmethod
    def of(
        cls,
        format: VideoFormat,
        group: int | None = None,
        keyint: int | str | None = None,
        codec: str = "rdv",
        **others: Any,
    ) -> "EncoderSettings":
        """From the `Encoder`'s arguments. By default a group is one second, and a GOP about ten."""
        group = max(round(format.fps), 1) if group is None else _count("group", group)
        others["reorder"] = bool(others.get("reorder"))
        return cls(format, group, _keyint(format, group, keyint), codec_name=codec, **others)

    @cached_property
    def codec(self) -> Codec:
        common = self.format, self.method, self.tune, self.viewing_distance, self.reorder
        if self.codec_name == "rdv":
            return RdvCodec(*common, self.sealed)
        # Only here, since every kernel that has been imported gets compiled.
        from videocodec.h264.codec import H264Codec

        return H264Codec(*common, self.peak_bitrate)

    def checked_bitrate(self, bitrate: float | str) -> int:
        bitrate = parse_rate(bitrate) if isinstance(bitrate, str) else bitrate
        if not (isinstance(bitrate, Real) and bitrate <= HIGHEST_BITRATE):
            raise InputError(
                f"the bit rate must be a number up to {HIGHEST_BITRATE}, not {bitrate}"
            )
        if bitrate < (floor := self.codec.lowest_bitrate):
            raise BudgetError(
                f"{bitrate} bit/s is under the format's floor; "
                f"the lowest rate that works is {floor} bit/s",
                floor,
            )
        return int(bitrate)

    def for_size(self) -> "EncoderSettings":
        """A file of a given size has no delay to keep short, and gains from seeing what lasts."""
        return replace(self, lookahead=self.lookahead or _SIZE_LOOKAHEAD)

    def starts_gop(self, frame: int) -> bool:
        return frame % self.keyint == 0 if self.keyint else frame == 0

    def frames_left_in_gop(self, frame: int) -> int:
        """From this frame to the next scheduled key frame."""
        return -frame % self.keyint if self.keyint else _ENDLESS


def _keyint(format: VideoFormat, group: int, asked: int | str | None) -> int | None:
    if asked == NO_KEYINT:
        return None
    wanted = round(_KEY_SECONDS * format.fps) if asked is None else _count("keyint", asked)
    keyint = max(round(wanted / group), 1) * group
    if asked is not None and keyint != wanted:
        _log.warning(
            "key frames come every %d frames, not %d, as they start whole groups;"
            " to get %d, give a -k that divides it",
            *(keyint, wanted, wanted),
        )
    return keyint


def _count(name: str, frames: object) -> int:
    if not isinstance(frames, Integral) or int(frames) < 1:
        raise InputError(f"{name} must be a whole number of frames from 1, not {frames!r}")
    return int(frames)
