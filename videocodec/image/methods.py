"""The table of still-image methods, and the interface that each one has.

A method is a module, imported when it is first used, with two functions:

    prepare(pixels: Pixels, settings: Settings) -> PreparedImage
    decode(payload: bytes, shape: Shape) -> Pixels

Pixels are contiguous uint8 of shape (height, width, 3), or (height, width) for grey. `prepare`
does once whatever does not depend on the step. `decode` is given a shape within the limits but any
payload: it returns pixels of that shape or raises `StreamError`. JPEG methods have no `decode`, and
their payload is the whole file.
"""

import importlib
from dataclasses import dataclass, fields
from typing import Protocol, cast

from videocodec.errors import InputError
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.picture import Pixels

Shape = tuple[int, ...]


class Implementation(Protocol):
    def prepare(self, pixels: Pixels, settings: Settings) -> PreparedImage: ...

    def decode(self, payload: bytes, shape: Shape) -> Pixels: ...


@dataclass(frozen=True)
class Method:
    name: str
    module: str
    options: tuple[str, ...]  # the settings that it heeds, besides the targets
    needs_target: bool = True  # otherwise, without one it codes at its plan's start

    def load(self) -> Implementation:
        return cast(Implementation, importlib.import_module(f"videocodec.image.{self.module}"))

    def check(self, settings: Settings) -> None:
        """Refuse settings that this method would ignore."""
        for field in fields(settings):
            given = getattr(settings, field.name) != field.default
            if given and field.name not in ("size", "psnr", *self.options):
                raise InputError(f"the {self.name} method takes no {field.name.replace('_', ' ')}")
        if self.needs_target and settings.size is None and settings.psnr is None:
            raise InputError("give a target: a size, bits per pixel, a ratio or a PSNR")


_VISUAL = ("tune", "viewing_distance")

# A method's place here is its number in the file: only ever append.
RDI_METHODS = (
    Method("default", "rdi.default", ("color", "chroma", *_VISUAL)),
    Method("laplace-huffman", "papers.laplace.huffman", ("color", "chroma", "open_loop", *_VISUAL)),
    Method(
        "laplace-arithmetic",
        "papers.laplace.arithmetic",
        ("color", "chroma", "open_loop", *_VISUAL),
    ),
    Method("wavelet", "papers.wavelet", ("color", *_VISUAL)),
    Method("lapped", "papers.lapped", ("color", "chroma", *_VISUAL)),
    Method("jnd", "papers.jnd", ("gamma", "phi", "viewing_distance"), needs_target=False),
)
JPEG_METHODS = (
    Method("default", "jpeg.default", ("chroma", *_VISUAL)),
    Method("rho", "papers.rho.method", ("chroma",)),
)
METHODS = {"rdi": RDI_METHODS, "jpeg": JPEG_METHODS}


def find_method(format: str, name: str) -> Method:
    if format not in METHODS:
        raise InputError(f"format must be one of {', '.join(METHODS)}, not {format!r}")
    named = {method.name: method for method in METHODS[format]}
    if name not in named:
        raise InputError(f"the method for {format} must be one of {', '.join(named)}, not {name!r}")
    return named[name]
