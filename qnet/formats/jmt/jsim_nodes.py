"""One JSIM node: its input, service and output sections."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from qnet.errors import listing
from qnet.formats.jmt.document import for_classes, name_of, number, unsupported
from qnet.formats.jmt.jsim_times import java_class, time_of
from qnet.model.distributions import Deterministic, Distribution
from qnet.model.values import canonical

_KNOWN_SECTIONS = {
    "Queue",
    "Server",
    "PSServer",
    "PreemptiveServer",
    "Delay",
    "Router",
    "RandomSource",
    "JobSink",
    "ServiceTunnel",
    "LogTunnel",
}
_FOREIGN_SECTIONS = {
    **dict.fromkeys(("Fork", "Join"), "fork and join"),
    **dict.fromkeys(("Storage", "Linkage", "Enabling", "Timing", "Firing"), "Petri nets"),
    "ClassSwitch": "class switching",
}
_READ = {"size", "dropStrategies", "QueuePutStrategy", "maxJobs", "ServiceStrategy", "RoutingStrategy", "PSStrategy"}
# Parameters that change nothing as long as they have one of these values.
_HARMLESS = {
    "numberOfVisits": {"1"},
    "classParallelism": {"1"},
    "serverCompatibilities": {"true"},
    "maxRunning": {"-1"},
}
_LABELS = {"serverNames", "serversPerServerType", "schedulingPolicy", "serviceWeights"}
_ORDERS = {
    "TailStrategy": "fcfs",
    "TailStrategyPriority": "priority",
    "RandStrategy": "random",
    "LCFSPRStrategy": "lcfs_preemptive",
    "FCFSPRStrategyPriority": "priority_preemptive",
}
_WHEN_FULL = {"drop": "drop", "BAS blocking": "block"}


class JsimNode:
    def __init__(self, element: Element) -> None:
        self.name = name_of(element)
        self._sections = {section.get("className", ""): section for section in element.findall("section")}
        self._parameters = {
            parameter.get("name", ""): parameter
            for kind, section in self._sections.items()
            for parameter in section.findall("parameter")
            if kind != "LogTunnel"
        }
        self.is_source, self.is_sink = "RandomSource" in self._sections, "JobSink" in self._sections

    def check(self) -> None:
        """Refuse whatever is not understood, so that nothing is dropped in silence."""
        if foreign := self._sections.keys() - _KNOWN_SECTIONS:
            kinds = sorted(
                {
                    f"{_FOREIGN_SECTIONS[kind]} ({kind})" if kind in _FOREIGN_SECTIONS else f"the section {kind}"
                    for kind in foreign
                }
            )
            raise unsupported(listing(kinds, last="or"))
        for name, parameter in self._parameters.items():
            values = [(value.text or "").strip() for value in parameter.iter("value")]
            if name in _READ or java_class(parameter) == "FCFSstrategy":
                continue
            if name in _LABELS:
                plain = len(values) <= 1 or (name == "serviceWeights" and len(set(values)) == 1)
            else:
                inner = {java_class(part) for part in parameter.iter("subParameter")}
                plain = set(values) <= {"null", *_HARMLESS.get(name, ())} and (
                    bool(values) or inner == {"ZeroServiceTimeStrategy"}
                )
            if not plain:
                raise unsupported(f"its {name or java_class(parameter)}")

    def by_class(self, name: str) -> dict[str, Element]:
        """An array parameter, in which each entry follows the names of its classes."""
        entries: dict[str, Element] = {}
        owners: list[str] = []
        for child in self._parameters.get(name, ()):
            if child.tag == "refClass":
                owners.append(canonical(child.text or ""))
            else:
                entries |= dict.fromkeys(owners, child)
                owners = []
        return entries

    def time_for(self, job_class: str) -> Distribution | None:
        if not self.is_source and self._sections.keys() & {"ServiceTunnel", "LogTunnel"}:
            return Deterministic(0)
        strategy = self.by_class("ServiceStrategy").get(job_class)
        return None if strategy is None else time_of(strategy)

    def declaration(self, visitors: Mapping[str, str], closed: Collection[str]) -> tuple[str, dict[str, Any]]:
        """The kind and the keys of the station. `visitors` maps the classes that come here to their new names."""
        services = {renamed: self.time_for(name) for name, renamed in visitors.items()}
        if unserved := [name for name, time in services.items() if time is None]:
            raise unsupported(f"routing {listing(unserved)} to a station where its service is disabled")
        values: dict[str, Any] = {"service": for_classes(services)}
        size = self._number("size", -1)
        if not self._sections.keys() & {"Server", "PSServer", "PreemptiveServer"}:
            if size >= 0:
                raise unsupported("a capacity at a station without servers")
            return "delay", values
        servers, discipline = self._number("maxJobs", 1), self._discipline(visitors)
        values |= {
            "servers": None if servers == 1 else servers,
            "discipline": None if discipline == "fcfs" else discipline,
        }
        if size >= 0:
            rules = {
                name: (entry.findtext("value") or "").strip()
                for name, entry in self.by_class("dropStrategies").items()
                if name in visitors
            }
            if dropped := [name for name, rule in rules.items() if rule == "drop" and name in closed]:
                raise unsupported(f"dropping jobs of the closed class {listing(dropped)}")
            rule = _only(
                {rule for name, rule in rules.items() if name not in closed or rule != "BAS blocking"}
                or {"BAS blocking"},
                "drop rule",
            )
            if rule not in _WHEN_FULL:
                raise unsupported(f"the drop rule {rule}")
            values |= {"capacity": size, "when_full": None if _WHEN_FULL[rule] == "block" else "drop"}
        return "queue", values

    def _discipline(self, visitors: Collection[str]) -> str:
        name, known = (
            ("PSStrategy", {"EPSStrategy": "ps"}) if "PSServer" in self._sections else ("QueuePutStrategy", _ORDERS)
        )
        used = {java_class(entry) for owner, entry in self.by_class(name).items() if owner in visitors}
        strategy = _only(used or {next(iter(known))}, "queue strategy")
        if strategy not in known:
            raise unsupported(f"the queue strategy {strategy}")
        return known[strategy]

    def _number(self, name: str, default: float) -> float:
        return number(self._parameters[name].findtext("value"), f"its {name}") if name in self._parameters else default


def _only(choices: set[str], what: str) -> str:
    if len(choices) > 1:
        raise unsupported(f"a {what} that differs between classes ({listing(sorted(choices))})")
    return choices.pop()
