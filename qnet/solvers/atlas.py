"""The accuracy atlas: how far each approximation was from the truth on families of random models.

tests/benchmarks/atlas.py measures it and writes atlas.json. A model belongs to the first family whose features and
ranges hold it; outside them all, nothing is claimed.
"""

from __future__ import annotations

import functools
import json
import math
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from qnet.model.network import Network, whatever_the_population
from qnet.solvers.assumptions import classes_served_alike, exponential_queues
from qnet.solvers.breakdowns import breakable, inflated
from qnet.solvers.features import ANY_ROUTING, Feature, features_of
from qnet.solvers.layout import layout_of, population, populations

# The extremes of a sample lie a little inside the ranges that it was drawn from.
_MARGIN = 1.1
# Service times vary little up to this cv, and much beyond it.
LOW_CV = 0.5


class Accuracy(NamedTuple):
    """`error` is the mean relative error on such models, or None outside what was measured."""

    error: float | None
    text: str


def accuracy_of(network: Network, solver: str, usual_options: bool) -> Accuracy:
    profile = profile_of(network)
    family = _family(shape_of(network), profile) if usual_options else None
    band = band_of(profile)
    figures = family and family["errors"].get(solver, {}).get(band)
    if not family or not figures:
        return Accuracy(
            None, "this model lies outside what was measured for this method, so its typical error is unknown"
        )
    mean, worst = (
        f"{100 * figures[key]:.2g}%" if figures[key] < 0.995 else f"{figures[key]:.0%}" for key in ("mean", "worst")
    )
    models = f"{figures['models']} random {family['name']}" + (
        "" if family["ranges"]["product form"][0] else f" (service cv {'up to' if band == 'low' else 'above'} {LOW_CV})"
    )
    return Accuracy(figures["mean"], f"typical error in {family['measure']} {mean}, at worst {worst}, on {models}")


def band_of(profile: dict[str, float]) -> str:
    return "low" if profile["service cv"] <= LOW_CV and not profile["product form"] else "high"


def shape_of(network: Network) -> set[str]:
    """The features, with visits counted as the branching that they stand for."""
    return {str(Feature.BRANCHING if feature in ANY_ROUTING else feature) for feature in features_of(network)}


def profile_of(network: Network) -> dict[str, float]:
    """The numbers that place a model within a family. A closed load of 1 would just fill the bottleneck."""
    layout = inflated(network)
    pace = populations(network) / np.maximum(layout.by_class(layout.demand), 1e-300) + layout.arrival_rate
    load = (layout.by_station(pace[layout.job_class] * layout.demand) / layout.top_speed).max()
    return {"load": float(load), "jobs": population(network), **_fixed_profile(network)}


@whatever_the_population
def _fixed_profile(network: Network) -> dict[str, float]:
    layout = layout_of(network)
    work = np.sort(layout.by_station(layout.demand) / layout.top_speed)[::-1]
    away = ~layout.queued
    delay = math.fsum(layout.demand[away])
    arrivals = [job_class.arrival.cv for job_class in network.classes if job_class.arrival]
    return {
        "product form": float(not (exponential_queues(network) or classes_served_alike(network) or breakable(network))),
        "classes": len(network.classes),
        "open classes": len(arrivals),
        "queues": len(layout.queues),
        "servers": float(layout.servers[layout.queued].max(initial=0)),
        "service cv": math.sqrt(layout.scv[layout.queued].max(initial=0)),
        "delay cv": math.sqrt(math.fsum((layout.scv * layout.demand**2)[away])) / (delay or 1),
        "arrival cv": max(arrivals, default=0.0),
        "delay in services": delay / (work[0] or 1),
        "second queue": work[1] / work[0] if work[1:].any() else 0.0,
        "repair share": float(
            (1 - layout.mean / np.maximum(inflated(network).mean, 1e-300))[layout.mean > 0].max(initial=0)
        ),
    }


@functools.cache
def families() -> list[dict[str, Any]]:
    atlas: list[dict[str, Any]] = json.loads(resources.files("qnet.solvers").joinpath("atlas.json").read_bytes())
    return atlas


def _family(shape: set[str], profile: dict[str, float]) -> dict[str, Any] | None:
    for family in families():
        within = all(low / _MARGIN <= profile[name] <= high * _MARGIN for name, (low, high) in family["ranges"].items())
        if within and set(family["always"]) <= shape <= set(family["features"]):
            return family
    return None
