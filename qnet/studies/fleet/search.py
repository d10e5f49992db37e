"""Finding the best fleet: by solving all of them, or by screening and then confirming the leaders."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from attrs import frozen

from qnet.model.distributions.base import Floats
from qnet.solvers.layout import Ints
from qnet.studies.fleet.mine import Fleet, Mine
from qnet.studies.fleet.screening import rough_output

_MOST_SCREENED = 30_000
_LEADERS = 10
_MOST_ROUNDS = 25
# A cheaper fleet that the screening puts just short of a target may well meet it.
_BENEFIT_OF_DOUBT = 1.04


@frozen
class Choices:
    """The fleets to choose from: some sizes for each class, and perhaps a fixed total."""

    sizes: Sequence[Sequence[int]]
    total: int | None

    def holds(self, fleet: Fleet) -> bool:
        within = all(size in sizes for size, sizes in zip(fleet, self.sizes, strict=True))
        return within and sum(fleet) > 0 and self.total in (None, sum(fleet))

    def listed(self, most: int) -> list[Fleet] | None:
        """All of them, or None if there are more than this."""
        fleets = list(itertools.islice((fleet for fleet in self._from(0, self.total) if sum(fleet)), most + 1))
        return fleets if len(fleets) <= most else None

    def neighbours(self, fleet: Fleet, step: int = 1) -> list[Fleet]:
        """With trucks added to one class, taken from one, or moved between two."""
        classes = [None, *range(len(fleet))]
        moved = (
            tuple(size + step * ((index == to) - (index == away)) for index, size in enumerate(fleet))
            for to, away in itertools.permutations(classes, 2)
        )
        return [other for other in moved if self.holds(other)]

    def spread(self) -> list[Fleet]:
        """Some fleets from all over, to start climbing from."""
        rng, found = np.random.default_rng(0), []
        for _ in range(200):
            order = rng.permutation(len(self.sizes))
            sizes = [self.sizes[index] for index in order]
            # With a total, the first fleet that the shuffled sizes allow.
            shuffled = [rng.choice(options, min(len(options), 200), replace=False).tolist() for options in sizes[:-1]]
            last = [int(rng.choice(sizes[-1]))] if self.total is None else sizes[-1]
            for fleet in itertools.islice(Choices([*shuffled, last], self.total)._from(0, self.total), 1):
                found.append(tuple(fleet[index] for index in np.argsort(order)))
        return [fleet for fleet in found if sum(fleet)]

    def _from(self, index: int, left: int | None) -> Iterator[Fleet]:
        options = self.sizes[index]
        if index == len(self.sizes) - 1:
            yield from ((size,) for size in (options if left is None else [left] * (left in options)))
            return
        least, most = (sum(map(extreme, self.sizes[index + 1 :])) for extreme in (min, max))
        for size in options:
            if left is None or least <= left - size <= most:
                yield from ((size, *rest) for rest in self._from(index + 1, None if left is None else left - size))


@frozen
class Goal:
    """The cheapest fleet that meets the target, or without one the cheapest for each unit of output."""

    mine: Mine
    target: float | None

    def order(self, fleets: Ints, output: Floats) -> Ints:
        """The fleets' positions, the best first."""
        cost = fleets @ self.mine.truck_costs() + self.mine.fixed_cost() * self.mine.has_cost
        if self.target is None:
            return np.lexsort((-output, cost / np.maximum(output, 1e-200)))
        return np.lexsort((-output, cost, np.maximum(self.target * (1 - 1e-12) - output, 0)))

    def ranked(self, outputs: dict[Fleet, float]) -> list[Fleet]:
        fleets = list(outputs)
        return (
            [fleets[index] for index in self.order(np.array(fleets), np.array(list(outputs.values())))]
            if fleets
            else []
        )


def screen_and_confirm(choices: Choices, goal: Goal, solve: Callable[[Iterable[Fleet]], dict[Fleet, float]]) -> int:
    """Solve fleets until neither the screening nor a neighbour promises better. Returns how many were screened.

    `solve` returns the outputs of all fleets solved so far.
    """
    rough: dict[Fleet, float] = {}

    def screen(fleets: Iterable[Fleet]) -> None:
        if new := [fleet for fleet in dict.fromkeys(fleets) if fleet not in rough]:
            rough.update(zip(new, rough_output(goal.mine, np.array(new)).tolist(), strict=True))

    every = choices.listed(_MOST_SCREENED)
    screen(every or choices.spread())
    asked: set[Fleet] = set()
    near: list[Fleet] = []
    bias = 1.0
    for _ in range(_MOST_ROUNDS):
        while True:
            hopes = (bias,) if goal.target is None else (bias, bias * _BENEFIT_OF_DOUBT)
            rankings = (goal.ranked({fleet: output * hope for fleet, output in rough.items()}) for hope in hopes)
            leaders = [fleet for ranking in rankings for fleet in ranking[:_LEADERS]]
            known = len(rough)
            steps = [2**power for power in range(int(math.log2(sum(leaders[0]))) + 1)]
            screen(near + [other for fleet in leaders for step in steps for other in choices.neighbours(fleet, step)])
            if len(rough) == known:
                break
        if asked >= {*leaders, *near}:
            break
        asked |= {*leaders, *near}
        outputs = {fleet: output for fleet, output in solve(sorted(asked)).items() if fleet in asked}
        if not outputs:
            break
        best = goal.ranked(outputs)[0]
        # The screening is corrected by its error at the best fleet so far, which matters for meeting a target.
        near, bias = choices.neighbours(best), outputs[best] / (rough[best] or 1)
    return len(rough)
