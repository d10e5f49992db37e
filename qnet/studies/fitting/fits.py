"""Ranking the fitted families, and saying what was left out."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from qnet.display import Displayed, view
from qnet.errors import ModelError, Problem, UsageError, listing
from qnet.formats.measurements import Measurements, title_of
from qnet.model.distributions import Deterministic, Distribution, Empirical
from qnet.model.distributions.base import Floats
from qnet.model.units import SECONDS
from qnet.model.values import Choice, Real, Reals, given, keys_of
from qnet.solvers.options import clean
from qnet.solvers.result import FORMAT
from qnet.studies import records
from qnet.studies.fitting.likelihood import candidates, law_of

_FEWEST_VALUES, _ENOUGH_VALUES = 3, 30
# A fit is good within this distance, or within the second over √n, which chance rarely passes.
_CLOSE_ENOUGH, _BY_CHANCE = 0.03, 1.2
_EMPIRICAL_VALUES = 20
# What a float cannot square is no measurement.
_LEAST, _MOST = 1e-50, 1e50


@frozen
class Fit:
    distribution: Distribution
    # The entry for a .qn file.
    line: str
    # Akaike's criterion; lower is better. None for constant data.
    aic: float | None
    # The Kolmogorov-Smirnov distance.
    ks: float
    good: bool

    def to_dict(self) -> dict[str, Any]:
        time = self.distribution
        figures = {"mean": time.mean, "cv": time.cv, "aic": self.aic, "ks": self.ks, "good": self.good}
        return {"distribution": time._keyword, "parameters": given(time), **figures, "line": self.line}


@frozen(eq=False)
class Fits(Displayed):
    """`count`, `mean` and `cv` describe the values kept. Rows count from 1."""

    count: int
    dropped: int
    mean: float
    cv: float
    # The best first.
    fits: tuple[Fit, ...]
    # The best fit's entry, or the data's own as `empirical` if no family fits well.
    line: str
    # The rows left out, by the reason.
    dropped_rows: Mapping[str, Sequence[int]] = field(repr=False)
    # Row and value of each wild outlier, whether it was kept or not.
    outliers: tuple[tuple[int, float], ...]
    unit: str | None
    # What the values are, such as the column's name, and their group if there are several.
    name: str
    group: str | None
    notes: tuple[str, ...]
    _values: Floats = field(repr=False)

    @property
    def best(self) -> Fit:
        return self.fits[0]

    def to_dict(self) -> dict[str, Any]:
        return {
            **{"format": FORMAT, "name": self.name, "group": self.group, "unit": self.unit},
            **{"count": self.count, "dropped": self.dropped, "mean": self.mean, "cv": self.cv},
            "fits": [entry.to_dict() for entry in self.fits],
            "line": self.line,
            "dropped_rows": {reason: list(rows) for reason, rows in self.dropped_rows.items()},
            "outliers": [{"row": row, "value": value} for row, value in self.outliers],
            "notes": list(self.notes),
        }

    def plot(self, ax: Any = None) -> Any:
        """A histogram and a Q-Q plot of the leading fits. Returns the axes of the first; `ax` may be a pair."""
        return view("planning_plots").plot_fits(self, ax)

    def _rows(self) -> list[records.Row]:
        head = {"group": self.group} if self.group is not None else {}
        return [
            head | {key: value for key, value in entry.to_dict().items() if key != "parameters"} for entry in self.fits
        ]


def fit(samples: Iterable[Any], unit: str | None = None, *, drop_outliers: bool = False) -> Fits:
    """Fit the language's distributions to measured times, and rank them by AIC.

    Missing, zero, negative and non-numeric samples are left out and reported. Wild outliers are only pointed out,
    unless `drop_outliers` is set. `unit` is written into the line for the .qn file.
    """
    if isinstance(samples, str | bytes | Mapping) or not isinstance(samples, Iterable):
        raise UsageError(Problem("fit takes a list of numbers", help="to read a table, use the command qnet fit"))
    measured = Measurements("samples", unit=None if unit is None else clean(Choice(tuple(SECONDS)), unit, "unit"))
    for row, sample in enumerate(samples, 1):
        numeric = isinstance(sample, numbers.Number) and not isinstance(sample, bool | complex)
        if numeric and not math.isnan(value := float(sample)):
            measured.add(row, value)
        else:
            measured.leave_out(row, "blank" if numeric or sample is None else "not a number")
    return fit_measurements(measured, drop_outliers)


def fit_measurements(measured: Measurements, drop_outliers: bool) -> Fits:
    values, rows = np.array(measured.values), np.array(measured.rows, np.int64)
    dropped = dict(measured.left_out)

    def leave_out(reason: str, flags: Any) -> None:
        nonlocal values, rows
        if flags.any():
            dropped[reason] = rows[flags].tolist()
            values, rows = values[~flags], rows[~flags]

    leave_out("zero", values == 0)
    leave_out("negative", values < 0)
    leave_out("out of range", (values < _LEAST) | (values > _MOST))
    if len(values) < _FEWEST_VALUES:
        where = title_of(measured.name, measured.group)
        note = "; ".join(_left_out(dropped))
        raise ModelError(
            Problem(
                f"{where} has {len(values)} usable values, and a fit needs at least {_FEWEST_VALUES}",
                note=note,
            )
        )
    wild = _wild(values)
    outliers = tuple(zip(rows[wild].tolist(), values[wild].tolist(), strict=True))
    leave_out("outlier", wild & drop_outliers)
    ordered = np.sort(values)
    fits = _ranked(ordered, measured.unit)
    notes = [*measured.notes, *_left_out(dropped)]
    if outliers and not drop_outliers:
        shown = listing(f"{value:g} (row {row})" for row, value in sorted(outliers, key=lambda pair: -pair[1]))
        notes.append(
            f"wild outliers, which were kept: {shown}; without them the mean is {values[~wild].mean():.6g}; "
            "--drop-outliers removes them"
        )
    good = next((entry for entry in fits if entry.good), None)
    if good is None:
        notes.append(
            "no distribution fits well; use the data themselves, as below, "
            "or split them by machine or shift with --by or --where"
        )
    elif good is not fits[0]:
        notes.append(
            f"{fits[0].distribution._keyword} has the lowest AIC but strays too far from the data; "
            f"{good.distribution._keyword} does not"
        )
    if len(values) < _ENOUGH_VALUES:
        notes.append(f"{len(values)} values are too few to tell the families apart")
    mean = float(ordered.mean())
    return Fits(
        count=len(values),
        dropped=sum(map(len, dropped.values())),
        mean=mean,
        cv=0.0 if ordered[0] == ordered[-1] else float(ordered.std(ddof=1)) / mean,
        fits=tuple(fits),
        line=good.line if good else _line(_empirical(ordered), measured.unit),
        dropped_rows=dropped,
        outliers=outliers,
        unit=measured.unit,
        name=measured.name,
        group=measured.group,
        notes=tuple(notes),
        values=ordered,
    )


def _ranked(ordered: Floats, unit: str | None) -> list[Fit]:
    if ordered[-1] - ordered[0] <= 1e-6 * ordered[0]:
        constant = Deterministic(float(np.median(ordered)))
        return [Fit(constant, _line(constant, unit), None, 0.0, True)]
    distinct, counts = np.unique(ordered, return_counts=True)
    reached = np.cumsum(counts) / len(ordered)
    before = reached - counts / len(ordered)
    # Times rounded to whole seconds climb in steps, which is no fault of the fit.
    rounding = np.diff(distinct).min() / 2 if len(distinct) >= 8 else 0.0
    fits = []
    for time, parameters in candidates(ordered):
        law = law_of(time)
        with np.errstate(all="ignore"):
            log_likelihood, chances = float(counts @ law.logpdf(distinct)), law.cdf(distinct)
            distance = max(
                (reached - law.cdf(distinct + rounding)).max(), (law.cdf(distinct - rounding) - before).max()
            )
        if math.isfinite(log_likelihood):
            ks = float(max((reached - chances).max(), (chances - before).max()))
            good = bool(distance <= max(_CLOSE_ENOUGH, _BY_CHANCE / math.sqrt(len(ordered))))
            fits.append(Fit(time, _line(time, unit), 2 * parameters - 2 * log_likelihood, ks, good))
    return sorted(fits, key=lambda entry: entry.aic or 0)


def _wild(values: Floats) -> Any:
    """Far beyond Tukey's outer fences on a logarithmic scale, where skewed times are near symmetric."""
    logs = np.log(values)
    lower, middle, upper = np.quantile(logs, [0.25, 0.5, 0.75])
    spread = upper - lower
    # Exponential-like times come close to zero as a matter of course.
    too_short = (logs < min(lower - 3 * spread, middle - math.log(10))) & (spread < 0.5)
    return too_short | (logs > max(upper + 3 * spread, middle + math.log(4)))


