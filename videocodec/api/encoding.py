"""Encodes a video to a file, with its log, plot and summary."""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from videocodec.api.decoding import read_video
from videocodec.api.reporting import Reports, tell_of_conversion, warn_if_starved
from videocodec.errors import InputError
from videocodec.media.file_types import file_type
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import AUTO, ScaleLike
from videocodec.media.video import Progress, Video
from videocodec.pipeline.auto_scale import best_scale
from videocodec.pipeline.ceiling import Ceiling
from videocodec.pipeline.first_pass import bitrates_for_size
from videocodec.pipeline.fitting import write_wrapped
from videocodec.pipeline.job import Job
from videocodec.pipeline.settings import EncoderSettings
from videocodec.pipeline.wrapping import wrapping
from videocodec.pipeline.writing import Destination, Parallelism, repeatable, write_stream
from videocodec.quality.metrics import metric_names
from videocodec.report.figures import plot_type
from videocodec.report.summary import EncodeSummary

if TYPE_CHECKING:
    pass


def encode_video(
    source: FileName | Video,
    output: FileName,
    *,
    bitrate: float | str | None = None,
    size: float | str | None = None,
    codec: str | None = None,
    reorder: bool | None = None,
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
    method, tune, viewing_distance, psnr and threads. The bytes do not depend on `threads`, on
    `jobs`, the number of processes, or on `scheduler`, the address of a Dask cluster.
    """
    began = time.perf_counter()
    kind = file_type(output, codec)
    ceiling = Ceiling.of(bitrate, size, audio_bitrate, kind.container)
    _check_request(ceiling, options.get("psnr"), scale, audio, plot)
    with contextlib.ExitStack() as stack:
        opened = source if isinstance(source, Video) else stack.enter_context(read_video(source))
        video = stack.enter_context(opened.reduced(None if scale == AUTO else scale, max_fps))
        sound = video.take_sound() if kind.container or not audio else None
        sound = sound if audio else None
        if reorder is None:  # a file, unlike a stream, has no reader that is waiting for each frame
            reorder = size is not None or kind.container is not None
        if reorder and ceiling.container:
            ceiling = ceiling._replace(container=ceiling.container.reordering())
        settings = EncoderSettings.of(
            video.format, codec=kind.codec, reorder=reorder, sealed=True, **options
        )
        settings = settings if size is None else settings.for_size()
        whole = Job(settings, ceiling.highest_bitrate, metric_names(metrics))
        if scale != AUTO:  # which may yet lower the floor
            settings.checked_bitrate(whole.bitrate)  # before a file is made
        parallelism = Parallelism.of(jobs, scheduler, can_split=settings.keyint is not None)

        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=video.files))
        file = outputs.open(output, keep_partial=True)
        reports = Reports(whole, video.name, ceiling.is_given, outputs, log, plot)
        if size is not None or scale == AUTO:
            video = repeatable(video, stack)
        if scale == AUTO:
            best = best_scale(video, settings, ceiling.picture_bitrate(video, sound))
            video = stack.enter_context(video.reduced(best))
            whole = replace(whole, settings=replace(settings, format=video.format))
            whole.settings.checked_bitrate(whole.bitrate)
        coded_format = whole.settings.codec.layout.format
        tell_of_conversion(video.name, video.format, coded_format)

        destination = Destination(file, reports.add, progress or (lambda _: None))
        if ceiling.container:
            track = ceiling.sound_track(video, sound, whole.settings.codec.lowest_bitrate)
            wrapper = stack.enter_context(wrapping(ceiling.container, video, track))
            taken = write_wrapped(whole, video, ceiling.size, parallelism, wrapper, destination)
        else:
            if ceiling.size is not None:
                whole = whole.at_bitrates(bitrates_for_size(video, whole.settings, ceiling.size))
            write_stream(whole, video, parallelism, file, destination.tell)
        summary = reports.finish(coded_format, began)
        if ceiling.container:
            summary = summary.in_container(taken, wrapper.sound_size, ceiling.size)
        if settings.psnr is None:
            warn_if_starved(video.name, summary, may_shrink=scale != AUTO)
    return summary


def _check_request(
    ceiling: Ceiling,
    psnr: float | None,
    scale: ScaleLike | None,
    audio: bool,
    plot: FileName | None,
) -> None:
    if not ceiling.is_given and psnr is None:
        raise InputError("give a bit rate, a size or a PSNR")
    if not ceiling.is_given and scale == AUTO:
        raise InputError("--scale auto needs a budget: give a bit rate or a size")
    if ceiling.sound_bitrate is not None and not (audio and ceiling.container):
        raise InputError("--audio-bitrate is for sound, which only .mp4, .mov, .mkv and .ts keep")
    if plot is not None:
        plot_type(plot)
