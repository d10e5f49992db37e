"""Choosing a job's next stop."""

from __future__ import annotations

import numpy as np

from qnet.solvers.simulation import records
from qnet.solvers.simulation.engine.jit import hot
from qnet.solvers.simulation.engine.sampling import draw
from qnet.solvers.simulation.records import Record, State


@hot
def next_stop(state: State, station: Record, stop: Record) -> int:
    chosen: int = stop.next
    if stop.rule == records.BY_CHANCE:
        chosen = _by_chance(state, station, stop)
    elif stop.rule == records.SHORTEST_QUEUE:
        chosen = _shortest_queue(state, station, stop)
    elif stop.rule == records.ROUND_ROBIN:
        turn = state.turns[stop.turn]
        state.turns[stop.turn] = turn + 1 if turn + 1 < stop.choice_count else 0
        chosen = state.choices[stop.choices + turn].stop
    return chosen


@hot
def _by_chance(state: State, station: Record, stop: Record) -> int:
    chance = draw(state.streams, state.numbers, station.choosing)
    low, count = np.int64(stop.choices), np.int64(stop.choice_count)
    while count > 1:
        half = count >> 1
        low += half * (state.choices[low + half - 1].below <= chance)
        count -= half
    chosen: int = state.choices[low].stop
    return chosen


@hot
def _shortest_queue(state: State, station: Record, stop: Record) -> int:
    chosen: int = stop.next
    fewest, ties = np.int64(records.NONE), 0
    for number in range(stop.choices, stop.choices + stop.choice_count):
        target = state.choices[number].stop
        # The job has not left yet, and must not count itself.
        present = np.int64(state.stations[state.stops[target].station].present) - (
            state.stops[target].station == stop.station
        )
        ties = 1 if present < fewest else ties + (present == fewest)
        if present < fewest or (present == fewest and draw(state.streams, state.numbers, station.choosing) * ties < 1):
            chosen, fewest = target, present
    return chosen
