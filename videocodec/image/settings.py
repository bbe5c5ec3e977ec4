"""What a caller asks of a still image."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from videocodec import units
from videocodec.errors import InputError
from videocodec.picture import check_choice
from videocodec.quality.visual import TUNES

COLOURS = ("dct", "ycbcr", "klt", "optimal")
CHROMAS = ("444", "420")


@dataclass(frozen=True)
class Settings:
    """`None` leaves a choice to the method. With both targets, the size is a ceiling."""

    size: int | None = None  # bytes of the whole file
    psnr: float | None = None  # dB, over R, G and B together
    color: str | None = None
    chroma: str | None = None
    tune: str = "psnr"
    viewing_distance: float | None = None  # picture heights
    gamma: float | None = None  # the share of its threshold that `jnd` takes off an error
    phi: float | None = None  # the step multiplier of `jnd`
    open_loop: bool = False  # trust the paper's model for the size, and so perhaps exceed it

    def __post_init__(self) -> None:
        if self.size is not None and not isinstance(self.size, Integral):
            raise InputError(f"size must be a whole number of bytes, not {self.size!r}")
        for name in ("size", "psnr", "viewing_distance", "phi"):
            check_positive(name, getattr(self, name))
        if self.size is not None and self.size > units.MOST:
            raise InputError("the size is too large")
        if self.gamma is not None and not (isinstance(self.gamma, Real) and 0 <= self.gamma <= 1):
            raise InputError(f"gamma must be from 0 to 1, not {self.gamma!r}")
        if self.open_loop and (self.size is None or self.psnr is not None):
            raise InputError("open loop needs a size, and takes no PSNR")
        check_choice("tune", self.tune, TUNES)
        if self.color is not None:
            check_choice("color", self.color, COLOURS)
        if self.chroma is not None:
            check_choice("chroma", self.chroma, CHROMAS)

    def halvings(self, shape: tuple[int, ...]) -> tuple[bool, ...]:
        """Whether chroma is halved: one answer, or both if the method is to choose."""
        if len(shape) == 2:
            return (False,)
        return (True, False) if self.chroma is None else (self.chroma == "420",)


def check_positive(name: str, value: float | None) -> None:
    """Refuse a setting that is given, but is no positive number."""
    if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
        raise InputError(f"{name.replace('_', ' ')} must be a positive number, not {value!r}")
