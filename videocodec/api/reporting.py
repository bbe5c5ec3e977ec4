"""What an encode tells of itself: its log, its plot, its summary and its notices."""

import logging
import os
import time
from pathlib import Path

from videocodec.errors import OutputError
from videocodec.media.notices import notifier
from videocodec.media.outputs import Accessory, FileName, Outputs
from videocodec.media.video import Video
from videocodec.picture import VideoFormat
from videocodec.pipeline.packet import FrameRecord
from videocodec.pipeline.settings import EncoderSettings
from videocodec.report.encode_plot import EncodePlot
from videocodec.report.figures import figure_file
from videocodec.report.frame_log import is_frame_log, log_heading, log_row
from videocodec.report.shortfall import Shortfall
from videocodec.report.summary import EncodeSummary, Tally
from videocodec.wording import option

_log = logging.getLogger(__name__)

# Both must be missed: a busy picture with many bits looks well at a low PSNR, and so does a plain
# one with few.
_STARVED_PSNR, _STARVED_BITS_PER_PIXEL = 30.0, 0.03


class DefaultLog(os.PathLike[str]):
    """A log that nobody asked for. It stops no run, and replaces nothing but an earlier log."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: Accessory | None = None

    def __fspath__(self) -> str:
        return str(self._path)

    @property
    def is_written(self) -> bool:
        return self._file is not None and self._file.failure is None

    def open(self, outputs: Outputs) -> Accessory | None:
        path = self._path
        try:
            if os.path.lexists(path) and not (path.is_file() and is_frame_log(path)):
                raise OutputError(f"{path} is something else")
            self._file = outputs.open_accessory(path, keep_partial=True, is_asked_for=False)
        except (OSError, OutputError) as error:
            _log.warning("no frame log is written (%s); %s names another", error, option("--log"))
        return self._file


class Reports:
    def __init__(
        self,
        settings: EncoderSettings,
        metrics: tuple[str, ...],
        name: str,
        has_ceiling: bool,
        outputs: Outputs,
        log: FileName | None,
        plot: FileName | None,
    ) -> None:
        self._has_ceiling = has_ceiling
        self._tally = Tally()
        self._shortfall = Shortfall(settings.psnr) if settings.psnr else None
        self._plot = None if plot is None else (plot, outputs.open_accessory(plot))
        self._unwritten = log_heading(metrics)  # a log begins with its first row
        if isinstance(log, DefaultLog):
            self._log = log.open(outputs)
        else:
            self._log = None if log is None else outputs.open_accessory(log, keep_partial=True)
        names = ("C1", "C2", "C3") if settings.method == "paper" else ("Y", "U", "V")
        components = names[: len(settings.codec.layout.format.plane_shapes)]
        self._chart = EncodePlot(Path(name).name, components, has_ceiling)

    def add(self, record: FrameRecord) -> None:
        self._tally.add(record)
        if self._log:
            self._log.write(self._unwritten + log_row(record, self._has_ceiling))
            self._log.flush()
            self._unwritten = b""
        if self._plot:
            self._chart.add(record)
        if self._shortfall:
            self._shortfall.add(record)

    def finish(self, format: VideoFormat, began: float) -> EncodeSummary:
        """`format` is as coded, and `began` is the performance counter at the start."""
        summary = self._tally.summary(format, time.perf_counter() - began)
        if self._shortfall:
            self._shortfall.warn()
        if self._plot:
            name, file = self._plot
            with file.giving_up():
                file.write(figure_file(self._chart.figure(), name))
        return summary


def tell_of_conversion(name: str, source: VideoFormat, coded: VideoFormat) -> None:
    """Only H.264 cannot hold every format."""
    notify = notifier(name)
    if coded.chroma != source.chroma:
        chroma = source.chroma if source.chroma == "grey" else ":".join(source.chroma)
        notify(f"{chroma} is coded as {':'.join(coded.chroma)}")
    if (coded.width, coded.height) != (source.width, source.height):
        notify(f"its sides must be even, so it is padded to {coded.width}x{coded.height}")
    if coded.interlacing != source.interlacing:
        remedy = option("--scale", "100%")
        notify(f"its fields are coded as frames, and may show combing; {remedy} deinterlaces")


def tell_if_under(source: Video, size: int | None) -> None:
    if size is not None and (own := source.stored_size) is not None and own <= size:
        notifier(source.name)(f"it has {own:,} bytes, and so is already within the size")


def tell_if_larger(source: Video, size: int) -> None:
    if (own := source.stored_size) is not None and own < size:
        notifier(source.name)(f"the output is larger than the input: {size:,} bytes for {own:,}")


def warn_if_starved(name: str, summary: EncodeSummary, may_shrink: bool) -> None:
    format, quality = summary.format, summary.quality["psnr_y"]
    assert format
    bits_per_pixel = summary.bitrate / (format.width * format.height * format.fps)
    if quality < _STARVED_PSNR and bits_per_pixel < _STARVED_BITS_PER_PIXEL:
        remedy = f"{option('--scale', 'auto')} or " * may_shrink + option("--max-fps")
        _log.warning(
            "%s: the budget starves the picture (%.1f dB); %s may look better",
            name,
            quality,
            remedy,
        )
