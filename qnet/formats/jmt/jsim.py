"""JSIM models: nodes, connections, and a routing strategy for each node and class."""

from __future__ import annotations

import math
from typing import Any
from xml.etree.ElementTree import Element

from attrs import evolve

from qnet.errors import ModelError, listing
from qnet.formats.jmt.document import Import, name_of, number, priority_ranks, unsupported
from qnet.formats.jmt.jsim_nodes import JsimNode
from qnet.formats.jmt.jsim_times import java_class
from qnet.model.declarations.describe import route_lines
from qnet.model.routes import SINK, SOURCE, Route
from qnet.model.values import canonical

_DISPATCH = {"RoundRobinStrategy": "round_robin", "ShortestQueueLengthRoutingStrategy": "shortest_queue"}
_KNOWN_PARTS = {"userClass", "node", "connection", "measure", "preload"}


def read_jsim(simulation: Element, model: Import) -> None:
    classes = simulation.findall("userClass")
    nodes = [JsimNode(element) for element in simulation.findall("node")]
    for part in simulation:
        if part.tag not in _KNOWN_PARTS:
            with model.reading(f"{part.tag} {name_of(part)}".strip()):
                raise unsupported("finite capacity regions" if part.tag == "blockingRegion" else f"a {part.tag}")
    for node in nodes:
        with model.reading(f"station {node.name}"):
            node.check()
    if not classes:
        raise ModelError("the model has no classes", *model.problems)
    if not model.problems:
        _Jsim(simulation, classes, nodes, model).declare()


