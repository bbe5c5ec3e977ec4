"""Which of a recording's streams are its video and its sound, and how ffmpeg is to read them."""

import contextlib
import re
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, NamedTuple

from videocodec.errors import InputError
from videocodec.media import ffmpeg
from videocodec.media.notices import Notify
from videocodec.picture import MAX_PIXELS

Opener = Callable[[], BinaryIO]

UNTIMED = ("-bsf", "setts=ts=N")  # or a time that steps back would be logged as an error

_CONTAINER = re.compile(r"^\[info\] Input #0, (\w+)", re.MULTILINE)
# A stream's line, and the lines indented under it.
_STREAM = re.compile(
    r"^\[info\]  {1,4}Stream #0:(\d+)\S*: (Video|Audio): (\w+)(.*)((?:\n\[info\] {5}.*)*)",
    re.MULTILINE,
)
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # ffmpeg's own skip the alpha plane
_POSTER_SHARE = 0.1  # a stream with less of the most pictures than this is no video


class Stream(NamedTuple):
    number: int
    kind: str
    codec: str
    summary: str
    tags: str

    @property
    def is_default(self) -> bool:
        return "(default)" in self.summary

    @property
    def sample_rate(self) -> int:
        """0 if it is not sound that can be decoded."""
        rate = re.search(r", (\d+) Hz, ", self.summary)
        known = self.codec != "none" and " 0 channels" not in self.summary
        return int(rate[1]) if rate and known else 0


@dataclass(frozen=True)
class Tracks:
    open_file: Opener
    input_options: tuple[str, ...] = ()
    video: int = 0
    alpha: int | None = None  # AVIF keeps it in a stream of its own
    sound: Stream | None = None
    sound_streams: int = 0

    @contextlib.contextmanager
    def reading(
        self, outputs: list[str], stdout: Any, watch: re.Pattern[str] | None = None
    ) -> Iterator[ffmpeg.Run]:
        arguments = ["-protocol_whitelist", "fd", "-max_pixels", str(2 * MAX_PIXELS)]
        arguments += [*self.input_options, "-i", "fd:", *outputs]
        with (
            self.open_file() as file,
            ffmpeg.running(arguments, file, stdout, "info", watch) as run,
        ):
            yield run

    @property
    def timeline(self) -> list[str]:
        """An output that discards both tracks.

        In MPEG streams, ffmpeg's times depend on which tracks it reads. With this output, every
        run reads the same ones.
        """
        if self.sound is None:
            return []
        maps = ["-map", f"0:{self.video}", "-map", f"0:{self.sound.number}"]
        return [*maps, "-c", "copy", *UNTIMED, "-f", "null", "-"]


def find_tracks(open_file: Opener, notify: Notify) -> Tracks:
    tracks = Tracks(open_file)
    log = _header(tracks)
    if not (container := _CONTAINER.search(log)):
        raise refusal(log)
    if container[1] == "mpegts":
        # Where such files are joined, good packets are marked corrupt, and streams renumbered.
        tracks = Tracks(open_file, ("-merge_pmt_versions", "1"))
        apart, log = log, _header(tracks)
        if len(_STREAM.findall(log)) < len(_STREAM.findall(apart)):
            notify("its streams are renumbered midway; a frame or two may be lost or misplaced")
    else:
        tracks = Tracks(open_file, ("-fflags", "+discardcorrupt"))
    streams = [Stream(int(number), *rest) for number, *rest in _STREAM.findall(log)]
    sounds = [stream for stream in streams if stream.kind == "Audio"]
    sound = _preferred([stream for stream in sounds if stream.sample_rate])
    tracks = replace(tracks, sound=sound, sound_streams=len(sounds))
    videos = [s for s in streams if s.kind == "Video" and "(attached pic)" not in s.summary]
    return _with_video(tracks, _moving(tracks, videos), notify)


def refusal(log: str) -> InputError:
    ffmpeg.check_version()
    fault = ffmpeg.first_fault(log) or "no picture could be decoded"
    if "moov atom not found" in log:
        return InputError("it is cut short: the MP4 index is missing")
    if "exceeds specified max pixel count" in log:
        return InputError("its pictures are past the limit of 8K video (8192x4320)")
    if "Invalid data found" in fault:
        return InputError("it is not a video that can be read")
    return InputError(f"it is not a video that can be read ({fault})")


def _header(tracks: Tracks) -> str:
    with tracks.reading([], subprocess.DEVNULL) as run:
        return run.finish()[1]


def _preferred(streams: list[Stream]) -> Stream | None:
    return max(streams, key=lambda stream: stream.is_default, default=None)


def _moving(tracks: Tracks, videos: list[Stream]) -> list[Stream]:
    """Those that are not posters or thumbnails."""
    sized = [stream for stream in videos if re.search(r", \d+x\d+", stream.summary)]
    if len(sized) < 2:
        return sized or videos
    maps = [word for stream in sized for word in ("-map", f"0:{stream.number}")]
    with tracks.reading([*maps, "-c", "copy", "-f", "framecrc", "pipe:1"], subprocess.PIPE) as run:
        counts = Counter(line.partition(b",")[0] for line in run.process.stdout or ())
    pictures = [counts[b"%d" % place] for place in range(len(sized))]
    least = min(max(_POSTER_SHARE * max(pictures), 2), max(pictures))
    return [stream for stream, count in zip(sized, pictures, strict=True) if count >= least]


def _with_video(tracks: Tracks, videos: list[Stream], notify: Notify) -> Tracks:
    if (video := _preferred(videos)) is None:
        raise InputError("it holds no video")
    tracks = replace(tracks, video=video.number)
    others = [stream for stream in videos if stream != video]
    if len(others) == 1 and video.codec == "av1" and ", gray" in others[0].summary:
        return replace(tracks, alpha=others[0].number)
    if others:
        notify(f"it holds {len(videos)} videos, and only stream {video.number} is read")
    if video.codec in _ALPHA_DECODERS and re.search(r"(?i)alpha_mode *: 1", video.tags):
        decoder = f"-c:{video.number}", _ALPHA_DECODERS[video.codec]
        return replace(tracks, input_options=(*tracks.input_options, *decoder))
    return tracks
