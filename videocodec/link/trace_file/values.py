"""A column's numbers, whichever marks they have for decimals and thousands, and its clock times."""

import datetime
import itertools
import re
from collections.abc import Iterable

from videocodec.link.trace_file.table import Row, quoted
from videocodec.media.notices import Notify

_LARGEST_NUMBER = 1e19  # room for nanoseconds since 1970
_SECONDS_PER_DAY = 24 * 3600

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d([.,]\d{1,9})?)", re.ASCII)


def numbers(rows: list[Row], place: int, is_fine: bool, notify: Notify) -> list[float]:
    """`is_fine` says that the unit is so small that values in the thousands are usual."""
    doubtful = next((row for row in rows if _EITHER_WAY.fullmatch(row.cell(place))), None)
    mark = _decimal_mark(rows, place, doubtful, is_fine, notify) if doubtful else "."
    return [_number(row, row.cell(place), mark) for row in rows]


def is_clock(cell: str) -> bool:
    return ":" in cell


def clock_seconds(rows: list[Row], place: int) -> list[float]:
    """From `12:00:01.5`, which may pass midnight, or from a date and time as in ISO 8601."""
    times = [_seconds(row, row.cell(place)) for row in rows]
    if not _CLOCK.fullmatch(rows[0].cell(place)):
        return times
    midnights = (now < before - _SECONDS_PER_DAY / 2 for before, now in itertools.pairwise(times))
    days = itertools.accumulate(midnights, initial=0)
    return [time + day * _SECONDS_PER_DAY for time, day in zip(times, days, strict=True)]


def _decimal_mark(rows: list[Row], place: int, doubtful: Row, is_fine: bool, notify: Notify) -> str:
    """Is 1.500 more than a thousand? Other numbers may tell, those of its own column first."""
    own = [row.cell(place) for row in rows]
    for cells in own, (cell for row in rows for cell in row.cells):
        if len(marks := _marks_shown(cells)) == 1:
            return marks.pop()
    cell = doubtful.cell(place)
    whole, fraction = re.sub("[.,]", "", cell), cell.replace(",", ".")
    has_bare_integers = any(map(str.isdigit, own))
    padded = (each for each in own if _EITHER_WAY.fullmatch(each) and each.endswith("0"))
    if is_fine and has_bare_integers and any(padded):  # decimals would be padded all, or none
        notify(f"line {doubtful.line}: {cell!r} is read as {whole}")
        return "," if "." in cell else "."
    if is_fine or any("," in each for each in own):
        fraction = fraction.rstrip("0").rstrip(".") if fraction.endswith("0") else fraction + "0"
        raise doubtful.fault(f"{cell!r} could be {whole} or {fraction}; write it as one of those")
    if doubtful.separator in ";\t" or has_bare_integers:
        notify(f"line {doubtful.line}: {cell!r} is read as {float(fraction):g}, not as {whole}")
    return "."


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The marks that these numbers show to be decimal ones."""
    marks = set()
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            marks.add(grouped[3][0] if grouped[3] else _OTHER_MARK.get(grouped[1], ""))
        elif _PLAIN.fullmatch(cell):
            marks.update(mark for mark in _OTHER_MARK if mark in cell)
    return marks - {""}


def _number(row: Row, cell: str, decimal_mark: str) -> float:
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (grouped[1] == decimal_mark and _EITHER_WAY.fullmatch(cell)):
        digits = cell.replace(grouped[1], "")
    elif _PLAIN.fullmatch(cell):
        digits = cell
    else:
        raise row.fault(f"{quoted(cell)} is not a number" if cell else "a value is missing")
    number = float(digits.replace(",", "."))
    if not 0 <= number <= _LARGEST_NUMBER:
        raise row.fault(f"{quoted(cell)} is {'negative' if number < 0 else 'too large'}")
    return number


def _seconds(row: Row, cell: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    try:
        moment = datetime.datetime.fromisoformat(cell)
    except ValueError:
        examples = "12:00:01.5 or 2024-03-09 12:00:01"
        raise row.fault(f"{quoted(cell)} is not a time such as {examples}") from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
