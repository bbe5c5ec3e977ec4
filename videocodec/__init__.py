"""A video and image encoder that keeps to a bit budget exactly.

The names in `__all__` are the public API. Each is imported when it is first used, so that a
command loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_MODULES = {
    "errors": ("BudgetError", "CodecError", "InputError", "OutputError", "StreamError"),
    "image.codec": ("decode_image", "encode_image"),
    "picture": ("Frame", "VideoFormat"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if TYPE_CHECKING:
    from videocodec.errors import BudgetError as BudgetError
    from videocodec.errors import CodecError as CodecError
    from videocodec.errors import InputError as InputError
    from videocodec.errors import OutputError as OutputError
    from videocodec.errors import StreamError as StreamError
    from videocodec.image.codec import decode_image as decode_image
    from videocodec.image.codec import encode_image as encode_image
    from videocodec.picture import Frame as Frame
    from videocodec.picture import VideoFormat as VideoFormat
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
