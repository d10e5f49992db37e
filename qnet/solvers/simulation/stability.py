"""What can be said before a run about whether open classes overload the network."""

from __future__ import annotations

import numpy as np

from qnet.errors import Problem
from qnet.model.itinerary import reach
from qnet.model.network import Network, whatever_the_population
from qnet.solvers.assumptions import SATURATED, saturated
from qnet.solvers.blocking import lossy_stations
from qnet.solvers.breakdowns import inflated
from qnet.solvers.features import Feature, features_of
from qnet.solvers.layout import layout_of


@whatever_the_population
def not_overloaded(network: Network) -> list[Problem]:
    """No queue is sure to get more open work than it can do."""
    layout = layout_of(network)
    load = inflated(network).open_load.copy()
    for queue, stops in layout.queues:
        # Here the inflated mean is only an estimate.
        if queue.uptime and queue.breakdowns == "once" and (queue.speed or not queue.uptime._exponential):
            load[stops] = layout.open_load[stops]
    for job_class in network.classes:
        for name in () if job_class.closed else _uncertain_stations(network, job_class.name):
            load[layout.stop_number[name, job_class.name]] = 0
    loads = layout.by_station(load) / layout.top_speed
    return [saturated(layout, int(station), loads[station]) for station in np.flatnonzero(loads >= SATURATED)]


def surely_stable(network: Network) -> bool:
    """Whether loads below 1 settle the matter, so that a slow run is no sign of instability."""
    doubtful = {Feature.CAPACITY, Feature.SHORTEST_QUEUE}
    # Priorities can starve a class, except at a lone queue with only open ones.
    if len(layout_of(network).queues) != 1 or any(job_class.closed for job_class in network.classes):
        doubtful |= {Feature.PRIORITY, Feature.PRIORITY_PREEMPTIVE}
    features = features_of(network)
    return Feature.OPEN not in features or doubtful.isdisjoint(features)


def _uncertain_stations(network: Network, job_class: str) -> set[str]:
    """Where the class's flow is not known beforehand, because jobs are lost or choose their queue on the way there."""
    itinerary = network._itineraries[job_class]
    starts = lossy_stations(network) & set(itinerary.stations)
    if not itinerary.forks:
        return set(itinerary.stations) if starts else set()
    for fork in itinerary.forks.values():
        starts |= set(fork.chances) if fork.dispatch == "shortest_queue" else set()
    return reach(itinerary.graph(), starts) & set(itinerary.stations)
