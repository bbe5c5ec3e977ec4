"""Pictures, and the properties that all pictures of a video share."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from numbers import Number, Real
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from videocodec import colour
from videocodec.calls import ArgumentError, public
from videocodec.errors import InputError

if TYPE_CHECKING:
    from PIL.Image import Image

Pixels = NDArray[np.uint8]
Chroma = Literal["420", "422", "444", "grey"]
Matrix = Literal["bt601", "bt709", "bt2020"]
Siting = Literal["centre", "left", "topleft"]
Interlacing = Literal["progressive", "top-first", "bottom-first", "mixed"]

MAX_SIDE = 8192
MAX_PIXELS = 8192 * 4320
MAX_RATIO_TERM = 2**32 - 1
CHROMA_SHIFTS = {"420": (1, 1), "422": (0, 1), "444": (0, 0), "grey": (0, 0)}
_LEAST_HD_WIDTH, _MOST_SD_HEIGHT = 1280, 576
_HIGHEST_CODE_POINT = 255
UNSPECIFIED = 2  # H.273's code point for unknown primaries or transfer


@dataclass(frozen=True)
class VideoFormat:
    """What a player needs to know to show the planes of a video."""

    width: int
    height: int
    fps: Fraction = Fraction(25)
    chroma: Chroma = "420"
    pixel_aspect: Fraction | None = None
    full_range: bool = False
    matrix: Matrix = "bt601"
    siting: Siting = "centre"
    interlacing: Interlacing = "progressive"
    primaries: int | None = None  # a code point of ITU-T H.273, or None if unknown
    transfer: int | None = None  # likewise

    def __post_init__(self) -> None:
        for name in ("width", "height"):
            object.__setattr__(self, name, _whole_number(name, getattr(self, name)))
        for name in ("primaries", "transfer"):
            object.__setattr__(self, name, _code_point(name, getattr(self, name)))
        size = f"{self.width}x{self.height}"
        if min(self.width, self.height) < 1:
            raise InputError(f"a picture of {size} has no pixels")
        if max(self.width, self.height) > MAX_SIDE or self.width * self.height > MAX_PIXELS:
            raise InputError(f"{size} is past the limit of 8K video (8192x4320)")
        object.__setattr__(self, "fps", _exact_ratio("frame rate", self.fps))
        if self.pixel_aspect is not None:
            aspect = _exact_ratio("pixel aspect", self.pixel_aspect)
            object.__setattr__(self, "pixel_aspect", aspect)
        choices = {"chroma": Chroma, "matrix": Matrix, "siting": Siting, "interlacing": Interlacing}
        for name, kind in choices.items():
            check_choice(name, getattr(self, name), get_args(kind))

    @property
    def chroma_shift(self) -> tuple[int, int]:
        """How many times the chroma planes are halved, down and across."""
        return CHROMA_SHIFTS[self.chroma]

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """The rows and columns of each plane. Odd chroma sizes round up."""
        return _plane_shapes(self.height, self.width, self.chroma)


@lru_cache
def _plane_shapes(height: int, width: int, chroma: Chroma) -> tuple[tuple[int, int], ...]:
    if chroma == "grey":
        return ((height, width),)
    down, across = CHROMA_SHIFTS[chroma]
    return (height, width), *[(-(-height >> down), -(-width >> across))] * 2


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture: 8-bit Y, U and V planes, or Y alone."""

    planes: tuple[Pixels, ...]
    format: VideoFormat

    def __post_init__(self) -> None:
        try:
            shapes, wanted = tuple(plane.shape for plane in self.planes), self.format.plane_shapes
        except (AttributeError, TypeError):
            raise ArgumentError("Frame() takes a tuple of arrays and a VideoFormat") from None
        if shapes != wanted:
            raise InputError(f"the planes are {shapes}, not {wanted}")
        if any(plane.dtype != np.uint8 for plane in self.planes):
            raise InputError("planes must be uint8")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Frame)
            and self.format == other.format
            and all(map(_are_equal, self.planes, other.planes))
        )

    @classmethod
    @public()
    def from_rgb(cls, rgb: Pixels, format: VideoFormat) -> "Frame":
        """Convert a uint8 array of shape (height, width, 3)."""
        shape = (format.height, format.width, 3)
        if rgb.shape != shape or rgb.dtype != np.uint8:
            raise InputError(f"an RGB frame must be uint8 {shape}, not {rgb.dtype} {rgb.shape}")
        luma, *chroma = colour.rgb_to_yuv(rgb, format.matrix, format.full_range)
        planes = [luma, *(colour.decimate(plane, format.chroma_shift) for plane in chroma)]
        return cls(tuple(planes[: len(format.plane_shapes)]), format)

    def to_rgb(self) -> Pixels:
        """The picture as a uint8 array of shape (height, width, 3)."""
        luma, *chroma = self.planes
        full = [colour.replicate(plane, self.format.chroma_shift, luma.shape) for plane in chroma]
        full = full or [np.full_like(luma, 128)] * 2
        return colour.yuv_to_rgb([luma, *full], self.format.matrix, self.format.full_range)


