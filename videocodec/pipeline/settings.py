"""What a caller asks of an encode, checked, and with the defaults filled in."""

from dataclasses import dataclass
from numbers import Integral

from videocodec.errors import InputError
from videocodec.picture import VideoFormat, check_choice
from videocodec.pipeline.codecs import CODECS
from videocodec.quality.sensitivity import pixels_per_degree
from videocodec.quality.visual import TUNES
from videocodec.rate.gop import METHODS
from videocodec.rdv.presets import PRESETS

_KEY_SECONDS = 10
_HIGHEST_PSNR = 100


@dataclass(frozen=True)
class EncoderSettings:
    format: VideoFormat
    group: int
    keyint: int  # a whole number of groups
    preset: str = "medium"
    method: str = "default"
    tune: str = "psnr"
    viewing_distance: float | None = None
    psnr: float | None = None
    codec: str = "rdv"
    sealed: bool = False

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, tuple(PRESETS))
        check_choice("method", self.method, tuple(METHODS))
        check_choice("tune", self.tune, TUNES)
        check_choice("codec", self.codec, tuple(CODECS))
        pixels_per_degree(self.format.height, self.viewing_distance)
        if self.psnr is not None and not 0 < self.psnr <= _HIGHEST_PSNR:
            raise InputError(
                f"the PSNR must be above 0 and at most {_HIGHEST_PSNR} dB, not {self.psnr}"
            )

    def starts_gop(self, frame: int) -> bool:
        return frame % self.keyint == 0

    def frames_left_in_gop(self, frame: int) -> int:
        """From this frame to the next scheduled key frame."""
        return -frame % self.keyint


def group_and_keyint(format: VideoFormat, group: int | None, keyint: int | None) -> tuple[int, int]:
    """By default one second, and about ten."""
    group = _count("group", max(round(format.fps), 1) if group is None else group)
    keyint = _count(
        "keyint", max(round(_KEY_SECONDS * format.fps), 1) if keyint is None else keyint
    )
    return group, max(round(keyint / group), 1) * group


def _count(name: str, frames: int) -> int:
    if not isinstance(frames, Integral) or frames < 1:
        raise InputError(f"{name} must be a whole number of frames from 1, not {frames!r}")
    return int(frames)
