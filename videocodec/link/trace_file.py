"""Reads Mahimahi and two-column traces, also after a spreadsheet or an editor has saved them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from videocodec.errors import InputError
from videocodec.link.trace import Trace
from videocodec.media.outputs import FileName
from videocodec.media.video import blaming
from videocodec.units import parse_rate

_LARGEST_FILE = 1 << 27
_LARGEST_NUMBER = 1e13  # room for milliseconds since 1970
_LONGEST_QUOTE = 40

# The marks of UTF-32 start with those of UTF-16.
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_COMMA_OUTSIDE_QUOTES = re.compile(r'("[^"]*")|,')
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[-+\u2212]?\.?\d|[-+]?(nan|inf|n/?a|null)\b|#", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?).*")  # not a spreadsheet's error
_RATE_UNIT = re.compile(
    r"(?<![a-z])([kmg]i?)?(bit|byte|b)s?(ps|[/_]s|[_ ]per[_ ]s)", re.IGNORECASE | re.ASCII
)
_RATE_NAME = re.compile(r"rate|bandwidth|throughput|capacity", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|sec", re.IGNORECASE)
_IN_MILLISECONDS = re.compile(r"(?<![a-z])(ms|msecs?|millis\w*)(?![a-z])", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def number(self, column: int) -> float:
        cell = self.cells[column]
        if not _NUMBER.fullmatch(cell):
            raise self.fault(f"{_quoted(cell)} is not a number")
        number = float(cell.replace(",", "."))
        if not 0 <= number <= _LARGEST_NUMBER:
            raise self.fault(f"{_quoted(cell)} is {'negative' if number < 0 else 'too large'}")
        return number


def read_trace(name: FileName) -> Trace:
    with blaming(str(name)), Path(name).open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError(f"a trace may have at most {_LARGEST_FILE >> 20} MiB")
        return parse_trace(data)


def parse_trace(data: bytes) -> Trace:
    """One number a line is Mahimahi's format; two are seconds and Mb/s."""
    heading, rows = _split_heading(list(_rows(_text(data))))
    columns = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != columns:
            count = "1 value" if len(row.cells) == 1 else f"{len(row.cells)} values"
            raise row.fault(f"{count}, but line {rows[0].line} has {columns}")
    if len(heading) == columns and (named := _named_columns(heading)):
        heading = [heading[column] for column in named]
        rows = [_Row(row.line, [row.cells[column] for column in named]) for row in rows]
    elif columns > 2:
        raise rows[0].fault(f"{columns} values; a trace has milliseconds, or seconds and Mb/s")
    _check_commas(rows)
    return _opportunities(rows) if columns == 1 else _rates(rows, " ".join(heading))


def _check_commas(rows: list[_Row]) -> None:
    """1,500 is taken for 1.5 only if another number, such as 0,25, shows the commas' meaning."""
    found = [(row, cell) for row in rows for cell in row.cells if "," in cell]
    if found and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in found):
        row, cell = found[0]
        meanings = f"{cell.replace(',', '')} or {cell.replace(',', '.')}"
        raise row.fault(f"{cell!r} could be {meanings}; write it as one of those")


def _opportunities(rows: list[_Row]) -> Trace:
    times: list[float] = []
    for row in rows:
        time_ms = row.number(0)
        if not time_ms.is_integer():
            raise row.fault(f"{_quoted(row.cells[0])} is not a whole number of milliseconds")
        if times and time_ms < times[-1]:
            raise row.fault(f"time goes back, from {times[-1]:.0f} to {time_ms:.0f} ms")
        times.append(time_ms)
    return Trace.from_opportunities(times)


def _rates(rows: list[_Row], heading: str) -> Trace:
    ms_per_unit, rate_unit = 1 if _IN_MILLISECONDS.search(heading) else 1000, _rate_unit(heading)
    origin = before = rows[0].number(0)
    steps: dict[float, float] = {}  # of rows with one time, the last counts
    for row in rows:
        time = row.number(0)
        if time < before:
            raise row.fault(f"time goes back, from {before:.15g} to {time:.15g}")
        steps[round((time - origin) * ms_per_unit, 3)] = row.number(1) * rate_unit
        before = time
    return Trace.from_rates(list(steps.items()), repeat=True)


def _rate_unit(heading: str) -> int:
    """In bits a second: Mb/s, unless the heading names another. MBPS is Mbps in capitals."""
    unit = _RATE_UNIT.search(heading)
    if unit is None:
        return 10**6
    in_bytes = unit[2].lower() == "byte" or (unit[2] == "B" and unit[3] != "PS")
    return parse_rate(f"1{unit[1] or ''}") * (8 if in_bytes else 1)


def _named_columns(heading: list[str]) -> list[int] | None:
    """Those of the time and the rate, if the heading leaves no doubt."""
    titles = list(enumerate(heading))
    rates = [at for at, title in titles if _RATE_NAME.search(title) or _RATE_UNIT.search(title)]
    times = [at for at, title in titles if _TIME_NAME.search(title) and at not in rates]
    return times + rates if len(times) == len(rates) == 1 else None


def _split_heading(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The last line of words before the numbers, and the rows from there on."""
    for index, row in enumerate(rows):
        has_rate = len(row.cells) == 2 and _NUMBER.fullmatch(row.cells[1])
        if has_rate or _STARTS_AS_NUMBER.match(row.cells[0]):
            return rows[index - 1].cells if index else [], rows[index:]
    if rows:
        raise rows[0].fault(f"{_quoted(rows[0].cells[0])} is not a number, and none follows")
    raise InputError("the trace is empty")


def _rows(text: str) -> Iterator[_Row]:
    for number, line in enumerate(re.split(r"\r*\n|\r", text.translate(_INVISIBLE)), 1):
        if cells := _cells(_COMMENT.sub("", line).strip()):
            yield _Row(number, cells)


def _cells(line: str) -> list[str]:
    """A comma separates only where nothing else does; otherwise it is a decimal comma."""
    line = line.rstrip(",;| \t")
    separator = next((mark for mark in ";|\t" if mark in line), None)
    if separator is None and "," in line:
        words = line.replace('"', "").split()
        if len(words) == 1 or not all(map(_NUMBER.fullmatch, words)):
            line, separator = _COMMA_OUTSIDE_QUOTES.sub(lambda match: match[1] or ";", line), ";"
    cells = (cell.strip().strip("\"'").strip() for cell in line.split(separator))
    return [cell for cell in cells if cell]


def _text(data: bytes) -> str:
    encoding = next((name for mark, name in _ENCODINGS.items() if data.startswith(mark)), "utf-8")
    text = data.decode(encoding, "replace")  # only a heading or a comment can be in a code page
    if "\0" in text:
        raise InputError("it is not text in UTF-8, or in UTF-16 with a byte-order mark")
    return text


def _quoted(cell: str) -> str:
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "...")
