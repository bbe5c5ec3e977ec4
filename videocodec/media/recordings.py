"""Any video that ffmpeg decodes, read upright, at one size and at a constant rate."""

import itertools
import subprocess
from collections.abc import Iterable, Iterator
from io import BufferedReader
from typing import cast

import numpy as np

from videocodec.media import ffmpeg, raw, showinfo
from videocodec.media.conversion import plan_conversion
from videocodec.media.excerpt import Window
from videocodec.media.extras import Extras
from videocodec.media.notices import Notify
from videocodec.media.packets import ROUNDING_SECONDS, Decoding, decoding
from videocodec.media.presentation import check_presentation
from videocodec.media.probe import probe
from videocodec.media.scaling import Size, letterboxed
from videocodec.media.sound_tracks import SoundTracks
from videocodec.media.timing import Timing
from videocodec.media.tracks import EVERY_PICTURE, UNTIMED, Opener, Tracks, find_tracks, refusal
from videocodec.media.video import Frames, Source
from videocodec.picture import Frame, Matrix, VideoFormat
from videocodec.wording import option

_SAME_SHAPE = 0.01  # 854x480 is the shape of 1280x720
_SEEK_MARGIN_FRAMES = 2  # a picture may be shown this much before or after its time
_DEINTERLACE = "bwdif=mode=send_frame:deint=interlaced"
_LEAST_TO_DEINTERLACE = 8


class _TurnsInterlacedError(Exception):
    pass


def recording_source(
    open_file: Opener, notify: Notify, every_frame: bool, matrix: Matrix | None, window: Window
) -> Source:
    """It covers the `window`, and maybe more.

    With `every_frame`, none is repeated or dropped to even out a variable rate.
    """
    tracks = find_tracks(open_file, notify)
    recording = _Recording(tracks, notify, every_frame, matrix, window)
    format, extras = recording.conversion.layout.format, Extras.of(tracks)
    sounds = SoundTracks(tracks, recording.packets.sounds, notify) if tracks.sounds else None
    if recording.is_retimed:
        cause = f"{option('--fps')} retimes the pictures"
        if sounds:
            notify(f"the sound is dropped: {cause}")
        sounds, extras = None, extras.untimed(notify, cause)
    return Source(
        format,
        recording.timing.length,
        lambda first: recording.frames_from(format, first),
        resized_from=recording.frames_from,
        origin=recording.origin,
        sounds=sounds,
        extras=extras,
    )


