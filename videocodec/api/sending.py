"""Sends a video, a camera or a program's frames to a receiver, as they play."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from videocodec.api.live_outputs import Log, StatusTicker, kept_on_interrupt
from videocodec.api.reading import read_video
from videocodec.calls import public
from videocodec.errors import InputError
from videocodec.kernels import load_all
from videocodec.link.adaptive import Adaptive
from videocodec.link.controllers import Controller, fixed
from videocodec.link.settings import LONGEST_DELAY_MS, check_between
from videocodec.live import messages, tallies
from videocodec.live.addresses import Place, parse_place, read_key
from videocodec.live.capture import Capture
from videocodec.live.effort import Governor
from videocodec.live.intake import Intake, SourceKind
from videocodec.live.network import Network
from videocodec.live.sending_end import Audience, SendingEnd
from videocodec.live.tallies import SendSummary, SendTally
from videocodec.live.transmitter import Transmitter
from videocodec.media.notices import blaming
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.scaling import Scale
from videocodec.media.video import Frames, Source, Video
from videocodec.picture import Frame, VideoFormat, as_frame, check_choice
from videocodec.pipeline.encoder import Encoder
from videocodec.pipeline.settings import NO_KEYINT
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rdv.codec import lowest_bitrate
from videocodec.units import as_rate
from videocodec.wording import option

LIVE_CONTROLS = ("fixed", "adaptive")

_USUAL_OPTIONS: dict[str, Any] = {"group": 1, "keyint": NO_KEYINT, "preset": "medium"}
_USUAL_CEILING = 1.5  # bits a pixel; more would not show, and would slow the encoder
_WARM_UP_SIDE, _WARM_UP_BITRATE = 64, 100_000


@public(options=Encoder)
def send_video(
    source: FileName | int | Video | Iterable[Frame],
    to: str,
    *,
    key_file: FileName | None = None,
    insecure: bool = False,
    control: str | Controller = "adaptive",
    bitrate: float | str | None = None,
    latency_ms: float | None = None,
    scale: Scale | str | tuple[int, int] | None = None,
    max_fps: Fraction | float | None = None,
    log: FileName | None = None,
    overwrite: bool = False,
    progress: Callable[[SendSummary], None] | None = None,
    **options: Any,
) -> SendSummary:
    """Send live video to the receiver at `to`, which is HOST:PORT. It returns when the source ends.

    `source` is a video's name, a camera's number, a `Video`, or any frames. `control` is "adaptive"
    or a function, with `bitrate` as its ceiling; or "fixed", at `bitrate`. `progress` is given the
    summary so far, twice a second. `options` are the `Encoder`'s.
    """
    shared_key = read_key(key_file)
    place = _destination(to, key_file, insecure)
    addresses = place.resolve()
    _check_control(control, bitrate, latency_ms)
    with contextlib.ExitStack() as stack:
        video = stack.enter_context(_as_video(source).reduced(scale, max_fps))
        options = _USUAL_OPTIONS | {
            name: value for name, value in options.items() if value is not None
        }
        encoder = SteerableEncoder(video.format, _ceiling(video.format, bitrate), **options)
        frame_ms = _frame_ms(encoder)
        inputs = [*video.files, *filter(None, [key_file])]
        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=inputs))
        table = Log(outputs, log, tallies.SENDER_HEADING)
        capture = stack.enter_context(Capture(video, Intake(video.format, _kind(video))))
        _warm_up(video.format, options)
        end = SendingEnd(shared_key, addresses, frame_ms, encoder.group, latency_ms)
        network = stack.enter_context(Network(end))
        governor = Governor(options["preset"], encoder.group, encoder.group * frame_ms)
        controllers = _controllers(control, encoder.bitrate, frame_ms)
        transmitter = Transmitter(encoder, governor, controllers, end, network, place)
        tally = SendTally()
        ticker = stack.enter_context(StatusTicker(lambda: tally.summary(end), progress))
        with kept_on_interrupt(stack, lambda: tally.summary(end).frames > 0):
            for departures in stack.enter_context(contextlib.closing(transmitter.run(capture))):
                for departure in departures:
                    tally.add(departure)
                    table.write(tallies.sender_row(departure))
                ticker.tick()
    return tally.summary(end)


class Camera(Video):
    """Of its pictures only the newest is ever wanted."""

    def __init__(
        self, index: int, resolution: tuple[int, int] | None = None, **reading: Any
    ) -> None:
        from videocodec.live.camera import camera_source

        with blaming(name := f"camera {index}"):
            super().__init__(camera_source(index, resolution), name, **reading)


def check_destination(to: str, key_file: FileName | None, insecure: bool) -> None:
    """For a command to call before it turns a camera on, or waits for a pipe."""
    _destination(to, key_file, insecure).resolve()


def _destination(to: str, key_file: FileName | None, insecure: bool) -> Place:
    place = parse_place(to, loopback_only=key_file is None and not insecure)
    if not place.port:
        raise InputError("video cannot be sent to port 0; give the receiver's port")
    return place


def _check_control(control: str | Controller, bitrate: object, latency_ms: float | None) -> None:
    if not callable(control):
        check_choice("control", control, LIVE_CONTROLS)
    if control == "fixed" and bitrate is None:
        raise InputError("the control fixed needs a bit rate")
    if latency_ms is not None:
        check_between("the latency", latency_ms, 0, LONGEST_DELAY_MS, " ms")


def _as_video(source: FileName | int | Video | Iterable[Frame]) -> Video:
    if isinstance(source, Video):
        return source
    if isinstance(source, str | os.PathLike):
        return read_video(source)
    if isinstance(source, int):
        return Camera(source)
    frames: Iterator[Frame] = iter(source)
    first = next(frames, None)
    if not isinstance(first, Frame):
        found = "there are none" if first is None else f"the first is {type(first).__name__}"
        raise InputError(f"the frames to send must each be a Frame, but {found}")

    def copies(_: int) -> Frames:
        """The caller may fill the same arrays again while a frame waits."""
        for frame in itertools.chain([first], frames):
            planes = as_frame(frame, first.format).planes
            yield Frame(tuple(plane.copy() for plane in planes), first.format)

    return Video(Source(first.format, None, copies, repeatable=False), "the frames")


def _kind(video: Video) -> SourceKind:
    if isinstance(video, Camera):
        return "camera"
    return "file" if video.repeatable else "pipe"


def _ceiling(format: VideoFormat, bitrate: float | str | None) -> int:
    if bitrate is not None:
        return as_rate(bitrate)
    usual = _USUAL_CEILING * format.width * format.height * format.fps
    return lowest_bitrate(format) + round(usual)


def _frame_ms(encoder: SteerableEncoder) -> float:
    frame_ms = float(1000 / encoder.format.fps)
    if frame_ms < messages.SHORTEST_FRAME_MS:
        raise InputError(f"live video has at most 1,000 frames a second; see {option('--max-fps')}")
    check_between("a group's duration", encoder.group * frame_ms, 0, LONGEST_DELAY_MS, " ms")
    return frame_ms


def _controllers(
    control: str | Controller, bitrate: int, frame_ms: float
) -> Callable[[Audience], Controller]:
    def new_controller(audience: Audience) -> Controller:
        if callable(control):
            return control
        if control == "fixed":
            return fixed(audience.sender.framing.link_rate(bitrate, frame_ms))
        return Adaptive()

    return new_controller


def _warm_up(format: VideoFormat, options: dict[str, Any]) -> None:
    """Load all that coding needs, which takes far longer than a frame may."""
    load_all()
    small = VideoFormat(_WARM_UP_SIDE, _WARM_UP_SIDE, chroma=format.chroma)
    options = options | {"group": 1}
    encoder = SteerableEncoder(small, _WARM_UP_BITRATE, **options)
    ramp = np.add.outer(*[np.arange(_WARM_UP_SIDE, dtype=np.uint8)] * 2)
    for _ in range(2):
        encoder.encode(as_frame(ramp, small))
