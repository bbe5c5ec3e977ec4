"""Telling the user about an input, by its name."""

import contextlib
import logging
from collections.abc import Callable, Iterator

from videocodec.errors import InputError, StreamError

Notify = Callable[[str], None]
_log = logging.getLogger(__name__)


def notifier(name: str) -> Notify:
    """Tells the user each thing about a file once, however often the file is read."""
    told: set[str] = set()

    def notify(message: str) -> None:
        if message not in told:
            told.add(message)
            _log.warning("%s: %s", name, message)

    return notify


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the input's name to whatever goes wrong in reading it."""
    try:
        yield
    except (InputError, StreamError) as error:
        raise type(error)(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
