"""Shows live video in the player's window."""

import contextlib

import pygame

from videocodec import kernels
from videocodec.api.live_outputs import Log, kept_on_interrupt
from videocodec.api.receiving import ReceiveProgress, find_station, new_reception, slots_of
from videocodec.live import tallies
from videocodec.live.playout import Habits, Slot
from videocodec.live.tallies import ReceiveSummary
from videocodec.media.outputs import FileName, Outputs
from videocodec.picture import Frame, VideoFormat
from videocodec.player.screen import Screen

_WAITING_FORMAT = VideoFormat(352, 288)
_FREEZE_WORTH_TELLING_MS = 500.0


def watch_video(
    listen: str,
    *,
    key_file: FileName | None = None,
    insecure: bool = False,
    threads: int | None = None,
    log: FileName | None = None,
    overwrite: bool = False,
    progress: ReceiveProgress | None = None,
) -> ReceiveSummary:
    """As `receive_video`, into a window, until the sender ends or the window is closed."""
    station = find_station(listen, key_file, insecure, threads)
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(overwrite=overwrite, inputs=station.key_files))
        table = Log(outputs, log, tallies.RECEIVER_HEADING)
        window = stack.enter_context(contextlib.closing(LiveWindow(listen)))
        reception = new_reception(station, Habits(smooth=True), table)
        with (
            kept_on_interrupt(stack, lambda: reception.summary.frames > 0),
            contextlib.closing(slots_of(reception, progress)) as slots,
        ):
            for slot in slots:
                if not window.show(slot):
                    break
    return reception.summary


class LiveWindow:
    """A held picture looks like a still scene, so a long freeze is named on it."""

    def __init__(self, title: str) -> None:
        self._title, self._format = title, _WAITING_FORMAT
        self._screen = Screen(title, self._format, panes=1)
        self._picture: Frame | None = None
        self._frozen_ms = 0.0
        if not kernels.all_compiled():
            self._screen.announce("Compiling for this machine.\nThis happens once.")
            kernels.load_all()
        self._draw()

    def show(self, slot: Slot | None) -> bool:
        """Returns whether the window is still wanted."""
        redraw, caption = False, self._caption
        if slot and slot.picture:
            self._picture, self._frozen_ms, redraw = slot.picture, 0.0, True
            self._fit_window(slot.picture.format)
        elif slot:
            self._frozen_ms += slot.frame_ms
        for event in pygame.event.get():
            quits = event.type == pygame.KEYDOWN and event.key in (pygame.K_q, pygame.K_ESCAPE)
            if quits or event.type == pygame.QUIT:
                return False
            redraw |= event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED)
        if redraw or caption != self._caption:
            self._draw()
        return True

    def close(self) -> None:
        self._screen.close()

    @property
    def _caption(self) -> str:
        if self._picture is None:
            return "waiting for a sender"
        if self._frozen_ms < _FREEZE_WORTH_TELLING_MS:
            return ""
        return f"no new picture for {self._frozen_ms / 1000:.1f} s"

    def _fit_window(self, format: VideoFormat) -> None:
        if format != self._format:
            self._format, self._screen = format, Screen(self._title, format, panes=1)

    def _draw(self) -> None:
        self._screen.draw([self._picture], [self._caption], None)
