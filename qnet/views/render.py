"""Any of qnet's objects in any output format."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from qnet.errors import Problem, UsageError, suggest
from qnet.solvers.result import Result
from qnet.solvers.verdict import Verdict, Verdicts
from qnet.studies import records
from qnet.studies.compare import Comparison
from qnet.studies.explain import Explanation
from qnet.studies.fitting import Fits
from qnet.studies.fleet import FleetStudy
from qnet.studies.sweep import Sweep
from qnet.views import markup, planning, results, terminal, verdicts
from qnet.views.document import Document, Table, plain

FORMATS = ("table", "json", "csv", "markdown", "latex", "html")


class Page(NamedTuple):
    """A document that comes with its own data for JSON."""

    document: Document
    data: Any
    # For CSV; by default the rows of the document's tables.
    rows: list[records.Row] | None = None


def render(thing: Any, format: str = "table", *, width: int = terminal.WIDTH) -> str:
    """A result, sweep, comparison, verdicts, explanation, fleet study or fits as text in one of the formats."""
    match format:
        case "table":
            return terminal.write(document_of(thing), width)
        case "json":
            return json.dumps(data_of(thing), indent=2, allow_nan=False) + "\n"
        case "csv":
            return _csv(rows_of(thing))
        case "markdown":
            return markup.markdown(document_of(thing))
        case "latex":
            return markup.latex(document_of(thing))
        case "html":
            return markup.hypertext(document_of(thing))
    raise UsageError(Problem(f"there is no format {format}", help=suggest(str(format), FORMATS, "formats")))


def document_of(thing: Any) -> Document:
    match thing:
        case Page():
            return thing.document
        case Result():
            return results.result_document(thing)
        case Sweep():
            return results.sweep_document(thing)
        case Comparison():
            return results.comparison_document(thing)
        case Verdict():
            return verdicts.verdicts_document([thing])
        case Verdicts():
            return verdicts.verdicts_document(thing.values())
        case Explanation():
            return verdicts.explanation_document(thing)
        case FleetStudy():
            return planning.fleet_document(thing)
        case Fits():
            return planning.fits_document(thing)
        case list():
            return [block for item in thing for block in document_of(item)]
    raise UsageError(f"cannot render a {type(thing).__name__}")


def data_of(thing: Any) -> Any:
    if isinstance(thing, list):
        return [data_of(item) for item in thing]
    return thing.data if isinstance(thing, Page) else thing.to_list() if isinstance(thing, Sweep) else thing.to_dict()


def rows_of(thing: Any) -> list[records.Row]:
    match thing:
        case Result():
            return records.rows_of([thing])
        case Sweep():
            return records.rows_of(thing)
        case Comparison() | FleetStudy() | Fits():
            return thing._rows()
        case Page(rows=list(rows)):
            return rows
        case list():
            return [row for item in thing for row in rows_of(item)]
    tables = (block for block in document_of(thing) if isinstance(block, Table))
    return [dict(zip(table.columns, map(plain, row), strict=True)) for table in tables for row in table.rows]


def _csv(rows: Sequence[records.Row]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(column) for column in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([map(_inert, line) for line in lines])
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
