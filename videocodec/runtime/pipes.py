"""Pipes whose reader has gone, alike on every system."""

import contextlib
import errno
from collections.abc import Iterator


def is_broken_pipe(error: OSError) -> bool:
    """Of an error in writing to a pipe. Windows reports it as an invalid argument."""
    return error.errno in (errno.EPIPE, errno.EINVAL) or isinstance(error, BrokenPipeError)


@contextlib.contextmanager
def broken_pipes() -> Iterator[None]:
    """Around writes to a pipe, so that `BrokenPipeError` is all there is to catch."""
    try:
        yield
    except OSError as error:
        if is_broken_pipe(error):
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") from error
        raise
