"""How open classes share a queue with closed ones.

Summing the product form over the open jobs leaves a queue that looks slower to the closed jobs. With k closed
jobs its weight is T(k, k), where T(k, j) is the sum over m of C(k + m, m)·ρ^m / (α(1)···α(j + m)). Pascal's rule,
T(k, j) = T(k - 1, j) + ρ·T(k, j + 1), computes it from positive terms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qnet.model.distributions.base import Floats


class Slowed(NamedTuple):
    """Each array's last entry holds for any more jobs."""

    # As 1, 2, ... closed jobs find them.
    speeds: Floats
    # With 0, 1, ... closed jobs: the mean share of those present that are not open, 1 if none is present.
    closed_share: Floats


def slowed(speeds: Floats, load: float, closed_jobs: int) -> Slowed:
    if load == 0:
        return Slowed(speeds, np.ones(1))
    last = len(speeds) - 1
    spare = 1 - load / speeds[-1]
    # Logarithms of T(k, j)·ρ^j for j up to the last change of speed, beyond which the sums are geometric.
    base = np.concatenate(([0.0], np.cumsum(np.log(load / speeds[:-1]))))
    row = base
    diagonal, shares = [], []
    for k in range(min(last, closed_jobs + 1) + 1):
        before = row[k]
        row = np.logaddexp.accumulate(np.append(row[:-1], base[-1] - (k + 1) * math.log(spare))[::-1])[::-1]
        diagonal.append(row[k])
        shares.append(math.exp(before - row[k]))
    return Slowed(np.append(load * np.exp(-np.diff(diagonal)), speeds[-1] - load), np.array(shares))


def open_alone(speeds: Floats, servers: int, load: float) -> tuple[float, float]:
    """The mean numbers of jobs waiting and in service at a queue that only open classes visit."""
    logs = np.concatenate(([0.0], np.cumsum(np.log(load / speeds))))
    weights = np.exp(logs - logs.max())
    jobs, step = np.arange(len(weights)), load / speeds[-1]
    beyond = weights[-1] * step / (1 - step)
    waiting = weights @ np.maximum(jobs - servers, 0) + beyond * (len(speeds) - servers + 1 / (1 - step))
    serving = weights @ np.minimum(jobs, servers) + beyond * servers
    total = weights.sum() + beyond
    return float(waiting / total), float(serving / total)


def extended(values: Floats, length: int) -> Floats:
    """Cut to this length, or continued with the last value."""
    return values[np.minimum(np.arange(length), len(values) - 1)]
