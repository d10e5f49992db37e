"""Tables as people save them: CSV, TSV and xlsx, with titles above the header and empty rows anywhere."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from attrs import frozen

from qnet.errors import ModelError, Problem, listing, suggest
from qnet.formats.files import FilePath, decode, display_name, read_bytes

LARGEST_TABLE = 300 * 2**20
# The header is looked for in this many rows.
_TOP_ROWS = 100
# The last is in no file, and so reads each line as one cell.
_DELIMITERS = ("\x1f", "\t", ";", ",", "|")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_GUESSED_ENCODING = "the file is not Unicode, and was read as Windows-1252; --encoding names another code page"


class Clock(NamedTuple):
    """A spreadsheet's time cell. One shown without seconds may have been typed as minutes and seconds."""

    seconds: float
    shows_seconds: bool


Cell = str | float | Clock


@frozen
class Table:
    name: str
    header: list[str]
    # Numbered as in an editor or a spreadsheet, and as long as the header. They can be read once.
    rows: Iterator[tuple[int, list[Cell]]]
    # None for a workbook.
    delimiter: str | None
    notes: list[str]

    def column_number(self, column: str) -> int:
        matches = [index for index, title in enumerate(self.header) if folded(title) == folded(column)]
        exact = [index for index in matches if self.header[index] == column.strip()]
        if not matches:
            raise _no_column(self.name, column, self.header)
        if len(exact or matches) > 1:
            places = listing(str(index + 1) for index in matches)
            raise ModelError(
                Problem(f"{self.name}: columns {places} are all named {column}", help="rename all but one")
            )
        return (exact or matches)[0]


def folded(text: str) -> str:
    return " ".join(
        (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u200b", "")).casefold().split()
    )


def text_of(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell.seconds if isinstance(cell, Clock) else cell:.15g}"


def open_table(path: FilePath, column: str | None, encoding: str | None, sheet: str | None) -> Table:
    """The table whose header holds this column; with None, a table of just one column."""
    name, data = display_name(path), read_bytes(path, LARGEST_TABLE)
    if data.startswith(_OLD_EXCEL):
        raise ModelError(
            Problem(f"{name} is an old or a password-protected Excel file", help="save it as .xlsx or .csv")
        )
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(name, data, column, sheet)
    text, guessed = decode(data, name, encoding)
    if not text.strip():
        raise ModelError(f"{name} is empty")
    tops = {
        delimiter: list(itertools.islice(_records(name, text, delimiter, strict=False), _TOP_ROWS))
        for delimiter in _DELIMITERS
    }
    found = {delimiter: header for delimiter, top in tops.items() if (header := _header(top, column))}
    if not found:
        widest = max((_header(top, None) or (0, []) for top in tops.values()), key=lambda header: _filled(header[1]))
        raise _no_column(name, column or "", widest[1], guessed)
    delimiter = max(found, key=lambda candidate: _filled(found[candidate][1]))
    notes = [_GUESSED_ENCODING] * guessed
    return _table(name, found[delimiter], _records(name, text, delimiter, strict=True), delimiter, notes, column)


def _records(name: str, text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[Cell]]]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(text if strict else text[:200_000], newline=None)
        ended = True

    reader: Any = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # Only a quote that never closes makes the reader ask for more than the last line.
            if ended and strict:
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise ModelError(
                Problem(f"{name}: a quote in row {line} is never closed", help="close it, or remove it")
            ) from None


