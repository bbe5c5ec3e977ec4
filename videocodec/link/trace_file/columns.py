"""Finds the column of times and the column of data in a table."""

import re
from typing import NamedTuple

from videocodec.link.trace_file.table import Row, Table, is_value, quoted, starts_as_value
from videocodec.link.trace_file.titles import RATE_NAME, Title, read_title

_TIME_NAME = r"time|\b(t|ts|secs?|seconds?|start|elapsed|duration)\b"
_WORDS_IN_A_NAME = 2  # more may be a sentence about the trace
_LABEL = re.compile(r"\d+[-./]\d+[-./]\d{4}|\d{4}[-/]\d+[-/]\d+|\dG.*")  # a date, or such as 4G


class Column(NamedTuple):
    place: int
    title: Title


class Columns(NamedTuple):
    """One of the two may be missing."""

    time: Column | None
    data: Column | None


def find_columns(table: Table) -> Columns:
    rows = table.rows
    titles = _titles(table)
    _check_lengths(rows, len(titles))
    places = _places_of_values(rows)
    if len(places) == 1 and table.heading:
        _check_nothing_is_missing(table.heading[-1], rows[0])
    if not titles:  # a heading that is not a title for each column may still name the units
        shared = read_title(" ".join(table.heading[-1].cells) if table.heading else "")
        return _by_order(rows[0], [Column(place, shared) for place in places])
    columns = [Column(place, read_title(titles[place])) for place in places]
    data = _data_column(rows[0], columns) if len(columns) > 1 else None
    if data is None:
        found = _by_order(rows[0], columns)
        if found.data and not found.data.title.is_about_data:
            _check_could_be_rate(rows[0], found.data.title)
        return found
    others = [column for column in columns if not column.title.is_about_data]
    time = _time_column(others)
    if time and not time.title.says(_TIME_NAME) and _holds_labels(rows, time.place):
        return Columns(None, data)
    return Columns(time, data) if time else _by_order(rows[0], columns)


def _holds_labels(rows: list[Row], place: int) -> bool:
    """A column of faulty values does not, so that they are reported."""
    cells = [cell for row in rows if (cell := row.cell(place)) and not _LABEL.fullmatch(cell)]
    return not any(map(is_value, cells)) and not (cells and all(map(starts_as_value, cells)))


def _places_of_values(rows: list[Row]) -> list[int]:
    every = range(max(len(row.cells) for row in rows))
    places = [place for place in every if not _holds_labels(rows, place)]
    if len(places) > 1:
        return places
    # Before one column is taken for the whole trace, the others must be plain words before it.
    unsure = [p for p in every if p == every[-1] or re.search(r"\d", rows[0].cell(p))]
    return sorted({*places, *unsure})


def _titles(table: Table) -> list[str]:
    """One for each column, or none. Units may have a line of their own, under the names."""
    first = table.rows[0]
    widest = max(len(row.cells) for row in table.rows)

    def fits(row: Row) -> bool:
        has_spare = widest > 1 and len(row.cells) > widest and first.separator != " "
        return len(row.cells) == widest or (has_spare and row.separator == first.separator)

    if table.heading and fits(last := table.heading[-1]):
        above = table.heading[-2] if len(table.heading) > 1 else None
        has_names = any(Title(cell).says(f"{_TIME_NAME}|{RATE_NAME}") for cell in last.cells)
        if above and not has_names and len(above.cells) == len(last.cells):
            return [" ".join(pair).strip() for pair in zip(above.cells, last.cells, strict=True)]
        return last.cells
    if not table.heading and table.comment and fits(table.comment):
        return table.comment.cells
    return []


def _check_lengths(rows: list[Row], titles: int) -> None:
    """Under titles, a row may leave its last cells empty."""
    first = rows[0]
    for row in rows:
        may_be_short = titles > 2 and row.separator in ",;|"
        if len(row.cells) != len(first.cells) and not may_be_short:
            count = "1 value" if len(row.cells) == 1 else f"{len(row.cells)} values"
            raise row.fault(f"{count}, but line {first.line} has {len(first.cells)}")


def _check_nothing_is_missing(heading: Row, first: Row) -> None:
    """Times whose rates have gone would pass for Mahimahi's."""
    titles = [read_title(cell) for cell in heading.cells]
    if heading.separator != " " and any(title.bits for title in titles[len(first.cells) :]):
        raise first.fault("a value is missing")


def _data_column(first: Row, columns: list[Column]) -> Column | None:
    """A rate with its unit comes before one without, and that before an amount."""

    def rank(column: Column) -> tuple[bool, bool]:
        return column.title.is_rate, column.title.bits is not None

    named = [column for column in columns if column.title.is_about_data]
    best = [column for column in named if rank(column) == max(map(rank, named))]
    if len(best) > 1:
        names = " or ".join(quoted(column.title.text) for column in best[:2])
        raise first.fault(f"the capacity could be {names}; keep only one of them")
    return best[0] if best else None


def _time_column(columns: list[Column]) -> Column | None:
    named = [column for column in columns if column.title.says(_TIME_NAME)]
    named.sort(key=lambda column: column.title.says("duration"))
    return named[0] if named else columns[0] if len(columns) == 1 else None


def _by_order(first: Row, columns: list[Column]) -> Columns:
    if len(columns) > 2:
        raise first.fault(
            f"{len(columns)} values; a trace has milliseconds, or seconds and Mb/s, "
            "or a heading such as time_ms,kbps that picks two columns"
        )
    if len(columns) == 2:
        return Columns(*columns)
    title = columns[0].title
    is_name = title.bits is not None or len(title.text.split()) <= _WORDS_IN_A_NAME
    names_time = title.milliseconds or title.says(r"\btime")
    if title.is_about_data and is_name and not names_time:
        return Columns(None, columns[0])
    return Columns(columns[0], None)


def _check_could_be_rate(first: Row, title: Title) -> None:
    if title.milliseconds or title.says(r"packets|pkts|frames|\bpps|rtt|delay|latency|loss|%"):
        raise first.fault(f"{quoted(title.text)} is neither a rate nor a number of bytes")