class _Recording:
    def __init__(
        self,
        tracks: Tracks,
        notify: Notify,
        every_frame: bool,
        matrix: Matrix | None,
        window: Window,
    ) -> None:
        self._tracks, self._notify = tracks, notify
        found = probe(tracks, window, notify)
        check_presentation(tracks.video_stream, found.description, notify)
        self._first, self.packets, self.timing = found.first, found.packets, found.timing
        self.origin = float(self.packets.edges[0])
        self.is_retimed = every_frame and found.timing.resample
        if every_frame:
            self.timing = Timing(found.timing.fps, False, len(self.packets.edges) - 1)
        self._every_frame = every_frame
        self._fault: str | None = None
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

    def frames_from(self, format: VideoFormat, first: int) -> Frames:
        """A progressive `format` has its interlaced pictures deinterlaced.

        That filter loses a picture wherever the size changes, so it joins only once it is needed.
        """
        try:
            for frame in self._read(format, first, self._first.is_interlaced):
                yield frame
                first += 1
        except _TurnsInterlacedError:
            self._notify("it turns interlaced midway, and those pictures are deinterlaced")
            yield from self._read(format, first, has_fields=True)

    def _read(self, format: VideoFormat, first: int, has_fields: bool) -> Frames:
        edges = self.packets.edges
        skipped = self._pictures_before(first)
        # Half way between two pictures, so that no rounding decides.
        least = (
            (edges[skipped - 1] + edges[skipped]) / 2 if skipped else edges[0] - ROUNDING_SECONDS
        )
        is_large = min(self._first.width, self._first.height) >= _LEAST_TO_DEINTERLACE
        must_not_comb = format.interlacing == "progressive" and is_large
        outputs = self._outputs(format, least, must_not_comb and has_fields)
        with decoding(
            self._tracks, self.packets.keys, edges[skipped], outputs, subprocess.PIPE
        ) as begun:
            pictures = itertools.chain(
                itertools.repeat((None, None), skipped),
                self._pictures(begun, format, least, must_not_comb and not has_fields),
            )
            timed = ((self._due(n, seconds), frame) for n, (seconds, frame) in enumerate(pictures))
            yield from _filled(itertools.islice(self.timing.show(timed), first, None))
            succeeded, log = begun.run.finish()
        if not succeeded:
            raise refusal(log)
        # Which fault comes first varies with ffmpeg's threads, and one notice is enough.
        self._fault = fault = self._fault or ffmpeg.first_fault(self._tracks.apart_from_sound(log))
        if fault:
            self._notify(f"it is damaged or cut short ({fault}); the frames that decode are kept")

    def _pictures_before(self, frame: int) -> int:
        """So many are not needed from this frame on."""
        starts, frame = self.packets.edges[:-1], frame - _SEEK_MARGIN_FRAMES
        if not self._every_frame:
            frame = int(np.searchsorted(starts, self.origin + float(frame / self.timing.fps)))
        count = min(max(frame - 1, 0), len(starts) - 1) * self.packets.can_skip
        return int(np.searchsorted(starts, starts[count]))  # some files give several one time

    def _due(self, number: int, seconds: float | None) -> float:
        """A picture's seconds from the first, by its own time or else by its number."""
        edges = self.packets.edges
        if self._every_frame:
            return 0.0
        if seconds is None or not self.packets.is_timed:
            seconds = edges[min(number, len(edges) - 2)]
        return float(min(seconds, edges[-1])) - self.origin

    def _outputs(self, format: VideoFormat, least: float, deinterlaces: bool) -> list[str]:
        tracks = self._tracks
        filters = [_DEINTERLACE] * deinterlaces
        filters += [showinfo.FILTER, f"select='not(lt(t,{float(least)!r}))'"]
        inputs = f"[0:{tracks.video}]"
        if tracks.alpha is not None:
            inputs += f"[0:{tracks.alpha}]alphamerge,"
        graph = inputs + ",".join([*filters, *self.conversion.filters(format)])
        planes = ["-map_metadata", "-1", *UNTIMED, "-f", "rawvideo", "pipe:1"]
        return ["-filter_complex", graph, *EVERY_PICTURE, *planes]

    def _pictures(
        self, begun: Decoding, format: VideoFormat, least: float, would_comb: bool
    ) -> Iterator[tuple[float | None, Frame | None]]:
        """Those from the second `least` on, with their times."""
        pipe = cast(BufferedReader, begun.run.process.stdout)
        frames = raw.read_planes(pipe, self.conversion.to(format), 0, self._notify)
        for picture in showinfo.pictures(begun.lines):
            if picture.seconds is not None and picture.seconds < least:
                continue
            if picture.is_interlaced and would_comb:
                raise _TurnsInterlacedError
            if frame := next(frames, None):
                yield picture.seconds, self._in_shape(frame, picture)

    def _in_shape(self, frame: Frame, picture: showinfo.Picture) -> Frame:
        """ffmpeg has stretched every picture to the size of the first."""
        first, format = self._first, frame.format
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


def _filled(frames: Iterable[Frame | None]) -> Iterator[Frame]:
    """A skipped picture that damage leaves on show gives way to the next that decodes."""
    count = 0
    for frame in frames:
        count += 1
        if frame:
            yield from itertools.repeat(frame, count)
            count = 0
