"""Results as flat rows, one for each point, for CSV and for pandas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qnet.errors import Problem, UsageError
from qnet.solvers.result import Intervals, Result, measures_of
from qnet.studies.runner import Failure, Outcome

Row = dict[str, Any]


def rows_of(outcomes: Sequence[Outcome]) -> list[Row]:
    """The params, the solver, and a column for each metric that some point determines. All rows have the same keys."""
    rows = [_row(outcome) for outcome in outcomes]
    columns = dict.fromkeys(key for row in rows for key, value in row.items() if value is not None and key != "error")
    return [{key: row.get(key) for key in (*columns, "error")} for row in rows]


def beside_params(params: Mapping[str, Any], row: Row) -> Row:
    """A param that is named like another column becomes `param.NAME`."""
    return {f"param.{name}" if name in row else name: value for name, value in params.items()} | row


def frame(rows: list[Row]) -> Any:
    try:
        import pandas
    except ImportError:
        raise UsageError(Problem("to_frame needs pandas", help="run pip install pandas")) from None
    return pandas.DataFrame(rows)


def _row(outcome: Outcome) -> Row:
    if isinstance(outcome, Failure):
        return beside_params(outcome.params, {"solver": outcome.solver, "exact": False, "error": outcome.error})
    row: Row = {"solver": outcome.solver, "exact": outcome.exact, "error": None}
    widths = dict(_numbers(outcome.intervals)) if outcome.intervals else {}
    for metric, value in _numbers(outcome):
        row |= {metric: value, f"{metric}.half_width": widths.get(metric)}
    return beside_params(outcome.params, row)


def _numbers(result: Result | Intervals) -> Iterator[tuple[str, float | None]]:
    parts: list[tuple[str, object]] = list(result.classes.items())
    for name, station in result.stations.items():
        parts.append((name, station))
        if len(result.classes) > 1:
            parts += ((f"{name}.{job_class}", part) for job_class, part in station.classes.items())
    for name, part in parts:
        yield from ((f"{name}.{measure}", getattr(part, measure)) for measure in measures_of(type(part)))