def _from_workbook(name: str, data: bytes, column: str | None, sheet: str | None) -> Table:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 5 * LARGEST_TABLE:
            raise ModelError(f"{name} is too large once unpacked")
        with warnings.catch_warnings(action="ignore"):
            sheets = {
                page.title: page
                for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            }
    except ModelError:
        raise
    # A damaged workbook can fail in any of openpyxl's layers.
    except Exception:
        raise ModelError(
            Problem(f"{name} is not a readable xlsx workbook", help="save it again as .xlsx or .csv")
        ) from None
    chosen = [title for title in sheets if sheet is None or folded(title) == folded(sheet)]
    if not chosen:
        raise ModelError(Problem(f"{name} has no sheet named {sheet}", help=suggest(sheet or "", sheets, "sheets")))
    tops = {title: list(itertools.islice(_sheet_rows(name, sheets[title]), _TOP_ROWS)) for title in chosen}
    found = {title: header for title, top in tops.items() if (header := _header(top, column))}
    if not found:
        raise _no_column(
            name,
            column or "",
            [title for top in tops.values() for title in (_header(top, None) or (0, []))[1]],
        )
    if len(found) > 1:
        raise ModelError(
            Problem(f"{name}: the sheets {listing(found)} all have this column", help="choose one with --sheet")
        )
    ((title, header),) = found.items()
    return _table(name, header, _sheet_rows(name, sheets[title]), None, [], column)


def _sheet_rows(name: str, sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    # Some programs write a size that is too small, and rows beyond it would be lost.
    sheet.reset_dimensions()
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield number, [_cell(cell) for cell in row]
    except Exception:
        raise ModelError(
            Problem(f"{name}: the sheet {sheet.title} is damaged", help="save it again as .xlsx or .csv")
        ) from None


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return Clock(value.total_seconds(), "s" in cell.number_format.lower())
    return "" if value is None else float(value) if type(value) in (int, float) else str(value)


def _header(top: Sequence[tuple[int, list[Cell]]], column: str | None) -> tuple[int, list[str]] | None:
    """The fullest row that names the column, so that a title of the same words is passed over."""
    rows = [(number, [text_of(cell) for cell in row]) for number, row in top]
    if column is None:
        named = [(number, row) for number, row in rows if any(title[:1].isalpha() for title in row)]
    else:
        named = [(number, row) for number, row in rows if folded(column) in map(folded, row)]
    return max(named, key=lambda numbered: _filled(numbered[1]), default=None)


def _filled(row: Iterable[str]) -> int:
    return sum(map(bool, row))


def _table(
    name: str,
    header: tuple[int, list[str]],
    rows: Iterator[tuple[int, list[Cell]]],
    delimiter: str | None,
    notes: list[str],
    column: str | None,
) -> Table:
    start, titles = header
    if column is None and len(titles) > 1:
        raise ModelError(
            Problem(
                f"{name} has several columns",
                help=f"choose one with --column; {suggest('', filter(None, titles), 'columns')}",
            )
        )
    width = len(titles)

    def body() -> Iterator[tuple[int, list[Cell]]]:
        gaps: list[int] = []
        for number, row in itertools.dropwhile(lambda numbered: numbered[0] <= start, rows):
            if not any(cell.strip() if isinstance(cell, str) else True for cell in row):
                gaps.append(number)
                continue
            if gaps:
                # In a table of one column, an empty row between values is a blank cell.
                blank: list[Cell] = [""]
                yield from ((gap, blank) for gap in gaps if width == 1)
                gaps = []
            if len(row) > width and delimiter and any(map(text_of, row[width:])):
                help = f"put cells that hold a {delimiter!r} in quotes" + (
                    ", or write decimal points" if delimiter == "," else ""
                )
                raise ModelError(
                    Problem(f"{name}: row {number} has {len(row)} cells, but the header has {width}", help=help)
                )
            yield number, row if len(row) == width else (row + [""] * width)[:width]

    return Table(name, titles, body(), delimiter, notes)


def _no_column(name: str, column: str, header: Iterable[str], guessed: bool = False) -> ModelError:
    help = suggest(column, filter(None, header), "columns")
    return ModelError(
        Problem(
            f"{name} has no column named {column}" if column else f"{name} has no header",
            note=_GUESSED_ENCODING if guessed else "",
            help=help,
        )
    )
