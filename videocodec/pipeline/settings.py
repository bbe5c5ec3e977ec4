"""What a caller asks of an encode, checked, and with the defaults filled in."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from videocodec.errors import BudgetError, InputError
from videocodec.picture import VideoFormat, check_choice
from videocodec.pipeline.codecs import CODECS, PRESETS, Codec
from videocodec.quality.sensitivity import pixels_per_degree
from videocodec.quality.visual import TUNES
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rate.control import METHODS
from videocodec.runtime.threads import Threads
from videocodec.units import parse_rate
from videocodec.wording import option

NO_KEYINT = "none"
USUAL_CRF = 23

_log = logging.getLogger(__name__)
_KEY_SECONDS = 10
_FILE_LOOKAHEAD, _LOOKAHEAD_PIXELS = 25, 2**26  # frames, and no more than this: 8 of 4K
_ENDLESS = 2**31  # frames
_HIGHEST_PSNR, _HIGHEST_CRF = 100, 51
# x264's scale. The lambda gives its quality on the recordings. It doubles in three steps, as with
# a QP, and rises with the frame rate, as a picture that is shown briefly may be coarser.
_USUAL_LAMBDA, _CRF_PER_OCTAVE = 40.0, 3.0
_PERCEPTUAL_SHARE = 2 / 3  # of that lambda; the other tunes count most errors for less
_USUAL_FPS, _FPS_POWER, _FPS_RANGE = 25, 0.8, (1, 100)
# The finest that a size is filled to, with steps of about one level. At 0.25 the visual tune still
# took the dither from a dark gradient, and left bands; at 1 dim text could be misread.
_FINE_ENOUGH_LAMBDA = 0.1
_EXACT_LAMBDA = 2.0**-20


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
    crf: float | None = None
    codec_name: str = "rdv"
    reorder: bool = False
    sealed: bool = False
    peak_bitrate: int = 0  # the highest that will be set, so that H.264 declares one level for all
    lookahead: int = 0  # frames past a group that are analysed before it is coded
    threads: int | None = None  # by default, one for each core

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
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
        if self.crf is not None and not (
            isinstance(self.crf, Real) and 0 <= float(self.crf) <= _HIGHEST_CRF
        ):
            raise InputError(f"the CRF must be from 0 to {_HIGHEST_CRF}, not {self.crf}")
        if self.crf is not None and self.psnr is not None:
            raise InputError("give either a CRF or a PSNR")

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
        if others["reorder"] and others.get("method") == "paper":
            _log.warning("frames are not reordered, as the paper method has only I and P frames")
        return cls(format, group, _keyint(format, group, keyint), codec_name=codec, **others)

    @cached_property
    def codec(self) -> Codec:
        common = self.format, self.method, self.tune, self.viewing_distance, self.reorder
        # Each is imported only here, since every kernel that has been imported gets loaded.
        if self.codec_name == "rdv":
            from videocodec.rdv.codec import RdvCodec

            return RdvCodec(*common, self.sealed)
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

    @property
    def least_lambda(self) -> float:
        """With a CRF of 0, or none, pictures may be exact."""
        return self.lambda_of_crf(self.crf) if self.crf else 0.0

    @property
    def least_lambda_of_size(self) -> float:
        """At which the pictures are fine enough, and a file stays under its size."""
        if self.crf is None and self.psnr is None:
            return _FINE_ENOUGH_LAMBDA
        return self.least_lambda or _EXACT_LAMBDA

    def lambda_of_crf(self, crf: float) -> float:
        haste = min(max(float(self.format.fps), _FPS_RANGE[0]), _FPS_RANGE[1]) / _USUAL_FPS
        usual = _USUAL_LAMBDA * (1 if self.tune == "psnr" else _PERCEPTUAL_SHARE)
        return float(usual * haste**_FPS_POWER * 2 ** ((crf - USUAL_CRF) / _CRF_PER_OCTAVE))

    def for_viewing(self, bitrate: int) -> "EncoderSettings":
        """With the visual tune, unless a PSNR is the aim or its tables do not fit in the rate."""
        visual = replace(self, tune="visual")
        return visual if self.psnr is None and bitrate >= visual.codec.lowest_bitrate else self

    def for_file(self) -> "EncoderSettings":
        """With no bit rate to keep there is no delay to keep short, and seeing what lasts pays."""
        most = _LOOKAHEAD_PIXELS // (self.format.width * self.format.height)
        return replace(self, lookahead=self.lookahead or min(_FILE_LOOKAHEAD, most))

    def for_size(self) -> "EncoderSettings":
        """Any group may have any bit rate. H.264's level is stated once they are known."""
        return replace(self.for_file(), peak_bitrate=HIGHEST_BITRATE)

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
            " to get %d, give a %s that divides it",
            *(keyint, wanted, wanted, option("-k")),
        )
    return keyint


def _count(name: str, frames: object) -> int:
    if not isinstance(frames, Integral) or int(frames) < 1:
        raise InputError(f"{name} must be a whole number of frames from 1, not {frames!r}")
    return int(frames)
