"""The files that the encoder writes, by their suffixes."""

import os
from pathlib import Path
from typing import NamedTuple

from videocodec.errors import OutputError
from videocodec.media.muxing import CONTAINERS, Container
from videocodec.media.notices import notifier
from videocodec.media.outputs import FileName, is_stream
from videocodec.media.sinks import VIDEO_SUFFIXES


class FileType(NamedTuple):
    codec: str
    container: Container | None = None


FILE_TYPES = {
    ".rdv": FileType("rdv"),
    ".h264": FileType("h264"),
    ".264": FileType("h264"),
    **{suffix: FileType("h264", container) for suffix, container in CONTAINERS.items()},
}
# Of files that people know as videos.
COMMON_SUFFIXES = {
    *FILE_TYPES, ".y4m", ".webm", ".avi", ".mpg", ".mpeg", ".mts", ".m2ts",
    ".wmv", ".flv", ".3gp", ".mxf", ".vob", ".ogv",
}  # fmt: skip


def file_type(name: FileName, codec: str | None) -> FileType:
    """`codec` decides where the suffix does not, as for a pipe."""
    suffix = Path(name).suffix.lower()
    if suffix in FILE_TYPES:
        if codec not in (None, FILE_TYPES[suffix].codec):
            raise OutputError(f"cannot write {name}: a {suffix} file does not hold {codec}")
        return FILE_TYPES[suffix]
    if suffix in VIDEO_SUFFIXES:
        raise OutputError(
            f"cannot write {name}: the encoder writes {', '.join(FILE_TYPES)}; decode-video exports"
        )
    return FileType("rdv" if codec is None else codec)


def tell_if_misnamed(name: FileName, kind: FileType) -> None:
    suffix = Path(name).suffix.lower()
    if suffix and suffix not in FILE_TYPES and not is_stream(name):
        content = ".rdv, which only our own commands read" if kind.codec == "rdv" else "bare H.264"
        notifier(os.fspath(name))(f"despite its name it will hold {content}; any player opens .mp4")
