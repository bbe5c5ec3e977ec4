"""Runs imageio-ffmpeg's binary.

ffmpeg is given open files and never their names, so no name can read as an option or a protocol,
and no playlist can lead it to another file or to the network.
"""

import contextlib
import re
import subprocess
import tempfile
from collections.abc import Iterator
from typing import IO, Any

from videocodec.errors import CodecError

_FAULT = re.compile(r"^(?:\[[^]]*\] )*?\[(?:error|fatal)\] (?:\[[^]]*\] )*(.*\w.*)", re.MULTILINE)
_LONGEST_LOG = 1 << 20


class Run:
    """One ffmpeg process, and what it has said."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: IO[bytes]) -> None:
        self.process = process
        self._log = log

    def finish(self) -> tuple[bool, str]:
        """Wait for the end. Returns whether it succeeded, and its log."""
        succeeded = self.process.wait() == 0
        self._log.seek(0)
        return succeeded, self._log.read(_LONGEST_LOG).decode(errors="replace")


@contextlib.contextmanager
def running(arguments: list[str], stdin: Any, stdout: Any, level: str = "error") -> Iterator[Run]:
    import imageio_ffmpeg

    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise CodecError(str(error)) from None
    command = [program, "-hide_banner", "-nostdin", "-nostats", "-v", f"level+{level}", *arguments]
    with tempfile.TemporaryFile() as log:
        # In a session of its own it does not see Ctrl-C, which would pass for the video's end.
        process = subprocess.Popen(
            command, stdin=stdin, stdout=stdout, stderr=log, start_new_session=True
        )
        try:
            yield Run(process, log)
        finally:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()


def first_fault(log: str) -> str | None:
    match = _FAULT.search(log)
    return match[1].strip().rstrip(".") if match else None
