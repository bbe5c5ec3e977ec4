"""Which of a recording's streams are its video and its sound, and how ffmpeg is to read them."""

import contextlib
import re
import subprocess
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, NamedTuple

from videocodec.errors import InputError
from videocodec.media import ffmpeg
from videocodec.media.notices import Notify
from videocodec.picture import MAX_PIXELS

Opener = Callable[[], BinaryIO]

UNTIMED = ("-bsf", "setts=ts=N")  # or a time that steps back would be logged as an error
EVERY_PICTURE = ("-fps_mode", "passthrough", "-enc_time_base", "filter")

_CONTAINER = re.compile(r"^\[info\] Input #0, (\w+)", re.MULTILINE)
# A stream's line, and the lines indented under it.
_STREAM = re.compile(
    r"^\[info\]  {1,4}Stream #0:(\d+)(?:\[\w+\])?(?:\((\S*)\))?: (\w+): (\w+)(.*)"
    r"((?:\n(?:\[info\])? {5}(?!Stream #).*)*)",
    re.MULTILINE,
)
# Containers whose index leads to any time; and those whose packets keep their times when earlier
# ones are passed over. A bare stream has no times, and the pictures of a GIF build on each other.
_INDEXED = ("mov", "matroska")
_STAMPED = ("mpegts", "mpeg", "avi", "flv", "asf", "mxf", "nut", "ogg", "ivf", "dv")
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # ffmpeg's own skip the alpha plane
_POSTER_SHARE = 0.1  # a stream with less of the most pictures than this is no video


class Stream(NamedTuple):
    number: int
    language: str
    kind: str
    codec: str
    summary: str
    tags: str

    @property
    def is_default(self) -> bool:
        return "(default)" in self.summary

    @property
    def is_cover(self) -> bool:
        return "(attached pic)" in self.summary

    def tag(self, name: str) -> str:
        match = re.search(rf"^\[info\] +{name} *: (.*)", self.tags, re.MULTILINE | re.IGNORECASE)
        return match[1] if match else ""

    @property
    def title(self) -> str:
        return self.tag("title") or self.tag("name")

    @property
    def sample_rate(self) -> int:
        """0 if it is not sound of a kind that ffmpeg knows."""
        rate = re.search(r", (\d+) Hz, ", self.summary)
        known = self.codec != "none" and " 0 channels" not in self.summary
        return int(rate[1]) if rate and known else 0


@dataclass(frozen=True)
class Tracks:
    open_file: Opener
    input_options: tuple[str, ...] = ()
    video: int = 0
    alpha: int | None = None  # AVIF keeps it in a stream of its own
    is_cover: bool = False  # the video is only a song's picture
    container: str = ""
    streams: tuple[Stream, ...] = ()
    metadata: str = ""  # tags and chapters, in the format ffmetadata

    @contextlib.contextmanager
    def reading(
        self,
        outputs: list[str],
        stdout: Any,
        watch: re.Pattern[str] | None = None,
        options: Sequence[str] = (),
    ) -> Iterator[ffmpeg.Run]:
        """`options` are for the input."""
        arguments = ["-protocol_whitelist", "fd", "-max_pixels", str(2 * MAX_PIXELS)]
        arguments += [
            "-guess_layout_max",
            "2",
            *self.input_options,
            *options,
            "-i",
            "fd:",
            *outputs,
        ]
        with (
            self.open_file() as file,
            ffmpeg.running(arguments, file, stdout, "info", watch) as run,
        ):
            yield run

    def of_kind(self, kind: str) -> list[Stream]:
        return [stream for stream in self.streams if stream.kind == kind]

    @property
    def sounds(self) -> list[Stream]:
        return self.of_kind("Audio")

    @property
    def video_stream(self) -> Stream:
        return next(stream for stream in self.streams if stream.number == self.video)

    def apart_from_sound(self, log: str) -> str:
        """ffmpeg tries the decoder of every stream as it opens a file."""
        speakers = tuple(f"[{stream.codec}" for stream in self.sounds)
        return "".join(line for line in log.splitlines(True) if not line.startswith(speakers))

    @property
    def can_seek(self) -> bool:
        return self.container in _INDEXED + _STAMPED and not self.is_cover

    def seeking(self, seconds: float) -> list[str]:
        """Options that start at a key frame up to this second, if an index leads there.

        Every time stays as it is.
        """
        if self.container not in _INDEXED or self.is_cover or seconds <= 0:
            return []
        return ["-noaccurate_seek", "-ss", f"{seconds:.6f}", "-itsoffset", f"{seconds:.6f}"]

    def skipping(self, packets: int) -> list[str]:
        """Options that keep the video's first packets from the decoder, where there is no index."""
        if self.container in _INDEXED or not packets:
            return []
        return [f"-bsf:{self.video}", f"noise=drop=lt(n\\,{packets})"]

    @property
    def timeline(self) -> list[str]:
        """An output that discards the video and the sound.

        In MPEG streams, ffmpeg's times depend on which tracks it reads. With this output, every
        run reads the same ones.
        """
        numbers = [stream.number for stream in self.sounds if stream.sample_rate]
        if self.container in _INDEXED or not numbers:
            return []
        return [*mapping([self.video, *numbers]), "-c", "copy", *UNTIMED, "-f", "null", "-"]


