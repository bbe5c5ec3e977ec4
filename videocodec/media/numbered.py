"""A folder or a pattern of numbered pictures, as a video."""

import fnmatch
import re
from collections.abc import Iterable
from pathlib import Path

from videocodec.errors import InputError
from videocodec.media import images
from videocodec.media.file_types import COMMON_SUFFIXES
from videocodec.media.notices import Notify
from videocodec.media.video import Frames, Source
from videocodec.picture import Frame, Matrix, Pixels, VideoFormat

_COUNTER = re.compile(r"%\d*d")


def is_pattern(path: Path) -> bool:
    return bool(_COUNTER.search(path.name) or re.search(r"[*?[]", path.name))


def find_pictures(path: Path) -> list[Path]:
    """The pictures in a folder, or those that match `shot%04d.png` or `shot*.png`."""
    if path.is_dir():
        return _in_natural_order(path.iterdir())
    if _COUNTER.search(path.name):
        pattern = "[0-9]+".join(map(re.escape, _COUNTER.split(path.name)))
    else:
        pattern = fnmatch.translate(path.name)
    files = path.parent.iterdir()
    return _in_natural_order(file for file in files if re.fullmatch(pattern, file.name))


def numbered_source(path: Path, notify: Notify, matrix: Matrix | None = None) -> Source:
    files = find_pictures(path)
    if path.is_dir():
        _check_for_videos(path, len(files), notify)
    if not files:
        raise InputError("it holds no pictures" if path.is_dir() else "no picture matches it")

    def read(file: Path) -> Pixels:
        try:
            with file.open("rb") as opened:
                image = images.read_image(opened, in_series=True).in_srgb()
        except (InputError, OSError) as error:
            raise InputError(f"{file.name}: {getattr(error, 'strerror', error)}") from None
        for notice in image.notices:
            notify(notice)
        return image.rgb()

    height, width, _ = read(files[0]).shape
    format = VideoFormat(width, height, matrix=matrix or "bt601")

    def frames_from(first: int) -> Frames:
        for file in files[first:]:
            rgb = read(file)
            if rgb.shape[:2] != (height, width):
                size = f"{rgb.shape[1]}x{rgb.shape[0]}"
                raise InputError(f"{file.name} is {size}, but {files[0].name} is {width}x{height}")
            yield Frame.from_rgb(rgb, format)

    return Source(format, len(files), frames_from, parts=files, has_rate=False)


def _check_for_videos(folder: Path, pictures: int, notify: Notify) -> None:
    """Those who name a folder of videos expect each of them to be encoded."""
    suffixes = [file.suffix for file in folder.iterdir() if file.suffix.lower() in COMMON_SUFFIXES]
    if suffixes and len(suffixes) >= pictures:
        pattern = folder / f"*{max(sorted(suffixes), key=suffixes.count)}"
        raise InputError(f"a folder is read as pictures, but it holds videos; name them: {pattern}")
    if suffixes:
        notify("its pictures are read, and not its videos")


def _in_natural_order(files: Iterable[Path]) -> list[Path]:
    """The visible pictures among `files`, with 9.png before 10.png."""

    def key(file: Path) -> tuple[list[int | str], str]:
        parts = enumerate(re.split(r"([0-9]+)", file.name.casefold()))
        return [int(part) if place % 2 else part for place, part in parts], file.name

    pictures = (file for file in files if file.suffix.lower() in images.READABLE_SUFFIXES)
    return sorted((file for file in pictures if not file.name.startswith(".")), key=key)
