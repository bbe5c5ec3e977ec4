"""Plays a stream: the loop that joins the clock, the keys, the decoder and the screen."""

import contextlib
import io
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pygame

from videocodec import kernels
from videocodec.api.reading import read_video
from videocodec.calls import public
from videocodec.errors import InputError, StreamError
from videocodec.media.excerpt import Excerpt, MomentLike
from videocodec.media.notices import blaming
from videocodec.media.outputs import FileName
from videocodec.media.sources import input_name, is_raw, open_input
from videocodec.player.screen import Screen
from videocodec.player.timeline import Timeline
from videocodec.player.transport import Transport
from videocodec.quality.psnr import mean_squared_error, psnr
from videocodec.rdv.playback import describe_losses
from videocodec.runtime.threads import Threads

_LONGEST_WAIT_SECONDS = 0.1  # pygame does not notice Ctrl-C while it waits
_STEPS = {pygame.K_PERIOD: 1, pygame.K_COMMA: -1}
_SKIP_SECONDS = {pygame.K_RIGHT: 1, pygame.K_LEFT: -1, pygame.K_UP: 10, pygame.K_DOWN: -10}


@public()
def play_video(
    source: FileName,
    *,
    compare: FileName | None = None,
    compare_start: MomentLike = 0,
    start: MomentLike = 0,
    paused: bool = False,
    loop: bool = False,
    threads: int | None = None,
) -> None:
    """Play a .rdv stream in a window, until it ends or is closed.

    `compare` is the source to show beside it, whose frame `compare_start` was encoded first.
    If the stream is damaged, a `StreamError` then names the frames that were held.
    """
    Threads.of(threads)  # a wrong number is refused before the window opens
    name = input_name(source)
    with contextlib.ExitStack() as stack:
        with blaming(name):
            file = stack.enter_context(open_input(source))
            timeline = Timeline(file if file.seekable() else io.BytesIO(file.read()), threads)
            start, _ = Excerpt.of(start, None, None).in_frames(timeline.info.format.fps)
            if start >= timeline.numbers.stop:
                raise InputError(f"it has no frame {start}")
        format = timeline.info.format
        if compare is not None:
            size = (format.width, format.height) if is_raw(compare) else None
            video = read_video(compare, resolution=size, start=compare_start)
            timeline.compare_with(stack.enter_context(video))
        screen = Screen(Path(name).name, format, panes=1 if compare is None else 2)
        stack.callback(screen.close)
        first = max(start, timeline.numbers.start)
        transport = Transport(timeline.numbers, float(format.fps), first, paused, loop)
        Player(timeline, transport, screen).run()
    if timeline.losses:
        raise StreamError(f"{name}: {describe_losses(timeline.losses)}")


class Player:
    def __init__(self, timeline: Timeline, transport: Transport, screen: Screen) -> None:
        self._timeline, self._transport, self._screen = timeline, transport, screen
        self._overlay = True

    def run(self) -> None:
        self._wait_for_kernels()
        transport, drawn = self._transport, None
        while not transport.ended:
            if drawn != (transport.frame, transport.paused):
                self._draw()
                drawn = transport.frame, transport.paused
                transport.seconds_to_wait(time.monotonic())  # the frame's time starts now
                self._prepare_next()
            wait = min(transport.seconds_to_wait(time.monotonic()), _LONGEST_WAIT_SECONDS)
            for event in [pygame.event.wait(max(round(1000 * wait), 1)), *pygame.event.get()]:
                if self._handle(event):
                    drawn = None
            transport.advance(time.monotonic())

    def _wait_for_kernels(self) -> None:
        """A first run compiles for seconds. Say so, and keep the window alive."""
        if kernels.all_compiled():
            return
        pool = ThreadPoolExecutor(1)
        loading = pool.submit(kernels.load_all)
        pool.shutdown(wait=False)
        while not self._transport.ended:
            self._screen.announce("Compiling for this machine.\nThis happens once.")
            for event in pygame.event.get():
                self._handle(event)
            with contextlib.suppress(TimeoutError):
                loading.result(_LONGEST_WAIT_SECONDS)
                break

    def _prepare_next(self) -> None:
        if not self._transport.paused and self._transport.frame + 1 in self._timeline.numbers:
            self._timeline.decoded(self._transport.frame + 1)
            self._timeline.source(self._transport.frame + 1)

    def _handle(self, event: pygame.Event) -> bool:
        """Returns whether to draw again."""
        numbers = self._timeline.numbers
        if event.type == pygame.QUIT:
            self._transport.ended = True
        elif event.type == pygame.KEYDOWN:
            self._press(event.key)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            share = event.pos[0] / self._screen.surface.width
            self._transport.seek(numbers.start + int(share * len(numbers)))
        else:
            return event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED)
        return True

    def _press(self, key: int) -> None:
        transport, numbers = self._transport, self._timeline.numbers
        if key in (pygame.K_q, pygame.K_ESCAPE):
            transport.ended = True
        elif key == pygame.K_SPACE:
            transport.toggle_pause()
        elif key in _STEPS:
            transport.step(_STEPS[key])
        elif key in _SKIP_SECONDS:
            transport.skip(_SKIP_SECONDS[key])
        elif key == pygame.K_HOME:
            transport.seek(numbers[0])
        elif key == pygame.K_END:
            transport.step(len(numbers))
        elif key == pygame.K_o:
            self._overlay = not self._overlay

    def _draw(self) -> None:
        timeline, transport = self._timeline, self._transport
        shown = timeline.decoded(transport.frame)
        caption = f"frame {transport.frame}   lost"
        if shown and shown.number == transport.frame and shown.packet:
            caption = f"frame {shown.number}   {shown.type}   {shown.size:,} bytes"
        pictures = [shown.picture if shown else None]
        captions = [caption + "   paused" * transport.paused]
        if timeline.compares:
            source = timeline.source(transport.frame)
            pictures.insert(0, source)
            captions.insert(0, "source" if source else "the source has ended")
            if source and shown:
                error = mean_squared_error(source.planes[0], shown.picture.planes[0])
                captions[1] += f"\nY {psnr(error):.2f} dB"
        if self._overlay:
            position = (transport.frame + 1 - timeline.numbers.start) / len(timeline.numbers)
            self._screen.draw(pictures, captions, position)
        else:
            self._screen.draw(pictures, [""] * len(pictures), None)
