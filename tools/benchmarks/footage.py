"""What the video measurements share: clips, the encoders that are compared, and their quality."""

import contextlib
import csv
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np
from imageio_ffmpeg import get_ffmpeg_exe
from numpy.typing import NDArray

import videocodec
from tools.benchmarks.measuring import Usage, bd_rate, run_process
from videocodec import Frame, VideoFormat
from videocodec.media.outputs import Outputs
from videocodec.media.sinks import video_writer
from videocodec.quality.psnr import plane_errors, psnr
from videocodec.rdv.container import PacketReader
from videocodec.rdv.presets import PRESETS

Point = tuple[float, ...]  # bits a second, luma's PSNR, and perhaps VMAF
LUMA, VMAF = 1, 2

# All are tuned for PSNR, and none is charged for a message that names its version.
_X264_B = "-c:v libx264 -preset medium -tune psnr -g 250 -bsf:v filter_units=remove_types=6"
_X264 = f"{_X264_B} -bf 0"
_BUFFERED = "-b:v {bitrate} -maxrate {bitrate} -bufsize {buffer}"
# Like videocodec, these predict from past frames only, and have a buffer as long as a group.
IN_ORDER = {
    "x264": f"{_X264} {_BUFFERED} -rc-lookahead {{group}} -f h264",
    "x265": f"-c:v libx265 -preset medium -tune psnr {_BUFFERED} -f hevc"
    " -x265-params bframes=0:rc-lookahead={group}:info=0:log-level=error",
}
# These are set as people set them for files: they reorder frames, and promise only a mean rate.
REORDERING = {
    "x264-2pass": f"{_X264_B} -b:v {{bitrate}} -pass {{turn}} -passlogfile {{notes}} -f h264",
    "svt-av1": "-c:v libsvtav1 -preset 6 -b:v {bitrate} -g 250 -svtav1-params tune=1 -f ivf",
    "vvenc": "-c:v libvvenc -preset faster -b:v {bitrate} -qpa 0 -period 10 -f vvc",
}
PEERS = IN_ORDER | REORDERING
H264_PRESETS = [f"h264-{preset}" for preset in PRESETS]
REORDERED_PRESETS = [f"{name}-b" for name in (*PRESETS, *H264_PRESETS)]
_VMAF = (
    "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];"
    "[a][b]libvmaf=model=version=vmaf_v0.6.1neg:n_threads=2:log_fmt=csv:log_path=scores.csv"
)
_LEAST_ERROR = 1e-10  # keeps the PSNR of an exact plane finite


@dataclass(frozen=True)
class Clip:
    """A 4:2:0 y4m copy of a video, in a scratch folder of its own."""

    name: str
    length: int
    format: VideoFormat = field(repr=False)
    path: Path = field(repr=False)

    @property
    def decoded(self) -> Path:
        return self.path.with_name("decoded.y4m")


def save(path: Path, frames: Iterable[Frame], format: VideoFormat) -> Path:
    with Outputs(overwrite=True) as outputs, video_writer(outputs.open(path), format) as write:
        for frame in frames:
            write(frame)
    return path


def ffmpeg(source: Path, options: str, target: Path) -> Usage:
    words = [get_ffmpeg_exe(), "-v", "error", "-y", "-i", source, *options.split(), target]
    return run_process("ffmpeg", words)


@contextlib.contextmanager
def copied(videos: Sequence[Path], most_frames: int | None) -> Iterator[list[Clip]]:
    with tempfile.TemporaryDirectory() as scratch:
        yield [_copy(video, most_frames, Path(tempfile.mkdtemp(dir=scratch))) for video in videos]


def _copy(original: Path, most_frames: int | None, folder: Path) -> Clip:
    with videocodec.read_video(original, frames=most_frames) as video:
        path, format = save(folder / "source.y4m", video, video.format), video.format
    if format.chroma != "420" or format.width % 2 or format.height % 2:  # as the peers need it
        even = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -pix_fmt yuv420p"
        ffmpeg(path, even, folder / "even.y4m")
        (folder / "even.y4m").replace(path)
    with videocodec.read_video(path) as video:
        return Clip(original.stem, sum(1 for _ in video), video.format, path)


def encode_with_peer(clip: Clip, peer: str, bitrate: int, group: int) -> tuple[Path, Usage]:
    stream, buffer = clip.path.with_name(peer), bitrate * group // clip.format.fps
    values = {"bitrate": bitrate, "buffer": buffer, "group": group, "notes": "notes"}
    with contextlib.chdir(stream.parent):
        turns = [
            ffmpeg(clip.path, PEERS[peer].format(turn=turn, **values), stream)
            for turn in ((1, 2) if "{turn}" in PEERS[peer] else (1,))
        ]
    return stream, turns[-1]._replace(seconds=sum(turn.seconds for turn in turns))


