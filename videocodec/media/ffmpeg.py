"""Runs imageio-ffmpeg's binary.

ffmpeg is given the user's files open and never by name, so no name can read as an option or a
protocol, and no playlist can lead it to another file or to the network.
"""

import contextlib
import os
import queue
import re
import subprocess
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from videocodec.errors import CodecError
from videocodec.runtime.stops import start_apart

_FAULT = re.compile(r"^(?:\[[^]]*\] )*?\[(?:error|fatal)\] (?:\[[^]]*\] )*(.*\w.*)", re.MULTILINE)
_LACKING = re.compile(r"No such filter: '\w+'|Unknown (?:en|de)coder '[\w-]+'")
# The colours of an error, a fatal one and a warning. Information has none.
_LEVELS = {"1;31": "[error] ", "4;31": "[fatal] ", "0;33": "[warning] "}
_LEVELS |= {"0;312": "[error] ", "0;314": "[warning] "}  # on Windows
_COLOURED = re.compile(rf"\x1b\[({'|'.join(_LEVELS)})m([^\x1b]*)")
_ESCAPE = re.compile(r"\x1b\[[\d;]*m")
_LONGEST_LOG = 1 << 20
_OLDEST_VERSION, _OLDEST_LIBAVFORMAT = "7.1", (61, 7)
_LOG_SETTINGS = ("AV_LOG_FORCE_NOCOLOR", "AV_LOG_FORCE_256COLOR", "NO_COLOR", "TERM", "FFREPORT")
_REMEDY = "reinstall imageio-ffmpeg, or name another in IMAGEIO_FFMPEG_EXE"


class Run:
    """One ffmpeg process, and what it has said."""

    def __init__(self, process: "subprocess.Popen[bytes]", watch: re.Pattern[str] | None) -> None:
        self.process = process
        self._log: list[str] = []
        self._watched: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._listener = threading.Thread(target=self._listen, args=[watch], daemon=True)
        self._listener.start()

    def watched_lines(self) -> Iterator[str]:
        """The lines that `watch` keeps out of the log, as they are said."""
        return iter(self._watched.get, None)

    def finish(self) -> tuple[bool, str]:
        """Wait for the end. Returns whether it succeeded, and its log."""
        succeeded = self.process.wait() == 0
        self._listener.join()
        log = "".join(self._log)
        if self.process.returncode < 0:
            log = f"[fatal] ffmpeg itself was ended by signal {-self.process.returncode}\n{log}"
        if not succeeded and (lacking := _LACKING.search(log)):
            raise CodecError(f"{program()} is an incomplete ffmpeg ({lacking[0]}); {_REMEDY}")
        return succeeded, log

    def _listen(self, watch: re.Pattern[str] | None) -> None:
        assert self.process.stderr
        kept = 0
        with self.process.stderr as said:
            for line in untangled(data.decode(errors="replace") for data in said):
                if watch and watch.search(line):
                    self._watched.put(line)
                elif kept < _LONGEST_LOG:
                    self._log.append(line)
                    kept += len(line)
        self._watched.put(None)


def untangled(said: Iterable[str]) -> Iterator[str]:
    """Plain lines, with each fault on one of its own.

    When one of ffmpeg's threads speaks while another's line is unfinished, it joins that line with
    no tag. Only its colour then tells a fault.
    """
    for coloured in said:
        line = coloured.rstrip("\r\n")
        message = _COLOURED.search(line)
        if message and message[2] not in _LEVELS.values():
            yield _ESCAPE.sub("", line[: message.start()] + line[message.end() :]) + "\n"
            yield _LEVELS[message[1]] + message[2] + "\n"
        else:
            yield _ESCAPE.sub("", line) + "\n"


@contextlib.contextmanager
def running(
    arguments: list[str],
    stdin: Any,
    stdout: Any,
    level: str = "error",
    watch: re.Pattern[str] | None = None,
) -> Iterator[Run]:
    command = [program(), "-hide_banner", "-nostdin", "-nostats", "-v", f"level+{level}"]
    plain = {name: value for name, value in os.environ.items() if name not in _LOG_SETTINGS}
    try:
        # If it stopped by itself, that would pass for the video's end.
        process = start_apart(
            [*command, *arguments],
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env=plain | {"AV_LOG_FORCE_COLOR": "1"},
        )
    except OSError as error:
        raise CodecError(f"cannot run ffmpeg, {command[0]}: {error.strerror}; {_REMEDY}") from None
    try:
        yield Run(process, watch)
    finally:
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def program() -> str:
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise CodecError(f"there is no ffmpeg; {_REMEDY}") from None


def check_version() -> None:
    """Call it before blaming a file for a failure: the fault may be ffmpeg's own."""
    with running(["-version"], subprocess.DEVNULL, subprocess.PIPE) as run:
        said = run.process.stdout.read() if run.process.stdout else b""
    # A build from between releases has no version of its own, but its libraries have.
    library = re.search(rb"^libavformat +(\d+)\. *(\d+)", said, re.MULTILINE)
    if not library or (int(library[1]), int(library[2])) < _OLDEST_LIBAVFORMAT:
        raise CodecError(f"{program()} is not ffmpeg {_OLDEST_VERSION} or later; {_REMEDY}")


def first_fault(log: str) -> str | None:
    match = _FAULT.search(log)
    return match[1].strip().rstrip(".") if match else None


def cause_of_failure(log: str) -> str:
    check_version()
    return first_fault(log) or "ffmpeg stopped"
