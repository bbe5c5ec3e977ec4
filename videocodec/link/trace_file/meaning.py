"""Turns a table's columns into a link's capacity, and says what had to be assumed."""

import itertools
import re
import statistics

from videocodec.link.trace import Trace
from videocodec.link.trace_file import values
from videocodec.link.trace_file.columns import Column, find_columns
from videocodec.link.trace_file.table import Row, quoted, read_table
from videocodec.link.trace_file.titles import MS_PER_SECOND
from videocodec.media.notices import Notify
from videocodec.units import format_rate

_MEGABIT = 10**6
# Times counted from 1970 show their unit by their size: the least time, and the unit in ms.
_EPOCH_UNITS = {1e17: 1e-6, 1e14: 1e-3, 1e11: 1.0}
# Beyond these, the unit that was assumed is probably not the one that was meant.
_UNLIKELY_RATE = 200 * _MEGABIT
_UNLIKELY_STEP_MS = 100 * MS_PER_SECOND
_ROWS_THAT_SHOW_A_COUNTER = 4
_NAME_THE_UNITS = "a heading such as time_ms,kbps can name other units"


def parse_trace(data: bytes, notify: Notify = lambda _: None) -> Trace:
    """Unless a heading says otherwise, one column is Mahimahi's, and two are seconds and Mb/s."""
    table = read_table(data, notify)
    rows = table.rows
    time, capacity = find_columns(table)
    if capacity is None:
        assert time is not None
        return _opportunities(rows, time, notify)
    if time is None:
        notify(f"{quoted(capacity.title.text)} has no times; each line is read as a second")
        edges = [float(MS_PER_SECOND * second) for second in range(len(rows) + 1)]
    else:
        _check_is_not_one_number(rows)
        edges = _edges(rows, time, notify)
    read = _amounts if capacity.title.is_amount else _rates
    return read(rows, capacity, edges, notify)


def _opportunities(rows: list[Row], column: Column, notify: Notify) -> Trace:
    unit_ms = column.title.milliseconds or 1
    times = values.numbers(rows, column.place, unit_ms <= 1, notify)
    for row, time in zip(rows, times, strict=True):
        if unit_ms == 1 and not time.is_integer():
            raise row.fault(
                f"{quoted(row.cell(column.place))} is not a whole number of milliseconds"
            )
    _check_order(rows, column, times)
    is_since_1970 = times[0] * unit_ms >= min(_EPOCH_UNITS)
    origin = times[0] if is_since_1970 else 0
    return Trace.from_opportunities([round((time - origin) * unit_ms, 3) for time in times])


def _edges(rows: list[Row], column: Column, notify: Notify) -> list[float]:
    """The millisecond at which each row starts, and then that at which the last one ends."""
    unit_ms = column.title.milliseconds
    if values.is_clock(rows[0].cell(column.place)):
        times, unit_ms = values.clock_seconds(rows, column.place), MS_PER_SECOND
    else:
        times = values.numbers(rows, column.place, unit_ms is not None and unit_ms <= 1, notify)
    are_durations = column.title.says("duration") and not column.title.says(r"\btime")
    if are_durations:
        times = list(itertools.accumulate(times, initial=0.0))
    else:
        _check_order(rows, column, times)
    unit_ms = unit_ms or _unit_by_size(times, notify)
    edges = [round((time - times[0]) * unit_ms, 3) for time in times]
    if len(edges) > 1 and not edges[-1]:
        raise rows[-1].fault("no time has passed since the first line")
    if are_durations:
        return edges
    before = max((edge for edge in edges if edge < edges[-1]), default=-MS_PER_SECOND)
    return [*edges, 2 * edges[-1] - before]


def _unit_by_size(times: list[float], notify: Notify) -> float:
    for least, unit_ms in _EPOCH_UNITS.items():
        if times[0] >= least:
            return unit_ms
    step = statistics.median([b - a for a, b in itertools.pairwise(times)] or [0])
    if step * MS_PER_SECOND >= _UNLIKELY_STEP_MS:
        notify(f"its lines are read as {step:g} seconds apart; {_NAME_THE_UNITS}")
    return MS_PER_SECOND


def _rates(rows: list[Row], column: Column, edges: list[float], notify: Notify) -> Trace:
    unit = column.title.bits or _MEGABIT
    rates = values.numbers(rows, column.place, unit < _MEGABIT, notify)
    spans = zip(itertools.pairwise(edges), rates, strict=True)
    trace = _carrying(
        [(end - start) * rate * unit / MS_PER_SECOND for (start, end), rate in spans], edges
    )
    if column.title.bits is None and trace.mean_rate() >= _UNLIKELY_RATE:
        mean = format_rate(trace.mean_rate())
        notify(f"its mean is read as {mean}; {_NAME_THE_UNITS}")
    return trace


def _amounts(rows: list[Row], column: Column, edges: list[float], notify: Notify) -> Trace:
    unit, name = column.title.bits or 1, quoted(column.title.text)
    amounts = values.numbers(rows, column.place, unit < _MEGABIT, notify)
    gains = [after - before for before, after in itertools.pairwise(amounts)]
    only_grows = bool(gains) and min(gains) >= 0 and 2 * gains.count(0) < len(gains)
    is_named_total = column.title.says("total|cumul|counter")
    if only_grows and (is_named_total or len(rows) >= _ROWS_THAT_SHOW_A_COUNTER):
        notify(f"{name} only grows, so it is read as a running total")
        return _carrying([gain * unit for gain in gains], edges[:-1])
    notify(f"{name} is read as what the link carries from each line's time to the next")
    return _carrying([amount * unit for amount in amounts], edges)


def _carrying(bits: list[float], edges: list[float]) -> Trace:
    """A link that carries so many bits between each edge and the next."""
    totals = itertools.accumulate(count / 8 for count in bits)
    return Trace(zip(edges[1:], totals, strict=True), edges[-1])


def _check_order(rows: list[Row], column: Column, times: list[float]) -> None:
    for (before, row), (earlier, later) in zip(
        itertools.pairwise(rows), itertools.pairwise(times), strict=True
    ):
        if later < earlier:
            cells = (each.cell(column.place) for each in (before, row))
            raise row.fault("time goes back, from {:.40} to {:.40}".format(*cells))


def _check_is_not_one_number(rows: list[Row]) -> None:
    """Milliseconds written as 1,005 or 1 005 look like two columns, but for their zeros."""
    if all(len(row.cells) == 2 and re.fullmatch(r"\d{3}", row.cells[1]) for row in rows):
        for row in rows:
            if row.cells[1].startswith("0"):
                written = quoted(row.separator.join(row.cells))
                raise row.fault(f"{written} could be one number; write it without a separator")
