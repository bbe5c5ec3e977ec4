"""Encodes a video to a file, with its log, plot and summary."""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any, Literal

from videocodec.api.reading import read_video
from videocodec.api.reporting import (
    Reports,
    tell_if_larger,
    tell_if_under,
    tell_of_conversion,
    warn_if_starved,
)
from videocodec.calls import public
from videocodec.errors import InputError
from videocodec.media.file_types import file_type, tell_if_misnamed
from videocodec.media.notices import notifier
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import AUTO, ScaleLike
from videocodec.media.video import Progress, Video
from videocodec.pipeline.ceiling import Ceiling
from videocodec.pipeline.encoder import Encoder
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
from videocodec.units import as_rate
from videocodec.wording import option


@public(options=Encoder, but=("first_frame", "sealed"))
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
    crop: str | None = None,
    scale: ScaleLike | None = None,
    max_fps: Fraction | float | None = None,
    audio: bool = True,
    audio_track: int | Literal["all"] | None = None,
    audio_bitrate: float | str | None = None,
    keep_location: bool = False,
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
    any container, which keeps sound, subtitles and chapters, and is tuned for viewing by default.
    `options` are the `Encoder`'s: group, keyint, preset, method, viewing_distance, psnr and
    threads. The bytes do not depend on `threads`, on `jobs`, the number of processes, or on
    `scheduler`, the address of a Dask cluster.
    """
    began = time.perf_counter()
    kind = file_type(output, codec)
    ceiling = Ceiling.of(bitrate, size, audio_bitrate, kind.container)
    has_quality = crf is not None or options.get("psnr") is not None
    _check_request(ceiling, has_quality, scale, audio, audio_track, plot)
    if reorder is None:  # a file, unlike a stream, has no reader that is waiting for each frame
        is_file = size is not None or crf is not None or kind.container is not None
        reorder = is_file and options.get("method") != "paper"
    with contextlib.ExitStack() as stack:
        opened = source if isinstance(source, Video) else stack.enter_context(read_video(source))
        outputs = stack.enter_context(
            Outputs(overwrite=overwrite, inputs=opened.files, can_repeat=True)
        )
        file = outputs.open(output, keep_partial=True)
        video = repeatable(opened, stack) if crop == AUTO else opened
        video = stack.enter_context(video.reduced(None if scale == AUTO else scale, max_fps, crop))
        sound = video.take_sound(audio_track) if kind.container and audio else None
        video.check_length()
        options["peak_bitrate"] = as_rate(options.get("peak_bitrate") or 0)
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
            settings.checked_bitrate(ceiling.highest_bitrate)
        parallelism = Parallelism.of(jobs, scheduler, can_split=settings.keyint is not None)

        measures = metric_names(metrics)
        reports = Reports(settings, measures, video.name, ceiling.is_given, outputs, log, plot)
        destination = Destination(file, reports.add, progress, stage_progress)
        tell_if_misnamed(output, kind)
        video.drop_sound("; an output named .mp4 keeps it" if audio else None)
        notify, extras = notifier(video.name), video.extras
        extras = extras and extras.kept_in(kind.container, keep_location, notify)
        tell_if_under(opened, ceiling.size)
        if size is not None or scale == AUTO:
            video = repeatable(video, stack)
        if scale == AUTO:
            from videocodec.pipeline.auto_scale import SCALE_STEPS, best_scale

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
            if extras and kind.container:
                extras = extras.read(kind.container, keep_location, folder, notify)
            wrapper = Wrapper(settings, kind.container, sound, extras, video, destination, folder)
            if size is None:
                sound_bitrate = ceiling.usual_sound_bitrate(video, sound)
                made = write_container(
                    steady, video, parallelism, wrapper, sound_bitrate, destination
                )
            else:
                from videocodec.pipeline.fitting import Fitting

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
    audio_track: object,
    plot: FileName | None,
) -> None:
    if not (ceiling.is_given or has_quality):
        raise InputError("give a bit rate, a size, a CRF or a PSNR")
    if not ceiling.is_given and scale == AUTO:
        raise InputError(f"{option('--scale', AUTO)} needs a budget: give a bit rate or a size")
    if not (audio_track in (None, "all") or isinstance(audio_track, Integral)):
        raise InputError(f"the sound track must be a number from 1, or 'all', not {audio_track!r}")
    for flag, value in ("--audio-bitrate", ceiling.sound_bitrate), ("--audio-track", audio_track):
        if value is not None and not audio:
            raise InputError(f"give either {option(flag)} or {option('--no-audio', True)}")
        if value is not None and not ceiling.container:
            raise InputError(
                f"{option(flag)} is for sound, which only .mp4, .mov, .mkv and .ts keep"
            )
    if plot is not None:
        plot_type(plot)
