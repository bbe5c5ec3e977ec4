"""Ctrl-C, SIGTERM and a closed terminal: who hears of them, and when."""

import contextlib
import signal
import subprocess
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

# Windows has no SIGHUP, and sends SIGBREAK when its console is closed.
_ENDINGS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_STOPS = [signal.SIGINT, *_ENDINGS]


class Stopped(KeyboardInterrupt):
    """A signal to end, which is cleaned up after as Ctrl-C is."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def as_interrupts() -> contextlib.AbstractContextManager[None]:
    """The first signal to end raises `Stopped`. A closed terminal sends more, which do nothing."""
    heard: list[int] = []

    def stop(number: int, _: object) -> None:
        heard.append(number)
        if len(heard) == 1:
            raise Stopped(number)

    return _handled(_ENDINGS, stop)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Around brief work that must not be left half done. A stop takes effect after it."""
    heard: list[int] = []
    try:
        with _handled(_STOPS, lambda number, _: heard.append(number)):
            yield
    finally:
        if heard:
            signal.raise_signal(heard[0])


def start_apart(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    """A child that hears of no stop, so that we can end it in order. `options` are `Popen`'s.

    A terminal signals our process group, and a service manager every process that it finds.
    """
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):  # the child inherits this thread's mask
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        on_windows = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # a console of its own
        on_windows |= getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        return subprocess.Popen(
            command, start_new_session=True, creationflags=on_windows, **options
        )


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Signals that are ignored, as under nohup, stay so. Only the main thread hears any."""
    with contextlib.ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
