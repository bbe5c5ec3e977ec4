"""Reads Mahimahi's traces and tables of rates, also after a spreadsheet or an editor saved them."""

import logging
from pathlib import Path

from videocodec.errors import InputError
from videocodec.link.trace import Trace
from videocodec.link.trace_file.meaning import parse_trace
from videocodec.media.notices import blaming
from videocodec.media.outputs import FileName

__all__ = ["parse_trace", "read_trace"]

_LARGEST_FILE = 1 << 27
_log = logging.getLogger(__name__)


def read_trace(name: FileName) -> Trace:
    notices: list[str] = []
    with blaming(str(name)), Path(name).open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError(f"a trace may have at most {_LARGEST_FILE >> 20} MiB")
        trace = parse_trace(data, notices.append)
    for notice in notices:
        _log.warning("%s: %s", name, notice)
    return trace
