"""One column of measured times from a table, filtered and grouped by other columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from attrs import define, field

from qnet.errors import ModelError, Problem, suggest
from qnet.formats.cells import CellReader
from qnet.formats.files import FilePath, display_name
from qnet.formats.tables import Cell, folded, open_table, text_of

_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|summe|gesamt)s?:?", re.IGNORECASE)
_MOST_GROUPS = 200
# The rows whose other columns are searched for signs of the decimal mark.
_ROWS_OF_EVIDENCE = 200


@define
class Measurements:
    name: str
    unit: str | None = None
    group: str | None = None
    values: list[float] = field(factory=list)
    rows: list[int] = field(factory=list)
    left_out: dict[str, list[int]] = field(factory=dict)
    notes: list[str] = field(factory=list)

    def add(self, row: int, value: float) -> None:
        self.rows.append(row)
        self.values.append(value)

    def leave_out(self, row: int, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(row)


def title_of(name: str, group: str | None) -> str:
    return name if group is None else f"{name} for {group}"


def read_measurements(
    path: FilePath,
    column: str | None,
    where: Mapping[str, Sequence[str]],
    by: str | None,
    *,
    unit: str | None = None,
    decimal: str | None = None,
    clock: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Measurements]:
    """One for each value of the column `by`. A row is kept if each `where` column has one of its values."""
    name = display_name(path)
    table = open_table(path, column, encoding, sheet)
    at = table.column_number(column) if column else 0
    filters = [
        (table.column_number(key), key, {_comparable(value) for value in values}) for key, values in where.items()
    ]
    grouping = None if by is None else table.column_number(by)
    seen: dict[str, dict[str, None]] = {key: {} for key in where}
    cells: list[tuple[int, Cell]] = []
    others: list[Cell] = []
    # For each row kept: its group, and whether it only sums up the rows above.
    labels: list[tuple[str | None, bool]] = []
    for number, row in table.rows:
        cells.append((number, row[at]))
        others += row if len(cells) <= _ROWS_OF_EVIDENCE else ()
        for index, key, _ in filters:
            if len(seen[key]) < 1000:
                seen[key][text_of(row[index])] = None
        wanted = all(_comparable(row[index]) in values for index, _, values in filters)
        group = "" if grouping is None else text_of(row[grouping]) or "(blank)"
        labels.append(
            (
                group if wanted else None,
                at > 0 and isinstance(row[0], str) and bool(_SUMMARY.fullmatch(row[0].strip())),
            )
        )
    # The whole column decides how its numbers are written, whichever rows are wanted.
    reader = CellReader(name, table.header[at], cells, others, table.delimiter, unit, decimal, clock)
    groups: dict[str, Measurements] = {}
    for (number, cell), (label, is_summary) in zip(cells, labels, strict=True):
        if label is None or (is_summary and grouping is not None):
            continue
        key = folded(label)
        if key not in groups:
            groups[key] = Measurements(
                table.header[at],
                reader.unit,
                label or None,
                notes=[*table.notes, *reader.notes, *_near_misses(where, seen)],
            )
        value = "a summary row" if is_summary else reader.value(cell)
        if isinstance(value, str):
            groups[key].leave_out(number, value)
        else:
            groups[key].add(number, value)
    if len(groups) > _MOST_GROUPS:
        raise ModelError(
            Problem(
                f"{name}: {by} has {len(groups):,} different values",
                help=f"group by a column with at most {_MOST_GROUPS}",
            )
        )
    if not groups:
        raise _nothing_found(name, where, seen)
    return [groups[key] for key in sorted(groups)]


def _comparable(cell: Cell) -> str | float:
    """So that 7, 7.0 and " 7" are one value, and so are "East" and "EAST"."""
    text = folded(text_of(cell))
    return (
        float(text.replace(",", "."))
        if text[:1].isdigit() and re.fullmatch(r"[0-9]{1,15}([.,][0-9]*)?", text)
        else text
    )


def _near_misses(where: Mapping[str, Sequence[str]], seen: Mapping[str, Mapping[str, None]]) -> Iterator[str]:
    """Values that differ from a wanted one only in punctuation are often the same machine."""

    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, folded(text)))

    for key, values in where.items():
        taken, alike = set(map(_comparable, values)), set(map(letters, values))
        for text in seen[key]:
            if letters(text) in alike and isinstance(_comparable(text), str) and _comparable(text) not in taken:
                yield f"rows with {key} = {text} were not taken; another --where adds them"


def _nothing_found(name: str, where: Mapping[str, Sequence[str]], seen: Mapping[str, Mapping[str, None]]) -> ModelError:
    for key, values in where.items():
        if seen[key] and not {_comparable(value) for value in values} & set(map(_comparable, seen[key])):
            return ModelError(
                Problem(
                    f"{name}: no row has {key} = {values[0]}",
                    help=suggest(values[0], sorted(filter(None, seen[key])), "values"),
                )
            )
    return ModelError(
        f"{name}: no row meets all the conditions" if any(seen.values()) else f"{name} has no rows below its header"
    )