class _Jsim:
    def __init__(self, simulation: Element, classes: list[Element], nodes: list[JsimNode], model: Import) -> None:
        self.model, self.classes = model, classes
        self.nodes = {node.name: node for node in nodes}
        self.stations = model.free_names(
            "station", (node.name for node in nodes if not (node.is_source or node.is_sink))
        )
        self.class_names = model.free_names("class", map(name_of, classes), self.stations.values())
        self.links: dict[str, list[str]] = {}
        for link in simulation.findall("connection"):
            origin, target = (self._node(name_of(link, end), "a connection").name for end in ("source", "target"))
            self.links.setdefault(origin, []).append(target)
        # By origin, then by class.
        self.routes: dict[str, dict[str, tuple[Route, ...]]] = {}
        self.visitors: dict[str, dict[str, str]] = {name: {} for name in self.stations}

    def declare(self) -> None:
        model = self.model
        closed = {name_of(job_class) for job_class in self.classes if job_class.get("type") == "closed"}
        ranks = priority_ranks({name_of(c): number(c.get("priority", "0"), "a priority") for c in self.classes})
        for job_class in self.classes:
            name = name_of(job_class)
            with model.reading(f"class {name}"):
                values = self._class(job_class) | {"priority": ranks[name] if max(ranks.values()) > 1 else None}
                model.declare("class", self.class_names[name], values)
        if model.problems:
            return
        for name, renamed in self.stations.items():
            with model.reading(f"station {name}"):
                if not self.visitors[name]:
                    # Zero probabilities keep every job away. It stays, as a station that nobody visits.
                    self.visitors[name] = {
                        owner: new for owner, new in self.class_names.items() if self.nodes[name].time_for(owner)
                    }
                kind, values = self.nodes[name].declaration(self.visitors[name], closed)
                model.declare(kind, renamed, values)
        model.declarations += route_lines(self._merged_routes())

    def _class(self, job_class: Element) -> dict[str, Any]:
        name = name_of(job_class)
        start = self._node(name_of(job_class, "referenceSource"), "its reference station")
        if job_class.get("type") == "closed" and start.name in self.stations:
            self._follow(name, start, closed=True)
            return {
                "population": number(job_class.get("customers"), "its population"),
                "reference": self.stations[start.name],
            }
        arrival = start.time_for(name) if start.is_source else None
        if job_class.get("type") != "open" or arrival is None:
            raise unsupported(f"a class of type {job_class.get('type')} that starts at {start.name} without arrivals")
        self._follow(name, start, closed=False)
        return {"arrival": arrival}

    def _follow(self, job_class: str, start: JsimNode, closed: bool) -> None:
        seen, pending = {start.name}, [start]
        while pending:
            node = pending.pop()
            origin = self.stations.get(node.name, SOURCE)
            if origin != SOURCE:
                self.visitors[node.name][job_class] = self.class_names[job_class]
            with self.model.reading(f"station {node.name}"):
                chances, rule = self._ways_out(node, job_class, closed)
                merged: dict[str, float] = {}
                for target, chance in chances.items():
                    merged[self.stations.get(target, SINK)] = merged.get(self.stations.get(target, SINK), 0) + chance
                    if chance and target not in seen and target in self.stations:
                        seen.add(target)
                        pending.append(self.nodes[target])
                if rule and len(merged) < len(chances):
                    raise unsupported(f"{rule} over several sinks")
                routes = (Route(origin, target, min(chance, 1.0), dispatch=rule) for target, chance in merged.items())
                self.routes.setdefault(origin, {})[job_class] = tuple(routes)

    def _ways_out(self, node: JsimNode, job_class: str, closed: bool) -> tuple[dict[str, float], str | None]:
        strategy = node.by_class("RoutingStrategy").get(job_class)
        kind = "no routing" if strategy is None else java_class(strategy)
        # JSIM never sends a closed job to a sink.
        targets = [
            name
            for name in self.links.get(node.name, ())
            if name in self.stations or (self.nodes[name].is_sink and not closed)
        ]
        if strategy is None or kind not in ("RandomStrategy", "EmpiricalStrategy", *_DISPATCH):
            raise unsupported(f"the routing strategy {kind} of class {job_class}")
        if not targets:
            raise ModelError(f"no connection leads class {job_class} on from here")
        if kind in _DISPATCH:
            return dict.fromkeys(targets, 1.0), _DISPATCH[kind] if targets[1:] else None
        if kind == "RandomStrategy":
            return dict.fromkeys(targets, 1 / len(set(targets))), None
        chances = {}
        for entry in strategy.findall("subParameter/subParameter"):
            fields = {part.get("name"): part.findtext("value") for part in entry}
            chances[canonical(fields.get("stationName") or "")] = number(fields.get("probability"), "a probability")
        if astray := [name for name, chance in chances.items() if chance and name not in targets]:
            raise ModelError(f"class {job_class} is routed to {listing(astray)}, where no connection can take it")
        total = math.fsum(chances.values())
        if total <= 0 or min(chances.values()) < 0 or abs(total - 1) > 0.02:
            raise ModelError(
                f"the probabilities of class {job_class} must lie between 0 and 1 and add up to 1, not {total:g}"
            )
        if abs(total - 1) > 1e-9:
            self.model.warn(
                f"the probabilities of class {job_class} at {node.name} add up to {total:g}, and were scaled to 1"
            )
            chances = {name: chance / total for name, chance in chances.items()}
        return {name: chance for name, chance in chances.items() if name in targets}, None

    def _merged_routes(self) -> list[Route]:
        """A route names its class only where the classes differ. Each class has its own turns in a round robin."""
        merged: list[Route] = []
        for by_class in self.routes.values():
            ways = set(by_class.values())
            turns = len(by_class) > 1 and any(route.dispatch == "round_robin" for routes in ways for route in routes)
            if len(ways) == 1 and len(by_class) == len(self.classes) and not turns:
                merged += ways.pop()
            else:
                merged += (
                    evolve(route, job_class=self.class_names[owner])
                    for owner, routes in by_class.items()
                    for route in routes
                )
        return sorted(merged, key=lambda route: route.job_class or "")

    def _node(self, name: str, what: str) -> JsimNode:
        if name not in self.nodes:
            raise ModelError(f"{what} names the station {name or '(none)'}, which is not declared")
        return self.nodes[name]