def mapping(numbers: Iterable[int]) -> list[str]:
    return [word for number in numbers for word in ("-map", f"0:{number}")]


def find_tracks(open_file: Opener, notify: Notify) -> Tracks:
    tracks = _with_header(Tracks(open_file))
    if tracks.container == "mpegts":
        # Where such files are joined, good packets are marked corrupt, and streams renumbered.
        apart, tracks = tracks, _with_header(Tracks(open_file, ("-merge_pmt_versions", "1")))
        if len(tracks.streams) < len(apart.streams):
            notify("its streams are renumbered midway; a frame or two may be lost or misplaced")
    else:
        tracks = replace(tracks, input_options=("-fflags", "+discardcorrupt"))
    pictures = tracks.of_kind("Video")
    videos = _moving(tracks, [stream for stream in pictures if not stream.is_cover])
    return _with_video(tracks, videos or pictures[:1], notify)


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


def _with_header(tracks: Tracks) -> Tracks:
    outputs = ["-map_metadata", "0", "-f", "ffmetadata", "pipe:1"]
    with tracks.reading(outputs, subprocess.PIPE) as run:
        metadata = b"".join(run.process.stdout or ()).decode(errors="replace")
        log = run.finish()[1]
    if not (container := _CONTAINER.search(log)):
        raise refusal(log)
    streams = {Stream(int(number), *rest) for number, *rest in _STREAM.findall(log)}
    return replace(
        tracks, container=container[1], streams=tuple(sorted(streams)), metadata=metadata
    )


def _preferred(streams: list[Stream]) -> Stream | None:
    return max(streams, key=lambda stream: stream.is_default, default=None)


def _moving(tracks: Tracks, videos: list[Stream]) -> list[Stream]:
    """Those that are not posters or thumbnails."""
    sized = [stream for stream in videos if re.search(r", \d+x\d+", stream.summary)]
    if len(sized) < 2:
        return sized or videos
    maps = mapping(stream.number for stream in sized)
    with tracks.reading([*maps, "-c", "copy", "-f", "framecrc", "pipe:1"], subprocess.PIPE) as run:
        counts = Counter(line.partition(b",")[0] for line in run.process.stdout or ())
    pictures = [counts[b"%d" % place] for place in range(len(sized))]
    least = min(max(_POSTER_SHARE * max(pictures), 2), max(pictures))
    return [stream for stream, count in zip(sized, pictures, strict=True) if count >= least]


def _with_video(tracks: Tracks, videos: list[Stream], notify: Notify) -> Tracks:
    if (video := _preferred(videos)) is None:
        raise InputError("it holds no video")
    tracks = replace(tracks, video=video.number, is_cover=video.is_cover)
    others = [stream for stream in videos if stream != video]
    if len(others) == 1 and video.codec == "av1" and ", gray" in others[0].summary:
        return replace(tracks, alpha=others[0].number)
    if others:
        notify(f"it holds {len(videos)} videos, and only stream {video.number} is read")
    if video.codec in _ALPHA_DECODERS and video.tag("alpha_mode") == "1":
        decoder = f"-c:{video.number}", _ALPHA_DECODERS[video.codec]
        return replace(tracks, input_options=(*tracks.input_options, *decoder))
    return tracks