def our_stream(clip: Clip, encoder: str) -> tuple[Path, str, bool]:
    """The file that one of videocodec's encoders writes, its preset, and whether it reorders."""
    name = "stream.h264" if encoder.startswith("h264-") else "stream.rdv"
    preset = encoder.removeprefix("h264-").removesuffix("-b")
    return clip.path.with_name(name), preset, encoder in REORDERED_PRESETS


def encode(clip: Clip, encoder: str, bitrate: int, group: int, threads: int | None = None) -> Path:
    """`encoder` is a peer, or one of videocodec's presets."""
    if encoder in PEERS:
        return encode_with_peer(clip, encoder, bitrate, group)[0]
    stream, preset, reorder = our_stream(clip, encoder)
    videocodec.encode_video(
        clip.path,
        stream,
        bitrate=bitrate,
        group=group,
        preset=preset,
        reorder=reorder,
        threads=threads,
        overwrite=True,
    )
    return stream


def frame_sizes(stream: Path) -> list[int]:
    """In bytes. They add up to the file's size: the last frame owns any end mark."""
    if stream.suffix == ".rdv":
        with stream.open("rb") as file:
            sizes = [len(packet.data) for packet in PacketReader(file)]
    else:
        ffmpeg(stream, "-c copy -f framecrc", listing := stream.with_suffix(".txt"))
        lines = listing.read_text().splitlines()
        sizes = [int(line.split(",")[4]) for line in lines if not line.startswith("#")]
    return [*sizes[:-1], stream.stat().st_size - sum(sizes[:-1])]


def decoded_errors(clip: Clip, stream: Path) -> NDArray[np.float64]:
    """Mean squared errors, by frame and plane. The pictures are left in `clip.decoded`."""
    if stream.suffix == ".rdv":
        videocodec.decode_video(stream, clip.decoded, overwrite=True)
    else:
        ffmpeg(stream, "-fps_mode passthrough -pix_fmt yuv420p", clip.decoded)
    with videocodec.read_video(clip.path) as source, videocodec.read_video(clip.decoded) as decoded:
        errors = [plane_errors(*frames) for frames in zip(source, decoded, strict=True)]
    return np.maximum(errors, _LEAST_ERROR)


def vmaf(source: Path, decoded: Path) -> float:
    """Of two y4m files, by the model that gives no credit for sharpening."""
    inputs = ["-v", "error", "-nostdin", "-i", decoded.resolve(), "-i", source.resolve()]
    with tempfile.TemporaryDirectory() as folder:
        command = [get_ffmpeg_exe(), *inputs, "-lavfi", _VMAF, "-f", "null", "-"]
        subprocess.run(command, cwd=folder, check=True)
        with Path(folder, "scores.csv").open(newline="") as file:
            return fmean(float(row["vmaf"]) for row in csv.DictReader(file))


def _point_of(clip: Clip, stream: Path, with_vmaf: bool) -> Point:
    luma = psnr(decoded_errors(clip, stream)[:, 0].mean())
    bitrate = float(8 * stream.stat().st_size * clip.format.fps / clip.length)
    return (bitrate, luma, vmaf(clip.path, clip.decoded)) if with_vmaf else (bitrate, luma)


def bits_added(anchor: Sequence[Point], curve: Sequence[Point], measure: int = LUMA) -> float:
    """The BD-rate."""
    return bd_rate(*([(point[0], point[measure]) for point in each] for each in (anchor, curve)))


def anchor_curve(clip: Clip, rate_factors: Sequence[int], with_vmaf: bool = False) -> list[Point]:
    """x264 at constant quality, free of any budget."""
    stream, curve = clip.path.with_name("anchor"), []
    for factor in rate_factors:
        ffmpeg(clip.path, f"{_X264} -threads 1 -crf {factor} -f h264", stream)
        curve.append(_point_of(clip, stream, with_vmaf))
    return curve


def curve_at(clip: Clip, encoder: str, group: int, anchor: Sequence[Point]) -> list[Point]:
    """An encoder's points when it is asked for the anchor's bit rates, by the same measures."""
    streams = (encode(clip, encoder, round(rate), group) for rate, *_ in anchor)
    return [_point_of(clip, stream, len(anchor[0]) > VMAF) for stream in streams]
