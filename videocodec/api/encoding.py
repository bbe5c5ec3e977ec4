"""Encodes a video to a file, with its log, plot and summary."""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from videocodec.api.auto_scale import best_scale
from videocodec.api.decoding import Progress, read_video
from videocodec.api.fitting import write_wrapped
from videocodec.api.passes import Coder, Destination, repeatable, write_bare
from videocodec.api.reporting import Reports, tell_of_conversion, warn_if_starved
from videocodec.api.wrapping import SoundTrack, wrapping
from videocodec.errors import InputError
from videocodec.media.file_types import file_type
from videocodec.media.muxing import Container
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import AUTO, ScaleLike
from videocodec.media.video import Video, notifier
from videocodec.parallel.job import Job
from videocodec.pipeline.settings import EncoderSettings
from videocodec.quality.metrics import metric_names
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.report.figures import plot_type
from videocodec.report.summary import EncodeSummary
from videocodec.units import as_rate, as_size

if TYPE_CHECKING:
    from videocodec.media.sound import Sound

_MOST_FOR_SOUND = 1 / 2  # of a size, unless more is asked for


def encode_video(
    source: FileName | Video,
    output: FileName,
    *,
    bitrate: float | str | None = None,
    size: float | str | None = None,
    codec: str | None = None,
    scale: ScaleLike | None = None,
    max_fps: Fraction | float | None = None,
    audio: bool = True,
    audio_bitrate: float | str | None = None,
    log: FileName | None = None,
    metrics: str | Iterable[str] = (),
    plot: FileName | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> EncodeSummary:
    """Encode at `bitrate` bits a second, or into `size` bytes, or at the quality `psnr`.

    `source` is a name, or what `read_video` returns. The suffix of `output` picks the codec, and
    any container, which keeps the sound. `options` are the `Encoder`'s: group, keyint, preset,
    method, tune, viewing_distance and psnr. The bytes do not depend on `jobs`, the number of
    processes, or on `scheduler`, the address of a Dask cluster.
    """
    began = time.perf_counter()
    ceiling = _Ceiling.of(bitrate, size, may_be_none=options.get("psnr") is not None)
    kind = file_type(output, codec)
    _check_request(ceiling, scale, audio and bool(kind.container), audio_bitrate, plot)
    with contextlib.ExitStack() as stack:
        opened = source if isinstance(source, Video) else stack.enter_context(read_video(source))
        video = stack.enter_context(opened.reduced(None if scale == AUTO else scale, max_fps))
        sound = video.take_sound() if kind.container or not audio else None
        settings = EncoderSettings.of(video.format, codec=kind.codec, sealed=True, **options)
        whole = Job(settings, ceiling.highest_bitrate, metric_names(metrics))
        whole.encoder()  # refuses bad options before a file is made
        coder = Coder.of(jobs, scheduler, can_split=settings.keyint is not None)

        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=video.files))
        file = outputs.open(output, keep_partial=True)
        reports = Reports(whole, video.name, ceiling.is_given, outputs, log, plot)
        destination = Destination(file, reports.add, progress or (lambda _: None))
        if ceiling.size is not None or scale == AUTO:
            video = repeatable(video, stack)
        wrapper = track = None
        if kind.container:
            spare = ceiling.mean_bitrate(video, kind.container) - whole.codec().lowest_bitrate
            if sound and audio:
                track = _sound_track(video.name, sound, audio_bitrate, spare, ceiling)
            wrapper = stack.enter_context(wrapping(kind.container, video, track))
        if scale == AUTO:
            sound_size = wrapper.sound_size if wrapper else 0
            afforded = ceiling.mean_bitrate(video, kind.container, sound_size)
            video = stack.enter_context(video.reduced(best_scale(video, settings, afforded)))
            whole = replace(whole, settings=replace(settings, format=video.format))
        coded_format = whole.codec().layout.format
        tell_of_conversion(video.name, video.format, coded_format)

        if wrapper:
            file_size = write_wrapped(whole, video, ceiling.size, coder, wrapper, destination)
        else:
            write_bare(whole, video, ceiling.size, coder, destination)
        summary = reports.finish(coded_format, began)
        if wrapper:
            summary = summary.in_container(file_size, wrapper.sound_size, ceiling.size)
        if settings.psnr is None:
            warn_if_starved(video.name, summary, may_shrink=scale != AUTO)
    return summary


class _Ceiling(NamedTuple):
    """At most one of the two."""

    bitrate: int | None
    size: int | None

    @classmethod
    def of(
        cls, bitrate: float | str | None, size: float | str | None, may_be_none: bool
    ) -> "_Ceiling":
        if bitrate is not None and size is not None:
            raise InputError("give either a bit rate or a size")
        if bitrate is None and size is None and not may_be_none:
            raise InputError("give a bit rate, a size or a PSNR")
        return cls(
            None if bitrate is None else as_rate(bitrate), None if size is None else as_size(size)
        )

    @property
    def is_given(self) -> bool:
        return self != (None, None)

    @property
    def highest_bitrate(self) -> int:
        return HIGHEST_BITRATE if self.bitrate is None else self.bitrate

    def mean_bitrate(self, video: Video, container: Container | None, sound_size: int = 0) -> float:
        """Of the pictures."""
        if self.size is None:
            return self.highest_bitrate
        frames, fps = video.length or 1, video.format.fps
        room = container.room(self.size, frames, fps, sound_size) if container else self.size
        return float(8 * room * fps / frames)


def _check_request(
    ceiling: _Ceiling,
    scale: ScaleLike | None,
    has_sound: bool,
    audio_bitrate: float | str | None,
    plot: FileName | None,
) -> None:
    if scale == AUTO and not ceiling.is_given:
        raise InputError("--scale auto needs a budget: give a bit rate or a size")
    if audio_bitrate is not None and not has_sound:
        raise InputError("--audio-bitrate is for sound, which only .mp4, .mov, .mkv and .ts keep")
    if plot is not None:
        plot_type(plot)


def _sound_track(
    name: str, sound: "Sound", asked: float | str | None, spare: float, ceiling: _Ceiling
) -> SoundTrack | None:
    """`spare` is the bit rate that the ceiling has beyond the pictures' floor."""
    if asked is not None:
        return SoundTrack(sound, as_rate(asked))
    track = SoundTrack(sound, sound.modest_bitrate(spare))
    if ceiling.size is not None and track.bitrate > _MOST_FOR_SOUND * spare:
        notifier(name)("the sound is dropped, as the size has no room for it")
        return None
    return track
