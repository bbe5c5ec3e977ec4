"""Encodes a video to a file, with its log, plot and summary."""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from videocodec.api.decoding import read_video
from videocodec.api.reporting import (
    Reports,
    tell_if_larger,
    tell_if_under,
    tell_of_conversion,
    warn_if_starved,
)
from videocodec.errors import InputError
from videocodec.media.file_types import file_type
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import AUTO, ScaleLike
from videocodec.media.video import Progress, Video
from videocodec.pipeline.auto_scale import SCALE_STEPS, best_scale
from videocodec.pipeline.fitting import Ceiling, Fitting
from videocodec.pipeline.job import SteadyJob
from videocodec.pipeline.settings import EncoderSettings
from videocodec.pipeline.writing import (
    Destination,
    Parallelism,
    StageProgress,
    Wrapper,
    repeatable,
    write_container,
    write_stream,
)
from videocodec.quality.metrics import metric_names
from videocodec.report.figures import plot_type
from videocodec.report.summary import EncodeSummary
from videocodec.runtime.scratch import Scratch


def encode_video(
    source: FileName | Video,
    output: FileName,
    *,
    bitrate: float | str | None = None,
    size: float | str | None = None,
    crf: float | None = None,
    codec: str | None = None,
    reorder: bool | None = None,
    tune: str | None = None,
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
    stage_progress: StageProgress | None = None,
    **options: Any,
) -> EncodeSummary:
    """Encode at `bitrate` bits a second, or into `size` bytes, or at the quality `crf` or `psnr`.

    `source` is a name, or what `read_video` returns. The suffix of `output` picks the codec, and
    any container, which keeps the sound and is tuned for viewing by default. `options` are the
    `Encoder`'s: group, keyint, preset, method, viewing_distance, psnr and threads. The bytes do not
    depend on `threads`, on `jobs`, the number of processes, or on `scheduler`, the address of a
    Dask cluster.
    """
    began = time.perf_counter()
    kind = file_type(output, codec)
    ceiling = Ceiling.of(bitrate, size, audio_bitrate, kind.container)
    has_quality = crf is not None or options.get("psnr") is not None
    _check_request(ceiling, has_quality, scale, audio, plot)
    if reorder is None:  # a file, unlike a stream, has no reader that is waiting for each frame
        is_file = size is not None or crf is not None or kind.container is not None
        reorder = is_file and options.get("method") != "paper"
    with contextlib.ExitStack() as stack:
        opened = source if isinstance(source, Video) else stack.enter_context(read_video(source))
        video = stack.enter_context(opened.reduced(None if scale == AUTO else scale, max_fps))
        sound = video.take_sound() if kind.container or not audio else None
        sound = sound if audio else None
        settings = EncoderSettings.of(
            video.format,
            codec=kind.codec,
            crf=crf,
            reorder=reorder,
            tune="psnr" if tune is None else tune,
            sealed=True,
            **options,
        )
        if tune is None and kind.container:
            settings = settings.for_viewing(ceiling.highest_bitrate)
        if size is not None:
            settings = settings.for_size()
        elif crf is not None and bitrate is None:
            settings = settings.for_file()
        if scale != AUTO:  # which may yet lower the floor
            settings.checked_bitrate(ceiling.highest_bitrate)  # before a file is made
        parallelism = Parallelism.of(jobs, scheduler, can_split=settings.keyint is not None)

        outputs = stack.enter_context(
            Outputs(overwrite=overwrite, inputs=video.files, can_repeat=True)
        )
        file, measures = outputs.open(output, keep_partial=True), metric_names(metrics)
        reports = Reports(settings, measures, video.name, ceiling.is_given, outputs, log, plot)
        destination = Destination(file, reports.add, progress, stage_progress)
        tell_if_under(opened, ceiling.size)
        if size is not None or scale == AUTO:
            video = repeatable(video, stack)
        if scale == AUTO:
            advance = destination.stage("choosing a scale", SCALE_STEPS)
            rate = ceiling.picture_bitrate(video, sound)
            best = best_scale(video, settings, rate, size is not None, advance)
            video = stack.enter_context(video.reduced(best))
            settings = replace(settings, format=video.format)
            settings.checked_bitrate(ceiling.highest_bitrate)
        coded_format = settings.codec.layout.format
        tell_of_conversion(video.name, video.format, coded_format)

        steady, made = SteadyJob(settings, ceiling.highest_bitrate, measures), None
        if size is None and kind.container is None:
            write_stream(steady, video, parallelism, destination)
        else:
            folder = stack.enter_context(Scratch()).path
            wrapper = Wrapper(settings, kind.container, sound, video, destination, folder)
            if size is None:
                sound_bitrate = ceiling.usual_sound_bitrate(video, sound)
                made = write_container(
                    steady, video, parallelism, wrapper, sound_bitrate, destination
                )
            else:
                made = Fitting(
                    settings, measures, video, ceiling, parallelism, wrapper, destination
                ).write()
        summary = reports.finish(coded_format, began)
        if made:
            summary = summary.in_file(made.size, made.sound.size if made.sound else 0, ceiling.size)
        tell_if_larger(opened, summary.size)
        if not has_quality:
            warn_if_starved(video.name, summary, may_shrink=scale != AUTO)
    return summary


def _check_request(
    ceiling: Ceiling,
    has_quality: bool,
    scale: ScaleLike | None,
    audio: bool,
    plot: FileName | None,
) -> None:
    if not (ceiling.is_given or has_quality):
        raise InputError("give a bit rate, a size, a CRF or a PSNR")
    if not ceiling.is_given and scale == AUTO:
        raise InputError("--scale auto needs a budget: give a bit rate or a size")
    if ceiling.sound_bitrate is not None and not (audio and ceiling.container):
        raise InputError("--audio-bitrate is for sound, which only .mp4, .mov, .mkv and .ts keep")
    if plot is not None:
        plot_type(plot)