def _empirical(ordered: Floats) -> Empirical:
    """The means of equal slices, with the last halved again and again so that the tail keeps its spread."""
    ends = np.concatenate((np.linspace(0, 1, _EMPIRICAL_VALUES + 1), 1 - 2.0 ** -np.arange(1, 6) / _EMPIRICAL_VALUES))
    slices = np.split(ordered, np.unique(np.round(ends * len(ordered)).astype(int))[1:-1])
    return Empirical([float(part.mean()) for part in slices], weights=[len(part) for part in slices])


def _line(time: Distribution, unit: str | None) -> str:
    arguments = []
    for name, value in given(time).items():
        kind = keys_of(type(time))[name].kind
        each = kind.each if isinstance(kind, Reals) else kind
        measure = each.measure if unit and isinstance(each, Real) else ""
        suffix = {"duration": f" {unit}", "rate": f"/{unit}"}.get(measure, "")
        digits = 4 if name in ("cv", "values") else 9 if name == "weights" else 6
        texts = [f"{number:.{digits}g}{suffix}" for number in (value if isinstance(kind, Reals) else [value])]
        arguments.append(
            ("" if name == time._positional else f"{name}=")
            + (f"[{', '.join(texts)}]" if isinstance(kind, Reals) else texts[0])
        )
    return f"service = {time._keyword}({', '.join(arguments)})"


def _left_out(dropped: Mapping[str, Sequence[int]]) -> Iterator[str]:
    for reason, rows in dropped.items():
        yield f"left out {len(rows):,} ({reason}): row{'s' * (len(rows) > 1)} {listing(map(str, rows), most=10)}"
