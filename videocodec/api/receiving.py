"""Receives live video: into a file, or as frames for a program."""

import contextlib
import logging
from collections.abc import Callable, Generator
from typing import NamedTuple

from videocodec.api.live_outputs import Log, StatusTicker, kept_on_interrupt
from videocodec.calls import public
from videocodec.errors import StreamError
from videocodec.live import tallies
from videocodec.live.addresses import Address, parse_place, read_key
from videocodec.live.playout import Arrival, Habits, Slot
from videocodec.live.reception import Reception
from videocodec.live.recorder import Recorder
from videocodec.live.tallies import ReceiveSummary
from videocodec.media.outputs import FileName, Outputs
from videocodec.media.sinks import video_suffix
from videocodec.picture import Frame
from videocodec.runtime.threads import Threads

ReceiveProgress = Callable[[ReceiveSummary], None]

_TICK_MS = 50.0
_WRITING = Habits(patience_ms=2000.0)  # a disk, or ffmpeg, may pause

_log = logging.getLogger(__name__)


class Station(NamedTuple):
    """Where to listen, for whom, and with how many threads."""

    address: Address
    shared_key: bytes
    key_files: list[FileName]  # no output may replace one
    threads: Threads


@public()
def receive_video(
    listen: str,
    output: FileName,
    *,
    key_file: FileName | None = None,
    insecure: bool = False,
    threads: int | None = None,
    log: FileName | None = None,
    overwrite: bool = False,
    progress: ReceiveProgress | None = None,
) -> ReceiveSummary:
    """Write the video as seen at `listen`, which is HOST:PORT, until its sender ends.

    There is one picture for each frame time, freezes included. `progress` is given the summary so
    far, twice a second. After Ctrl-C the files are complete up to then.
    """
    video_suffix(output)
    station = find_station(listen, key_file, insecure, threads)
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=station.key_files))
        recorder = stack.enter_context(Recorder(outputs.open(output)))
        reception = new_reception(station, _WRITING, Log(outputs, log, tallies.RECEIVER_HEADING))
        with (
            kept_on_interrupt(stack, lambda: recorder.has_begun),
            contextlib.closing(slots_of(reception, progress)) as slots,
        ):
            for slot in filter(None, slots):
                recorder.add(slot)
        if not recorder.has_begun:
            raise StreamError("the sender has ended, and no picture came in time")
    return reception.summary


@public()
def receive_frames(
    listen: str,
    *,
    key_file: FileName | None = None,
    insecure: bool = False,
    threads: int | None = None,
    progress: ReceiveProgress | None = None,
) -> Generator[Frame, None, None]:
    """Yield each picture that comes in time, as soon as it is decoded, until the sender ends.

    A caller that is slower than the video misses pictures, and does not fall behind.
    """
    reception = new_reception(find_station(listen, key_file, insecure, threads), Habits(), None)
    with contextlib.closing(slots_of(reception, progress)) as slots:
        yield from (slot.picture for slot in slots if slot and slot.picture)


def find_station(
    listen: str, key_file: FileName | None, insecure: bool, threads: int | None = None
) -> Station:
    shared_key = read_key(key_file)
    place = parse_place(listen, loopback_only=key_file is None and not insecure)
    key_files = [] if key_file is None else [key_file]
    return Station(place.resolve()[0], shared_key, key_files, Threads.of(threads))


def new_reception(station: Station, habits: Habits, log: Log | None) -> Reception:
    def note(arrival: Arrival) -> None:
        if log:
            log.write(tallies.receiver_row(arrival))

    reception = Reception(station.shared_key, station.address, habits, station.threads, note)
    if reception.address != station.address:  # the system has chosen the port
        _log.warning("listening on %s", reception.address)
    return reception


def slots_of(
    reception: Reception, progress: ReceiveProgress | None
) -> Generator[Slot | None, None, None]:
    """Runs the reception. While there is no slot, it yields None every so often."""
    with StatusTicker(lambda: reception.summary, progress) as ticker, reception:
        while not reception.has_ended:
            yield reception.take(_TICK_MS)
            ticker.tick()
