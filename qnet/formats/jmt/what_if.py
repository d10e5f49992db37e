"""A JMVA what-if, turned into a param and the formulas that use it."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from qnet.errors import ModelError
from qnet.formats.jmt.document import Import, name_of, number, unsupported
from qnet.model.declarations.syntax import Arithmetic, Call, Entry, Name, Number, Param, Syntax

# The param's name where the values are those of one class; for all classes they are multipliers.
_PARAMS = {
    "Number of Customers": "customers",
    "Customer Numbers": "customers",
    "Arrival Rates": "arrival_rate",
    "Service Demands": "demand",
    "Population Mix": "mix",
}


class WhatIf:
    def __init__(
        self, element: Element | None, classes: Sequence[Element], stations: Sequence[Element], model: Import
    ) -> None:
        self._kind = self._class = self._station = ""
        self._model = model
        if element is None or not element.get("type"):
            return
        self._class, self._station = name_of(element, "className"), name_of(element, "stationName")
        if element.get("type") not in _PARAMS:
            raise unsupported(f"a what-if of type {element.get('type')}")
        self._kind = _PARAMS[element.get("type", "")]
        self._param = Name(self._kind if self._class else f"{self._kind}_factor")
        self._values = [
            number(text, "a value of the what-if") for text in element.get("values", "").strip("; ").split(";")
        ]
        suited = {"customers": "closedclass", "mix": "closedclass", "arrival_rate": "openclass"}.get(self._kind)
        owners = [job_class for job_class in classes if suited in (None, job_class.tag)]
        if not owners or (self._class and self._class not in map(name_of, owners)):
            raise ModelError(
                f"the what-if varies the class {self._class}, but the model has no such class that suits it"
            )
        if self._kind == "demand" and self._station not in map(name_of, stations):
            raise ModelError(f"the what-if varies the station {self._station}, which is not declared")
        if self._kind == "mix":
            if len(owners) != 2 or not self._class:
                raise ModelError("a what-if on the population mix needs two closed classes, and the name of one")
            self._total = sum(number(job_class.get("population"), "a population") for job_class in owners)
        if not self._class:
            self._declare(1.0)

    def population(self, job_class: str, jobs: float) -> Syntax:
        if self._kind == "mix":
            share = Arithmetic(Number(self._total), (("*", self._param),))
            if job_class == self._class:
                self._declare(jobs / (self._total or 1))
            return share if job_class == self._class else Arithmetic(Number(self._total), (("-", share),))
        return self._varied("customers", job_class, jobs) or Number(jobs)

    def arrival(self, job_class: str, rate: float) -> Syntax:
        return _exponential("rate", self._varied("arrival_rate", job_class, rate) or Number(rate))

    def service(self, station: str, job_class: str, time: float, visits: float) -> Syntax | None:
        """None if the what-if leaves this service alone."""
        if self._kind != "demand" or station != self._station or self._class not in ("", job_class):
            return None
        if not self._class:
            return _exponential("mean", self._varied("demand", job_class, time)) if time else None
        if not time * visits:
            raise unsupported(f"a what-if on the demand of {job_class}, which is 0")
        self._declare(time * visits)
        return _exponential("mean", self._param if visits == 1 else Arithmetic(self._param, (("/", Number(visits)),)))

    def _varied(self, kind: str, job_class: str, value: float) -> Syntax | None:
        if kind != self._kind or self._class not in ("", job_class):
            return None
        if not self._class:
            return Arithmetic(Number(value), (("*", self._param),))
        self._declare(value)
        return self._param

    def _declare(self, value: float) -> None:
        comment = (
            f"The what-if of the JMVA model: --vary {self._param.text}={','.join(f'{v:.15g}' for v in self._values)}"
        )
        self._model.declarations.append(Param(self._param, Number(value), comment))


def _exponential(key: str, value: Syntax | None) -> Syntax:
    assert value is not None
    return Call(Name("exp"), (Entry(Name(key), value),))
