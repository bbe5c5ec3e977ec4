"""Writes live video as it was seen: one picture for each frame time, freezes included."""

import contextlib
import logging
from dataclasses import replace

from videocodec.live.playout import Slot
from videocodec.media.outputs import OutputFile
from videocodec.media.scaling import resized
from videocodec.media.sinks import Write, video_writer
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.playback import grey_frame

_log = logging.getLogger(__name__)


class Recorder(contextlib.ExitStack):
    """The file takes the first picture's format. A sender that restarts with another is fitted."""

    def __init__(self, file: OutputFile) -> None:
        super().__init__()
        self._file = file
        self._write: Write | None = None
        self._screen: Frame | None = None
        self._source_format: VideoFormat | None = None
        self._unwritten_ms = 0.0

    @property
    def has_begun(self) -> bool:
        return self._write is not None

    def add(self, slot: Slot) -> None:
        if slot.picture and not self._write:
            self._source_format = format = slot.picture.format
            self._file.is_irreplaceable = True
            self._write = self.enter_context(video_writer(self._file, format))
            self._screen = grey_frame(format)
            self._catch_up()
        if slot.picture and self._screen:
            self._screen = self._fitted(slot.picture, self._screen.format)
        self._unwritten_ms += slot.frame_ms
        self._catch_up()

    def _catch_up(self) -> None:
        if self._write and self._screen:
            frame_ms = float(1000 / self._screen.format.fps)
            while self._unwritten_ms >= frame_ms / 2:
                self._write(self._screen)
                self._unwritten_ms -= frame_ms

    def _fitted(self, picture: Frame, format: VideoFormat) -> Frame:
        if picture.format != self._source_format and picture.format != format:
            _log.warning("the video's format has changed, and is fitted to %s", self._file.name)
        self._source_format = picture.format
        if picture.format == format:
            return picture
        size = replace(picture.format, width=format.width, height=format.height)
        return Frame.from_rgb(resized(picture, size).to_rgb(), format)
