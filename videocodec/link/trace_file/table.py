"""Text as rows of cells under a heading, however a spreadsheet or an editor has saved it."""

import codecs
import csv
import re
from typing import NamedTuple

from videocodec.errors import InputError
from videocodec.media.notices import Notify

_LONGEST_QUOTE = 40

# The marks of UTF-32 start with those of UTF-16.
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_QUOTED = re.compile(r'"[^"]*"')
# A hash starts a comment, unless it is in quotes or starts a spreadsheet's error.
_BEFORE_COMMENT = re.compile(r'("[^"]*"|[^#]|#(?=N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?))*+')
_NO_BREAK_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([\xa0\u202f\u2009]\d{3})+(?![\d.])")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # with any unit in brackets after it
_VALUE = re.compile(r"[-+]?\.?\d[-+\d.,:'\u2019 eETZ]*", re.ASCII)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg)\W*", re.IGNORECASE)
_STARTS_AS_VALUE = re.compile(r"[-+\u2212]?\.?\d|[-+]?(nan|inf|n/?a|null)\b|#", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    separator: str  # a space stands for any blanks

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


class Table(NamedTuple):
    heading: list[Row]  # every line of words before the first row
    comment: Row | None  # the last before the first row, which may be a heading too
    rows: list[Row]


def read_table(data: bytes, notify: Notify) -> Table:
    lines = [_split_comment(line) for line in re.split(r"\r*\n|\r", _text(data))]
    usual = _separator(next((text for text, _ in reversed(lines) if re.search(r"\d", text)), ""))
    rows = [row for n, (text, _) in enumerate(lines, 1) if (row := _row(n, text, usual)).cells]
    first = _first_with_values(rows)
    heading, rows = rows[:first], rows[first:]
    if heading and re.search(r"[\s,;|]\d[\d.,]*$", " " + heading[-1].cells[-1]):
        notify(f"line {heading[-1].line} is read as a heading, though it ends in a number")
    if (
        len(rows) > 1
        and _SUMMARY.fullmatch(label := rows[-1].cells[0])
        and label != rows[-2].cells[0]
    ):
        notify(f"line {rows.pop().line}, {quoted(label)}, is left out")
    before = enumerate(lines[: rows[0].line - 1], 1)
    comments = [row for n, (_, comment) in before if (row := _row(n, comment, usual)).cells]
    return Table(heading, comments[-1] if comments else None, rows)


def is_value(cell: str) -> bool:
    """Whether it is made of what numbers and times are made of."""
    return bool(_VALUE.fullmatch(cell))


def starts_as_value(cell: str) -> bool:
    """Also true of a damaged number, and of what programs write for a missing one."""
    return bool(_STARTS_AS_VALUE.match(cell))


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "...")


def _text(data: bytes) -> str:
    encoding = next((name for mark, name in _ENCODINGS.items() if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # a code page; digits, the no-break space and µ are alike in most
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if "\0" in text:
        raise InputError("it is not text in UTF-8, or in UTF-16 with a byte-order mark")
    return text.translate(_INVISIBLE)


def _split_comment(line: str) -> tuple[str, str]:
    before = _BEFORE_COMMENT.match(line) if "#" in line else None
    end = before.end() if before else len(line)
    return line[:end].rstrip().rstrip(",;| \t"), line[end:].lstrip("#").rstrip()


def _row(number: int, line: str, usual_separator: str) -> Row:
    if line.isdigit():
        return Row(number, [line], " ")
    line = _NO_BREAK_THOUSANDS.sub(lambda match: "".join(match[0].split()), line)
    is_usual = usual_separator != " " and usual_separator in _QUOTED.sub("", line)
    separator = usual_separator if is_usual else _separator(line)
    if separator == " ":
        cells = _WORD.findall(line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError(f"line {number} is too long") from None
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    if separator == "\t":  # tabs also indent, and line columns up
        cells = [cell for cell in cells if cell]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, separator)


def _separator(line: str) -> str:
    """A comma separates only where nothing else does; otherwise it is part of a number."""
    bare = _QUOTED.sub("0", line).strip()
    if separator := next((mark for mark in ";|\t" if mark in bare), None):
        return separator
    words = bare.split()
    within_numbers = len(words) > 1 and all(re.fullmatch(r"[-+]?[\d.,]*\d", word) for word in words)
    return "," if "," in bare and not within_numbers else " "


def _first_with_values(rows: list[Row]) -> int:
    """A row of values starts with one, or has one where the last row has."""
    if not rows:
        raise InputError("the trace is empty")
    last = rows[-1].cells
    columns = [column for column, cell in enumerate(last) if is_value(cell)]
    for index, row in enumerate(rows):
        is_like_last = len(row.cells) == len(last) and any(is_value(row.cells[c]) for c in columns)
        if is_like_last or starts_as_value(next(filter(None, row.cells))):
            return index
        if columns and all(is_value(row.cell(column)) for column in columns):
            return index
    raise rows[0].fault(f"{quoted(rows[0].cells[0])} is not a number, and none follows")
