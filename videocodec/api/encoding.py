"""Encodes a video to a .rdv file, with its log, plot and summary."""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

from videocodec.api.decoding import Progress, read_video
from videocodec.errors import InputError, OutputError
from videocodec.media.outputs import FileName, OutputFile, Outputs
from videocodec.media.sinks import VIDEO_SUFFIXES
from videocodec.media.video import Video
from videocodec.parallel.job import Job, stored_frames, storing
from videocodec.picture import Frame
from videocodec.pipeline.settings import EncoderSettings
from videocodec.quality.metrics import metric_names
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rdv.packets import END_MARK
from videocodec.report.encode_plot import EncodePlot
from videocodec.report.figures import figure_file, plot_type
from videocodec.report.frame_log import log_heading, log_row
from videocodec.report.records import FrameRecord
from videocodec.report.shortfall import Shortfall
from videocodec.report.summary import EncodeSummary, Tally

_log = logging.getLogger(__name__)

Listener = Callable[[FrameRecord], object]


def encode_video(
    source: FileName | Video,
    output: FileName,
    *,
    bitrate: int | None = None,
    size: int | None = None,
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

    `source` is a name, or what `read_video` returns. `options` are the `Encoder`'s: group, keyint,
    preset, method, tune, viewing_distance and psnr. The bytes do not depend on `jobs`, the number
    of processes, or on `scheduler`, the address of a Dask cluster.
    """
    began = time.perf_counter()
    _check_aim(bitrate, size, options.get("psnr"))
    _check_request(output, plot, jobs)
    with contextlib.ExitStack() as stack:
        video = source if isinstance(source, Video) else stack.enter_context(read_video(source))
        settings = EncoderSettings.of(video.format, sealed=True, **options)
        has_ceiling = bitrate is not None or size is not None
        whole = Job(
            settings, HIGHEST_BITRATE if bitrate is None else bitrate, metric_names(metrics)
        )
        whole.encoder()  # refuses bad options before a file is made

        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=video.files))
        stream = outputs.open(output, keep_partial=True)
        tally, chart = Tally(), EncodePlot(Path(video.name).name, _components(whole), has_ceiling)
        listeners: list[Listener] = [tally.add]
        if log is not None:
            listeners.append(
                _logger(outputs.open(log, keep_partial=True), whole.metrics, has_ceiling)
            )
        if plot is not None:
            picture = outputs.open(plot)
            listeners.append(chart.add)
        if shortfall := settings.psnr and Shortfall(settings.psnr):
            listeners.append(shortfall.add)
        if progress:
            listeners.append(lambda _: progress(1))

        frames: Iterable[Frame] = video
        if size is not None:
            whole, frames = _first_pass(whole, video, size, stack)
        _write_stream(_code(whole, frames, jobs, scheduler, stack), stream, listeners)
        summary = tally.summary(video.format.fps, time.perf_counter() - began)
        if shortfall:
            shortfall.warn()
        if plot is not None:
            picture.write(figure_file(chart.figure(), plot))
    return summary


def _check_aim(bitrate: int | None, size: int | None, psnr: float | None) -> None:
    if bitrate is not None and size is not None:
        raise InputError("give either a bit rate or a size")
    if bitrate is None and size is None and psnr is None:
        raise InputError("give a bit rate, a size or a PSNR")


def _check_request(output: FileName, plot: FileName | None, jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if Path(output).suffix.lower() in VIDEO_SUFFIXES:
        raise OutputError(f"cannot write {output}: the encoder writes .rdv; decode-video exports")
    if plot is not None:
        plot_type(plot)


def _components(whole: Job) -> tuple[str, ...]:
    paper = whole.settings.method == "paper"
    names = ("C1", "C2", "C3") if paper else ("Y", "U", "V")
    return names[: len(whole.settings.format.plane_shapes)]


def _logger(file: OutputFile, metrics: tuple[str, ...], has_ceiling: bool) -> Listener:
    file.write(log_heading(metrics))
    return lambda record: file.write(log_row(record, has_ceiling))


def _first_pass(
    whole: Job, video: Video, size: int, stack: contextlib.ExitStack
) -> tuple[Job, Iterable[Frame]]:
    """Give each group its bit rate. Also returns the frames, to be read again."""
    import tempfile

    from videocodec.pipeline.first_pass import bitrates_for_size

    copy = None if video.repeatable else stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    frames = storing(video, copy) if copy else iter(video)
    bitrates = bitrates_for_size(frames, whole.settings, size)
    planned = dataclasses.replace(whole, bitrates=tuple(bitrates))
    if copy is None:
        return planned, video
    copy.seek(0)
    return planned, stored_frames(cast(BufferedReader, copy), video.format)


def _code(
    whole: Job,
    frames: Iterable[Frame],
    jobs: int | None,
    scheduler: str | None,
    stack: contextlib.ExitStack,
) -> Iterator[FrameRecord]:
    if scheduler is None and jobs in (None, 1):
        return whole.encode(frames)
    if whole.settings.keyint is None:
        _log.warning("with no scheduled key frames the video cannot be split; using one process")
        return whole.encode(frames)
    from videocodec.parallel import cluster, gops, processes

    workers = (
        processes.Processes(jobs or 1) if scheduler is None else cluster.Cluster(scheduler, jobs)
    )
    return stack.enter_context(contextlib.closing(gops.encode_in_parallel(whole, frames, workers)))


def _write_stream(
    records: Iterable[FrameRecord], file: OutputFile, listeners: list[Listener]
) -> None:
    """Write each group as it ends. Listeners hear a frame late: the last owns the end mark."""
    group: list[bytes] = []
    unheard: list[FrameRecord] = []

    def tell(count: int) -> None:
        for _ in range(count):
            record = unheard.pop(0)
            for listener in listeners:
                listener(record)

    try:
        for record in records:
            group.append(record.data)
            unheard.append(record)
            if record.ends_group:
                file.write(b"".join(group))
                file.flush()
                group.clear()
                tell(len(unheard) - 1)
    except KeyboardInterrupt:
        tell(len(unheard) - len(group))
        raise
    file.write(END_MARK)
    unheard[-1] = unheard[-1]._replace(data=unheard[-1].data + END_MARK)
    tell(len(unheard))
