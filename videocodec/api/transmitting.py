"""Sends a video over a simulated link, and writes what the viewer sees, its log and its plot."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from videocodec.calls import public
from videocodec.errors import InputError, StreamError
from videocodec.link.assembly import live_simulation, stored_simulation
from videocodec.link.controllers import Controller
from videocodec.link.settings import LONGEST_RUN_MS, Link, check_between
from videocodec.link.simulation import Simulation
from videocodec.media.notices import Notify, blaming
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.sinks import Write, video_suffix, video_writer
from videocodec.media.sources import open_video
from videocodec.media.video import Frames, Progress, Source, Video
from videocodec.pipeline.encoder import Encoder
from videocodec.pipeline.settings import NO_KEYINT
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rdv.container import Loss, PacketReader, StoredPacket
from videocodec.rdv.info import survey
from videocodec.rdv.syntax.packets import KEY_MARK
from videocodec.report.figures import figure_file, plot_type
from videocodec.report.link_plot import link_figure
from videocodec.report.link_summary import LinkSummary, describe_control, link_log, summarise
from videocodec.wording import option

Item = TypeVar("Item")


class Material(NamedTuple):
    """A video to send. Of a .rdv stream only its properties and its `packets` are used."""

    video: Video
    packets: Callable[[], Iterator[StoredPacket]] | None = None


@public(options=Encoder, but=("sealed",))
def transmit_video(
    source: FileName | Video | Material,
    link: Link,
    output: FileName | None = None,
    *,
    control: str | Controller | None = None,
    bitrate: int | None = None,
    latency_ms: float | None = None,
    loop_to_ms: float | None = None,
    log: FileName | None = None,
    plot: FileName | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> LinkSummary:
    """Send a .rdv stream as it is, or encode any other video live. `output` is the video as seen.

    `control` is "adaptive" (the default), "fixed", "oracle", or a function from a `SenderState` to
    bits a second. `bitrate` is the fixed rate, or the others' ceiling. `options` are the
    `Encoder`'s: group, keyint, preset, method, tune, viewing_distance, crf, psnr, reorder and
    threads.
    """
    plays_unfinished = output is not None and video_suffix(output) in (".y4m", ".yuv")
    if plot is not None:
        plot_type(plot)
    material = source if isinstance(source, Material) else open_material(source)
    video = material.video
    with contextlib.ExitStack() as stack:
        if not isinstance(source, Video | Material):
            stack.enter_context(video)
        run = _simulation(material, link, control, bitrate, latency_ms, loop_to_ms, options)
        label = "stored" if material.packets else _name_of(control)
        inputs = [*video.files, *([] if link.trace is None else [Path(link.trace)])]
        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=inputs, can_repeat=True))
        seen = None if output is None else outputs.open(output, keep_partial=plays_unfinished)
        table, chart = (
            None if name is None else outputs.open_accessory(name) for name in (log, plot)
        )
        with video_writer(seen, video.format) if seen else contextlib.nullcontext() as write:
            _play(run, write, progress)
        if table:
            table.write(link_log(run.fates))
        if chart and plot is not None:
            with chart.giving_up():
                chart.write(figure_file(link_figure(run, _title(video, link, label)), plot))
    return summarise(run, label)


def open_material(source: FileName | Video, **reading: Any) -> Material:
    """`reading` are the options of `read_video`. A `Video` is always encoded live."""
    if isinstance(source, Video):
        return Material(source)
    streams: list[Callable[[], Iterator[StoredPacket]]] = []

    def keep_coded(file: BufferedReader, path: Path | None, _: Notify) -> Source:
        for name in "fps", "start", "end", "matrix", "scale", "max_fps":
            if reading.get(name):
                flag = option(f"--{name.replace('_', '-')}")
                raise InputError(f"a .rdv stream is sent as it is, so {flag} does not apply")
        opened = PacketReader(file)

        def packets() -> Iterator[StoredPacket]:
            with blaming(video.name), path.open("rb") if path else file as current:
                whole = _undamaged(PacketReader(current) if path else opened)
                yield from itertools.islice(whole, reading.get("frames"))

        streams.append(packets)
        length = survey(opened).frames if path else None
        return Source(opened.format, length, _no_pictures, repeatable=path is not None)

    video = open_video(source, readers={KEY_MARK: keep_coded}, **reading)
    return Material(video, *streams)


def frames_to_send(video: Video, loop_to_ms: float | None) -> int | None:
    if loop_to_ms is None:
        return video.length
    check_between("the time to loop to", loop_to_ms, 1, LONGEST_RUN_MS, " ms")
    return max(round(loop_to_ms * video.format.fps / 1000), 1)


def _simulation(
    material: Material,
    link: Link,
    control: str | Controller | None,
    bitrate: int | None,
    latency_ms: float | None,
    loop_to_ms: float | None,
    options: dict[str, Any],
) -> Simulation:
    video = material.video
    length = frames_to_send(video, loop_to_ms)
    looped = None if loop_to_ms is None else length
    if material.packets:
        _refuse_coding(video, control, {"bitrate": bitrate, **options})
        packets = _looped(material.packets, video.repeatable, looped)
        return stored_simulation(_groups(packets), video.format, link, latency_ms)
    ceiling = HIGHEST_BITRATE if bitrate is None else bitrate
    if control != "fixed" and options.get("keyint") is None:
        options = options | {"keyint": NO_KEYINT}
    # Sealed, so that a fixed sender's frames are those of encode_video.
    encoder = SteerableEncoder(video.format, ceiling, sealed=True, **options)
    frames = _looped(video.__iter__, video.repeatable, looped)
    return live_simulation(
        frames, encoder, link, control or "adaptive", latency_ms, length, options.get("threads")
    )


def _name_of(control: str | Controller | None) -> str:
    return "custom" if callable(control) else control or "adaptive"


def _refuse_coding(video: Video, control: object, options: dict[str, Any]) -> None:
    given = [name.replace("_", "-") for name, value in options.items() if value is not None]
    if control not in (None, "fixed"):
        given.insert(0, "control")
    if given:
        raise InputError(
            f"{video.name}: a .rdv stream is sent as it is, so {option(f'--{given[0]}')} does not"
            " apply; send its source to encode live"
        )


def _looped(
    read: Callable[[], Iterator[Item]], repeatable: bool, length: int | None
) -> Iterator[Item]:
    if length is None:
        return read()
    if not repeatable:
        return itertools.islice(itertools.cycle(read()), length)
    return itertools.islice((item for _ in range(length) for item in read()), length)


def _undamaged(reader: PacketReader) -> Iterator[StoredPacket]:
    for item in reader:
        if isinstance(item, Loss):
            raise StreamError(str(item))
        yield item


def _groups(packets: Iterable[StoredPacket]) -> Iterator[list[bytes]]:
    group: list[bytes] = []
    for packet in packets:
        group.append(packet.data)
        if packet.header.ends_group:
            yield group
            group = []
    if group:
        yield group


def _no_pictures(_: int) -> Frames:
    yield from ()


def _play(run: Simulation, write: Write | None, progress: Progress | None) -> None:
    for picture in run:
        if write:
            write(picture)
        if progress:
            progress(1)


def _title(video: Video, link: Link, control: str) -> str:
    over = link.bandwidth if link.trace is None else Path(link.trace).name
    return f"{Path(video.name).name} over {over}: {describe_control(control)}"
