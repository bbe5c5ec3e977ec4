"""Any video that ffmpeg decodes, read upright, at one size and at a constant rate."""

import itertools
import math
import subprocess
from collections.abc import Iterator
from io import BufferedReader
from typing import cast

import numpy as np

from videocodec.media import ffmpeg, raw, showinfo
from videocodec.media.conversion import plan_conversion
from videocodec.media.notices import Notify
from videocodec.media.probe import probe
from videocodec.media.scaling import Size, letterboxed
from videocodec.media.sound import Sound
from videocodec.media.timing import Timing
from videocodec.media.tracks import UNTIMED, Opener, Tracks, find_tracks, refusal
from videocodec.media.video import Frames, Source
from videocodec.picture import Frame, Matrix, VideoFormat

_SAME_SHAPE = 0.01  # 854x480 is the shape of 1280x720
_SEEK_MARGIN_FRAMES = 2  # a picture may be shown this much before or after its time


def recording_source(
    open_file: Opener, notify: Notify, every_frame: bool, matrix: Matrix | None = None
) -> Source:
    """With `every_frame`, none is repeated or dropped to even out a variable rate."""
    tracks = find_tracks(open_file, notify)
    recording = _Recording(tracks, notify, every_frame, matrix)
    format = recording.conversion.layout.format
    return Source(
        format,
        recording.timing.length,
        lambda first: recording.frames_from(format, first),
        resized_from=recording.frames_from,
        sound=recording.sound(),
    )


class _Recording:
    def __init__(
        self, tracks: Tracks, notify: Notify, every_frame: bool, matrix: Matrix | None
    ) -> None:
        self._tracks, self._notify = tracks, notify
        self._probe = found = probe(tracks)
        self.timing = found.timing
        if every_frame:
            self.timing = Timing(found.timing.fps, False, len(found.edges) - 1)
        self._follows_times = not every_frame and (found.is_timed or found.timing.resample)
        self._fault: str | None = None
        self._origin = found.first.seconds or 0.0
        self.conversion = plan_conversion(
            found.first,
            found.description,
            self.timing.fps,
            matrix,
            tracks.alpha is not None,
            notify,
        )
        if self.timing.resample:
            loss = f", which drops {self.timing.dropped} of its pictures" * bool(
                self.timing.dropped
            )
            rate = f"{float(self.timing.fps):.5g} frames/s"
            notify(f"the frame rate varies, and is evened out to {rate}{loss}")

    def sound(self) -> Sound | None:
        if self._tracks.sound and self.timing.resample == self._probe.timing.resample:
            return Sound(self._tracks, self._origin)
        if self._tracks.sound_streams:
            cause = "--fps retimes the pictures" if self._tracks.sound else "it cannot be decoded"
            self._notify(f"the sound is dropped: {cause}")
        return None

    def frames_from(self, format: VideoFormat, first: int) -> Frames:
        least_pts = self._least_pts(first)
        outputs = self._outputs(format, least_pts)
        with self._tracks.reading(outputs, subprocess.PIPE, showinfo.LINES) as run:
            pictures = self._pictures(run, self.conversion.to(format), least_pts)
            yield from filter(None, itertools.islice(self.timing.show(pictures), first, None))
            succeeded, log = run.finish()
        if not succeeded:
            raise refusal(log)
        # Which fault comes first varies with ffmpeg's threads, and one notice is enough.
        self._fault = fault = self._fault or ffmpeg.first_fault(log)
        if fault:
            self._notify(f"it is damaged or cut short ({fault}); the frames that decode are kept")

    def _least_pts(self, first: int) -> int | None:
        """Pictures before this are not needed from frame `first` on, and are not converted."""
        if not (self._follows_times and self._probe.is_timed):
            return None
        starts = self._probe.edges[:-1]
        seconds = self._origin + float((first - _SEEK_MARGIN_FRAMES) / self.timing.fps)
        needed = int(np.searchsorted(starts, seconds)) - 1
        return math.floor(starts[needed] / self._probe.first.tick) - 1 if needed > 0 else None

    def _outputs(self, format: VideoFormat, least_pts: int | None) -> list[str]:
        tracks = self._tracks
        filters = [showinfo.FILTER]
        if least_pts is not None:
            filters.append(f"select='not(lt(pts,{least_pts}))'")
        inputs = f"[0:{tracks.video}]"
        if tracks.alpha is not None:
            inputs += f"[0:{tracks.alpha}]alphamerge,"
        graph = inputs + ",".join([*filters, *self.conversion.filters(format)])
        every_picture = ["-fps_mode", "passthrough", "-enc_time_base", "filter"]
        planes = ["-map_metadata", "-1", *UNTIMED, "-f", "rawvideo", "pipe:1"]
        return ["-filter_complex", graph, *every_picture, *planes, *tracks.timeline]

    def _pictures(
        self, run: ffmpeg.Run, layout: raw.RawFormat, least_pts: int | None
    ) -> Iterator[tuple[float, Frame | None]]:
        """Each picture's seconds from the first, and the picture unless it was skipped."""
        pipe = cast(BufferedReader, run.process.stdout)
        frames = raw.read_planes(pipe, layout, 0, self._notify)
        duration = float(self._probe.edges[-1] - self._probe.edges[0])
        for picture in showinfo.pictures(run.watched_lines()):
            seconds = picture.seconds if self._follows_times else None
            seconds = 0.0 if seconds is None else min(seconds - self._origin, duration)
            if least_pts is not None and picture.pts is not None and picture.pts < least_pts:
                yield seconds, None
            elif frame := next(frames, None):
                yield seconds, self._in_shape(frame, picture)

    def _in_shape(self, frame: Frame, picture: showinfo.Picture) -> Frame:
        """ffmpeg has stretched every picture to the size of the first."""
        first, format = self._probe.first, frame.format
        if (picture.width, picture.height) != (first.width, first.height):
            self._notify(
                f"its size changes; all pictures are fitted to {first.width}x{first.height}"
            )
        stretch = float(picture.shape / first.shape)
        if abs(stretch - 1) < _SAME_SHAPE:
            return frame
        sides = format.width * min(stretch, 1), format.height / max(stretch, 1)
        width, height = (max(round(side), 1) for side in sides)
        return letterboxed(frame, Size(width, height))