def _are_equal(plane: Pixels, other: Pixels) -> bool:
    """One row tells most pictures apart."""
    middle = len(plane) // 2
    return plane[middle].tobytes() == other[middle].tobytes() and np.array_equal(plane, other)


def usual_matrix(width: int, height: int) -> Matrix:
    """What players take for video that does not name its matrix."""
    is_hd = width >= _LEAST_HD_WIDTH or height > _MOST_SD_HEIGHT
    return "bt709" if is_hd else "bt601"


def as_frame(picture: "Frame | Pixels | Image", format: VideoFormat) -> Frame:
    """A frame of `format`, from a frame of its size, an RGB or grey array, or a Pillow image."""
    if isinstance(picture, Frame):
        return Frame(picture.planes, format)
    pixels = picture if isinstance(picture, np.ndarray) else _pillow_rgb(picture)
    size = format.height, format.width
    if pixels.shape in (size, (*size, 1)):
        pixels = pixels.reshape(*size, 1).repeat(3, axis=2)
    return Frame.from_rgb(pixels, format)


def _pillow_rgb(picture: object) -> Pixels:
    """Transparency is laid on white."""
    from PIL import Image

    if not isinstance(picture, Image.Image):
        kind = type(picture).__name__
        raise InputError(f"a frame must be a Frame, an array or a Pillow image, not {kind}")
    if picture.mode.startswith("I;16"):  # Pillow would clip it, not scale it
        return np.asarray(np.asarray(picture) >> 8, np.uint8)
    if picture.has_transparency_data:
        picture = picture.convert("LA") if picture.mode == "La" else picture
        white = Image.new("RGBA", picture.size, "white")
        picture = Image.alpha_composite(white, picture.convert("RGBA"))
    return np.asarray(picture.convert("RGB"))


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a setting that is none of its choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def _whole_number(name: str, value: object) -> int:
    """OpenCV gives sizes as floats."""
    if not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"the {name} must be a whole number, not {value!r}")
    return int(float(value))


def _code_point(name: str, value: object) -> int | None:
    code = UNSPECIFIED if value is None else _whole_number(name, value)
    if not 1 <= code <= _HIGHEST_CODE_POINT:
        raise InputError(f"the {name} must be a code point of H.273, not {value!r}")
    return None if code == UNSPECIFIED else code


def _exact_ratio(name: str, value: Fraction | float) -> Fraction:
    if not isinstance(value, Number) or not 0 < value <= MAX_RATIO_TERM:
        raise InputError(f"the {name} must be a positive number, not {value}")
    ratio = Fraction(str(value))  # by way of text, so that 29.97 is 2997/100
    if max(ratio.numerator, ratio.denominator) > MAX_RATIO_TERM:
        ratio = ratio.limit_denominator(100_000)
    if not 0 < ratio.numerator <= MAX_RATIO_TERM:
        raise InputError(f"the {name} {value} is out of range")
    return ratio
